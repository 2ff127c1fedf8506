"""The loop behind `decode` and `transcribe`: print each result, and keep count."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from leanbeam.decoder.jobs.passes import Finished, Passes, Transcript
from leanbeam.decoder.jobs.progress import Progress, length
from leanbeam.decoder.jobs.workers import Workers, map_corpus
from leanbeam.formats.corpus import Corpus
from leanbeam.formats.io.files import keeping_what_is_written, replacing, writing
from leanbeam.formats.lattices import LatticeArrays
from leanbeam.scripts.common import log

LATTICE_BEAM = 8.0


@dataclass
class Stats:
    """What --stats writes. Seconds are CPU time, without loading."""

    format_version: int = 1
    utterances: int = 0
    failed: int = 0
    resumed: int = 0
    frames: int = 0
    search_seconds: float = 0.0
    score_seconds: float = 0.0
    rescore_seconds: float = 0.0
    mean_active: float = 0.0
    partial: list[str] = field(default_factory=list)
    costs: dict[str, float] = field(default_factory=dict)

    def add(self, key: str, made: Transcript) -> None:
        self.utterances += 1
        self.frames += made.frames
        self.search_seconds += made.search_seconds
        self.score_seconds += made.score_seconds
        self.rescore_seconds += made.rescore_seconds
        share = made.frames / max(self.frames, 1)
        self.mean_active += share * (made.mean_active - self.mean_active)
        self.partial += [key] * made.partial
        self.costs[key] = made.cost


def print_transcripts(
    passes: Passes,
    corpus: Corpus,
    workers: Workers,
    progress: Progress,
    output: Path | None = None,
    write_lattice: Callable[[str, LatticeArrays], None] | None = None,
    finished: Finished | None = None,
) -> Stats:
    if passes.form == "srt" and (length(corpus) or 0) > 1:
        log.warning("SRT has no keys: the subtitles of each recording are numbered from 1 again")
    stats, spare = Stats(), isinstance(workers, int) and workers > (length(corpus) or workers)
    work = partial(passes.run, overlap=spare)
    with _printing(output) as write:
        for utterance, made in map_corpus(work, corpus, workers, progress, "Decoding", finished):
            key = utterance.key
            write(made.text)
            if write_lattice and made.lattice:
                write_lattice(key, made.lattice)
            if made.partial and made.words:
                log.warning("%s: no path reached a final state; this is the best partial one", key)
            stats.add(key, made)
    stats.failed, stats.resumed = progress.failures, finished.journal.used if finished else 0
    return stats


@contextmanager
def _printing(output: Path | None) -> Iterator[Callable[[str], None]]:
    with keeping_what_is_written() as stack:
        stream = stack.enter_context(replacing(output)) if output else None

        def write(text: str) -> None:
            with writing(output or "standard output"):
                if stream:
                    stream.write(text.encode(errors="surrogateescape"))
                else:  # A progress bar may stand in for sys.stdout.
                    print(text, end="", flush=True)

        yield write
