"""Work through a corpus: in order, on threads or machines, and past utterances that fail."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

from leanbeam.decoder.jobs.progress import Progress
from leanbeam.formats.errors import Error, OptionError, located


class _Placed(Protocol):
    @property
    def place(self) -> str: ...


T = TypeVar("T")
U = TypeVar("U", bound=_Placed)
U_contra = TypeVar("U_contra", contravariant=True)
_AHEAD_FOR_EACH_THREAD = 4


class Pool(NamedTuple):
    submit: Callable[[Any], Future[Any]]
    threads: Callable[[], int]
    """How many there are just now; 0 if the caller does the work."""


class Machines(Protocol):
    def pool(self, work: Callable[[Any], Any]) -> AbstractContextManager[Pool]: ...


Workers = int | Machines
"""A number of threads, or a cluster."""


class Memo(Protocol[U_contra, T]):
    """Remembers finished work, so that it is not done again."""

    def recall(self, utterance: U_contra) -> T | None: ...
    def keep(self, utterance: U_contra, made: T) -> None: ...


class _Thread(threading.local):
    abandoned = threading.Event()


_thread = _Thread()


class _Abandoned(Exception):
    """Nobody waits for this thread's utterance any more."""


def stop_if_abandoned() -> None:
    """Long work calls this now and then, so that Ctrl-C need not wait for it."""
    if _thread.abandoned.is_set():
        raise _Abandoned


def check_jobs(jobs: int) -> None:
    if jobs < 1:
        raise OptionError(f"jobs must be at least 1, got {jobs}")


def map_corpus(
    work: Callable[[U], T],
    corpus: Iterable[U],
    workers: Workers,
    progress: Progress,
    task: str,
    memo: Memo[U, T] | None = None,
) -> Generator[tuple[U, T], None, None]:
    """Each utterance with what `work` made of it. One that fails is reported and left out."""
    with closing(attempts(work, corpus, workers, memo)) as outcomes:
        for utterance, outcome in progress.track(task, outcomes, like=corpus):
            if isinstance(outcome, Error):
                progress.fail(outcome)
            else:
                yield utterance, outcome


def attempts(
    work: Callable[[U], T], corpus: Iterable[U], workers: Workers, memo: Memo[U, T] | None = None
) -> Generator[tuple[U, T | Error], None, None]:
    """Each utterance in order, with what `work` made of it or the error that it raised."""
    attempt = partial(_attempt, work)
    with _threads(attempt, workers) if isinstance(workers, int) else workers.pool(attempt) as pool:
        yield from _in_order(corpus, pool, memo)


def _attempt(work: Callable[[U], T], utterance: U) -> T | Error:
    try:
        with located(utterance.place):
            return work(utterance)
    except Error as error:
        return error


def _in_order(corpus: Iterable[U], pool: Pool, memo: Memo[U, T] | None) -> Iterator[tuple[U, Any]]:
    def keep(utterance: U, future: Future[Any]) -> None:
        """As soon as it is done: an earlier utterance may take hours yet."""
        failed = future.cancelled() or future.exception() or isinstance(future.result(), Error)
        if memo and not failed:
            memo.keep(utterance, future.result())

    def start(utterance: U) -> Future[Any]:
        if memo and (known := memo.recall(utterance)) is not None:
            return _done(known)
        future = pool.submit(utterance)
        future.add_done_callback(partial(keep, utterance))
        return future

    pending: deque[tuple[U, Future[Any]]] = deque()

    def finished(left: int) -> Iterator[tuple[U, Any]]:
        while pending and (len(pending) > left or pending[0][1].done()):
            utterance, future = pending.popleft()
            yield utterance, future.result()

    try:
        for utterance in corpus:
            pending.append((utterance, start(utterance)))
            yield from finished(_AHEAD_FOR_EACH_THREAD * pool.threads())
    except Error:  # What was read before a table broke off is still decoded.
        yield from finished(0)
        raise
    yield from finished(0)


def _done(value: T) -> Future[T]:
    future = Future[T]()
    future.set_result(value)
    return future


@contextmanager
def _threads(work: Callable[[Any], Any], count: int) -> Iterator[Pool]:
    check_jobs(count)
    if count == 1:
        yield Pool(lambda item: _done(work(item)), lambda: 0)
        return
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(count, initializer=lambda: setattr(_thread, "abandoned", abandoned))
    try:
        yield Pool(lambda item: pool.submit(work, item), lambda: count)
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
