"""The workers of a Dask scheduler, which need the [cluster] extra and the same files as we see."""

import logging
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from functools import lru_cache, partial
from importlib import import_module
from typing import Any

from leanbeam.decoder.jobs.workers import Pool, Workers
from leanbeam.formats.errors import Error, OptionError, SearchError, StoppedError

_log = logging.getLogger(__name__)
_CONNECT_SECONDS = 20
_unpacking = threading.Lock()
_unpack = lru_cache(maxsize=2)(pickle.loads)


def _run(packed: bytes, item: Any) -> Any:
    """On a worker, whose threads share one copy of the work with its graph and weights."""
    with _unpacking:
        work = _unpack(packed)
    return work(item)


class Cluster:
    """Dask gives the tasks of a worker that dies to the others."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    @contextmanager
    def pool(self, work: Callable[[Any], Any]) -> Iterator[Pool]:
        with self._connected():
            # A task, not scattered data: the scheduler can make it again if all its holders die.
            packed = self._client.submit(bytes, import_module("cloudpickle").dumps(work))
            executor = self._client.get_executor(pure=False)

        def submit(item: Any) -> Future[Any]:
            ours = Future[Any]()
            with self._connected():
                executor.submit(_run, packed, item).add_done_callback(
                    partial(self._pass_on, item.place, ours)
                )
            return ours

        @lru_cache(maxsize=1)
        def threads_during(second: int) -> int:
            return max(self.threads(), 1)

        yield Pool(submit, lambda: threads_during(int(time.monotonic())))

    def threads(self) -> int:
        with self._connected():
            return int(sum(self._client.nthreads().values()))

    def _pass_on(self, place: str, ours: Future[Any], theirs: Future[Any]) -> None:
        try:
            with self._connected():
                ours.set_result(theirs.result())
        except import_module("distributed").KilledWorker:
            ours.set_result(SearchError(f"{place}: each worker that tried it died"))
        except Error as error:
            ours.set_exception(StoppedError(f"on the cluster: {error}"))
        except Exception as error:
            ours.set_exception(error)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        closed = import_module("distributed.client").ClosedClientError
        try:
            yield
        except (CancelledError, OSError, closed):
            raise StoppedError(
                f"the scheduler at {self._address} is gone. Run this again with --resume."
            ) from None


@contextmanager
def joined(address: str | None, otherwise: int) -> Iterator[Workers]:
    """The cluster whose scheduler is at `address`, or else a number of threads."""
    if not address:
        yield otherwise
        return
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise Error("a scheduler needs Dask: install leanbeam with its [cluster] extra") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise OptionError(f"no Dask scheduler answers at '{address}'") from None
    try:
        cluster = Cluster(client, address)
        if not cluster.threads():
            _log.info("Waiting for workers to join %s", address)
        yield cluster
    finally:
        client.close()
