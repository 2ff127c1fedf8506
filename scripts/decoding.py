"""The loop behind `decode` and `transcribe`: print each result, and keep count."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from leanbeam.decoder.acoustics.sources import content_of, whole_matrix
from leanbeam.decoder.batch import Decoded, decode_with_all, map_corpus
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.progress import Progress, length
from leanbeam.decoder.rescoring.rescorer import Rescorer
from leanbeam.formats.corpus import Corpus, Utterance
from leanbeam.formats.lattices import LatticeArrays
from leanbeam.formats.transcripts import render
from leanbeam.scripts.common import log

LATTICE_BEAM = 8.0


@dataclass
class Stats:
    """What --stats writes. Seconds are CPU time, without loading."""

    format_version: int = 1
    utterances: int = 0
    failed: int = 0
    frames: int = 0
    search_seconds: float = 0.0
    score_seconds: float = 0.0
    rescore_seconds: float = 0.0
    mean_active: float = 0.0
    partial: list[str] = field(default_factory=list)
    costs: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Passes:
    decoder: Decoder
    rescorer: Rescorer | None = None
    only_confidences: bool = False
    """The first pass's words stand."""

    def run(self, utterance: Utterance, overlap: bool) -> tuple[Decoded, float]:
        """With the seconds of the second pass."""
        if self.rescorer is None:
            return decode_with_all([self.decoder], utterance, overlap=overlap), 0.0
        start = time.thread_time()
        if self.rescorer.takes_speech:
            scores = content_of(whole_matrix(utterance.content, self.decoder.graph))
            utterance = replace(utterance, content=scores)
        scoring = time.thread_time() - start
        decoded = decode_with_all([self.decoder], utterance, overlap=overlap)
        (result,), start = decoded.results, time.thread_time()
        if self.only_confidences:
            result = self.rescorer.with_confidences(result)
        elif result.lattice and result.frames:
            second = self.rescorer.rescore(result.lattice, utterance.content)
            result = replace(result, words=second.words, cost=second.cost)
        scored = Decoded([result], decoded.search_seconds, scoring + decoded.score_seconds)
        return scored, time.thread_time() - start


def print_transcripts(
    passes: Passes,
    corpus: Corpus,
    form: str,
    jobs: int,
    progress: Progress,
    write_lattice: Callable[[str, LatticeArrays], None] | None = None,
) -> Stats:
    if form == "srt" and (length(corpus) or 0) > 1:
        log.warning("SRT has no keys: the subtitles of each recording are numbered from 1 again")
    stats, evaluated = Stats(), 0.0
    work = partial(passes.run, overlap=jobs > (length(corpus) or jobs))
    for utterance, (decoded, rescoring) in map_corpus(work, corpus, jobs, progress, "Decoding"):
        key, result = utterance.key, decoded.results[0]
        sys.stdout.write(render(form, key, result.words, cost=result.cost, partial=result.partial))
        sys.stdout.flush()
        if write_lattice and result.lattice:
            write_lattice(key, result.lattice)
        if result.partial:
            stats.partial.append(key)
            if result.words:
                log.warning("%s: no path reached a final state; this is the best partial one", key)
        stats.utterances += 1
        stats.frames += result.frames
        stats.search_seconds += decoded.search_seconds[0]
        stats.score_seconds += decoded.score_seconds
        stats.rescore_seconds += rescoring
        stats.costs[key] = result.cost
        evaluated += result.mean_active * result.frames
    stats.failed = progress.failures
    stats.mean_active = evaluated / max(stats.frames, 1)
    return stats
