"""Where an utterance's scores come from: a matrix, or audio and the graph's acoustic model."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.families import load_scorer
from leanbeam.decoder.acoustics.family import Block, FeatureScorer, Scorer, as_array
from leanbeam.decoder.pruning.config import Config
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import Scores
from leanbeam.formats.errors import MismatchError, OptionError, SearchError
from leanbeam.graphs.ctc.columns import fitted_columns
from leanbeam.graphs.graph import Graph

# A block is small enough to stay in the cache, and for Ctrl-C to be heard.
BLOCK_FRAMES, _CTC_BLOCK_FRAMES = 128, 1024
_MOST_SCORES = 1 << 30


def matrix_scorer(model: str) -> Callable[[Audio | Scores], FloatArray]:
    """Scores whole utterances: audio, or stored features if the model takes those."""
    scorer = load_scorer(model)

    def score(content: Audio | Scores) -> FloatArray:
        if isinstance(content, Audio):
            return _joined(scorer, content)
        if not isinstance(scorer, FeatureScorer):
            raise MismatchError(f"{model} takes audio")
        if (features := content.load()).ndim != 2:
            raise MismatchError(f"{model} takes a matrix of features")
        return scorer.score_features(features)

    return score


def scorer_for(graph: Graph) -> Scorer:
    if graph.settings.model is None:
        raise MismatchError(f"this is audio, but {graph.name} has no acoustic model. Give scores.")
    return load_scorer(graph.settings.model)


def transducer_for(graph: Graph, config: Config) -> _core.Transducer:
    """Its decoder and joiner, which the search needs even if the encoder's frames are stored."""
    from leanbeam.decoder.acoustics.onnx.transducers import TransducerScorer

    if config.time_smoothing or config.context_smoothing:
        raise OptionError("a transducer has no scores to smooth until the search asks for them")
    scorer, settings = scorer_for(graph), graph.settings
    if not isinstance(scorer, TransducerScorer) or scorer.num_units != settings.frame_width:
        raise MismatchError(f"{settings.model} is no longer the transducer that it was built for")
    return _core.Transducer(scorer.networks, settings.internal_lm_weight)


def score_blocks(content: Audio | Scores, graph: Graph, *, lazily: bool) -> Iterator[Block]:
    """`lazily` suits one search. Several had better share the scores of all units."""
    if isinstance(content, Scores):
        return _blocks(as_matrix(content.load(), graph), graph)
    blocks = scorer_for(graph).score(content)
    return blocks if lazily else map(as_array, blocks)


def content_of(speech: Any) -> Audio | Scores:
    """From the path of an audio file, or from scores."""
    if isinstance(speech, str | os.PathLike):
        return Audio(Path(speech))
    return speech if isinstance(speech, Audio | Scores) else Scores(lambda: speech)


def whole_matrix(content: Audio | Scores, graph: Graph) -> FloatArray:
    if isinstance(content, Scores):
        return np.ascontiguousarray(as_matrix(content.load(), graph), np.float32)
    return _joined(scorer_for(graph), content)


def _joined(scorer: Scorer, audio: Audio) -> FloatArray:
    """A file that is too long is refused by its header, and a pipe once it has proved so."""
    most_frames = _MOST_SCORES // scorer.num_units
    too_long = SearchError(
        f"this needs all scores at once, and they fit for only {most_frames:,} frames. "
        "Cut the recording with a segments file."
    )
    start, end = audio.span() if audio.is_file else (0, 0)
    if end - start > most_frames * scorer.frame_shift:
        raise too_long
    blocks, frames = [np.zeros((0, scorer.num_units), np.float32)], 0
    for block in map(as_array, scorer.score(audio)):
        if (frames := frames + len(block)) > most_frames:
            raise too_long
        blocks.append(block)
    return np.concatenate(blocks)


def as_matrix(scores: Any, graph: Graph) -> FloatArray:
    """From a numpy array, a torch tensor or nested lists, with its shape checked."""
    if hasattr(scores, "detach"):
        scores = scores.detach().cpu().float().numpy()
    try:
        matrix = np.asarray(scores)
    except ValueError:
        raise SearchError("the rows of the scores differ in length") from None
    if matrix.ndim == 3 and len(matrix) == 1:  # A batch of one, as networks give it.
        matrix = matrix[0]
    if matrix.ndim != 2 or matrix.dtype.kind not in "fiu":
        raise SearchError(
            f"scores must be numbers in frames × units, got {matrix.dtype} of shape {matrix.shape}"
            + ". Give a batch to decode_batch." * (matrix.ndim == 3)
        )
    frames, columns = matrix.shape
    if width := graph.settings.frame_width:
        if frames and columns != width:
            raise MismatchError(
                f"{columns} columns, but {graph.name} is a transducer's, and takes audio or the "
                f"{width} columns of its encoder that 'leanbeam compute-scores' writes."
            )
    elif frames and columns != (units := graph.settings.num_units):
        if graph.ctc and (fitted := fitted_columns(graph.ctc, matrix, graph.name)) is not None:
            return fitted
        advice = "Transpose them." if frames == units else "Use the model that it was built for."
        raise MismatchError(f"{columns} columns, but {graph.name} has {units} units. {advice}")
    return matrix


def unpadded(batch: Any, lengths: Any) -> list[Any]:
    """Each utterance of a batch, cut to its length in frames."""
    if getattr(batch, "ndim", 3) != 3:
        raise SearchError(f"a batch is utterances × frames × units, got {tuple(batch.shape)}")
    utterances = list(batch)
    if lengths is None:
        return utterances
    lengths = lengths.tolist() if hasattr(lengths, "tolist") else list(lengths)
    if len(lengths) != len(utterances):
        raise MismatchError(f"{len(lengths)} lengths for {len(utterances)} utterances")
    for number, (scores, length) in enumerate(zip(utterances, lengths, strict=True)):
        if not isinstance(length, int | np.integer) or not 0 <= length <= len(scores):
            raise MismatchError(
                f"utterance {number} has {len(scores)} frames, but its length is {length}. "
                "Give lengths as whole numbers of frames."
            )
    return [scores[:length] for scores, length in zip(utterances, lengths, strict=True)]


def _blocks(matrix: FloatArray, graph: Graph) -> Iterator[FloatArray]:
    frames = _CTC_BLOCK_FRAMES if graph.ctc else BLOCK_FRAMES
    return (matrix[first : first + frames] for first in range(0, len(matrix), frames))


def checked_blocks(matrix: FloatArray, graph: Graph) -> Iterator[FloatArray]:
    """The matrix in the blocks and the type that the core takes."""
    for part in _blocks(matrix, graph):
        block = np.ascontiguousarray(part, np.float32)
        if block[0, 0] >= 0 and block.min() >= 0 and np.allclose(block.sum(axis=1), 1, atol=1e-2):
            raise SearchError("these scores are probabilities. Give their logarithms.")
        yield block
