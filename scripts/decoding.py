"""The loop behind `decode` and `transcribe`: print each result, and keep count."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from leanbeam.decoder.batch import decode_with_all, map_corpus
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.progress import Progress, length
from leanbeam.formats.corpus import Corpus
from leanbeam.formats.lattices import LatticeArrays
from leanbeam.formats.transcripts import render
from leanbeam.scripts.common import log


@dataclass
class Stats:
    """What --stats writes. Seconds are CPU time, without loading."""

    format_version: int = 1
    utterances: int = 0
    failed: int = 0
    frames: int = 0
    search_seconds: float = 0.0
    score_seconds: float = 0.0
    mean_active: float = 0.0
    partial: list[str] = field(default_factory=list)
    costs: dict[str, float] = field(default_factory=dict)


def print_transcripts(
    decoder: Decoder,
    corpus: Corpus,
    form: str,
    jobs: int,
    progress: Progress,
    write_lattice: Callable[[str, LatticeArrays], None] | None = None,
) -> Stats:
    if form == "srt" and (length(corpus) or 0) > 1:
        log.warning("SRT has no keys: the subtitles of each recording are numbered from 1 again")
    stats, evaluated = Stats(), 0.0
    work = partial(decode_with_all, [decoder])
    for utterance, decoded in map_corpus(work, corpus, jobs, progress, "Decoding"):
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
        stats.costs[key] = result.cost
        evaluated += result.mean_active * result.frames
    stats.failed = progress.failures
    stats.mean_active = evaluated / max(stats.frames, 1)
    return stats
