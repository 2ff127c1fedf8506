"""pyctcdecode's decoder. Its scores are in nats of the network, and ours in nats of the LM."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from leanbeam.decoder.acoustics.sources import as_matrix
from leanbeam.decoder.decoder import Decoder, with_options
from leanbeam.decoder.pyctcdecode.alphabet import Alphabet
from leanbeam.decoder.pyctcdecode.beams import LmState, OutputBeam, best_beams
from leanbeam.decoder.pyctcdecode.language_model import LanguageModel
from leanbeam.decoder.result import Result
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import Error, OptionError, located
from leanbeam.formats.io.files import PathLike, write_text
from leanbeam.formats.saved_decoder import FOLDER, LmWeights
from leanbeam.formats.tokens import read_tokens
from leanbeam.graphs.ctc.build import ctc_graph
from leanbeam.graphs.options import GraphOptions

T = TypeVar("T")
BEAM_WIDTH, PRUNE_LOGP, TOKEN_MIN_LOGP, HOTWORD_WEIGHT = 100, -10.0, -5.0, 10.0
_ALPHABET = "alphabet.json"
_LEAST_PROBABILITY = 1e-15
_TOKENS_IN_A_BEAM = 3  # Its beams hold all alignments of a text, and our hypotheses hold one.
_FEWEST_TOKENS = 8


class BeamSearchDecoderCTC:
    """Threads may share one, and it can be pickled."""

    def __init__(self, alphabet: Alphabet, language_model: LanguageModel | None = None) -> None:
        self._alphabet, self._language_model = alphabet, language_model
        self._graph = language_model.graph(alphabet.labels) if language_model else None
        self._weighed: tuple[LmWeights, Decoder] | None = None
        self._latest: tuple[Decoder, dict[str, Any], Decoder] | None = None
        self._decoder()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_weighed": None, "_latest": None}

    def reset_params(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        unk_score_offset: float | None = None,
        lm_score_boundary: bool | None = None,
    ) -> None:
        if self._language_model:
            self._language_model.reset_params(
                alpha=alpha,
                beta=beta,
                unk_score_offset=unk_score_offset,
                score_boundary=lm_score_boundary,
            )

    def decode(
        self,
        logits: Any,
        beam_width: int = BEAM_WIDTH,
        beam_prune_logp: float = PRUNE_LOGP,
        token_min_logp: float = TOKEN_MIN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = HOTWORD_WEIGHT,
        lm_start_state: LmState | None = None,
    ) -> str:
        """The best text for logits, log-probabilities or probabilities, in frames × labels."""
        decoder = self._limited(beam_width, beam_prune_logp, token_min_logp, lm_start_state)
        return _search(decoder, _logarithms(logits, decoder), hotwords, hotword_weight).text

    def decode_beams(
        self,
        logits: Any,
        beam_width: int = BEAM_WIDTH,
        beam_prune_logp: float = PRUNE_LOGP,
        token_min_logp: float = TOKEN_MIN_LOGP,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = HOTWORD_WEIGHT,
        lm_start_state: LmState | None = None,
    ) -> list[OutputBeam]:
        """The best texts, best first. `prune_history` changes nothing: paths always merge where
        their histories do, and the lattice keeps both."""
        limits = beam_width, beam_prune_logp, token_min_logp
        decoder = self._limited(*limits, lm_start_state, lattice=True)
        scores = _log_softmax(_logarithms(logits, decoder))
        lattice = _search(decoder, scores, hotwords, hotword_weight).lattice
        assert lattice is not None
        start = (lm_start_state or LmState()) if self._language_model else None
        return list(best_beams(lattice, decoder.graph, beam_width, decoder.options.beam, start))

    def decode_batch(
        self,
        pool: Any,
        logits_list: Iterable[Any],
        beam_width: int = BEAM_WIDTH,
        beam_prune_logp: float = PRUNE_LOGP,
        token_min_logp: float = TOKEN_MIN_LOGP,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = HOTWORD_WEIGHT,
    ) -> list[str]:
        """With as many threads as `pool` has processes. It may be None."""
        limits, listed = (beam_width, beam_prune_logp, token_min_logp), _split(hotwords)
        return _map(pool, lambda x: self.decode(x, *limits, listed, hotword_weight), logits_list)

    def decode_beams_batch(
        self,
        pool: Any,
        logits_list: Iterable[Any],
        beam_width: int = BEAM_WIDTH,
        beam_prune_logp: float = PRUNE_LOGP,
        token_min_logp: float = TOKEN_MIN_LOGP,
        prune_history: bool = False,
        hotwords: Iterable[str] | None = None,
        hotword_weight: float = HOTWORD_WEIGHT,
    ) -> list[list[tuple[str, list[tuple[str, tuple[int, int]]], float, float]]]:
        """These beams have no state."""
        decode = partial(
            self.decode_beams,
            beam_width=beam_width,
            beam_prune_logp=beam_prune_logp,
            token_min_logp=token_min_logp,
            hotwords=_split(hotwords),
            hotword_weight=hotword_weight,
        )
        return [[(b.text, *b[2:]) for b in beams] for beams in _map(pool, decode, logits_list)]

    def save_to_dir(self, filepath: PathLike) -> None:
        """As pyctcdecode does, and as transformers keeps a decoder beside a model."""
        with located(folder := Path(filepath)):
            (folder / FOLDER if self._language_model else folder).mkdir(parents=True, exist_ok=True)
        if self._language_model:
            self._language_model.save_to_dir(folder / FOLDER)
        write_text(folder / _ALPHABET, self._alphabet.dumps())

    @classmethod
    def load_from_dir(cls, filepath: PathLike, unigram_encoding: str | None = None) -> Self:
        folder = Path(filepath)
        labels = read_tokens(folder / _ALPHABET)
        with located(folder / _ALPHABET):
            alphabet = Alphabet(labels, any(label.startswith("▁") for label in labels))
        if not (folder / FOLDER).is_dir():
            return cls(alphabet)
        return cls(alphabet, LanguageModel.load_from_dir(folder / FOLDER, unigram_encoding))

    @classmethod
    def load_from_hf_hub(cls, model_id: str, cache_dir: str | None = None, **kwargs: Any) -> Self:
        """It fetches the decoder's files, and not the network's."""
        from huggingface_hub import snapshot_download

        wanted: dict[str, Any] = {"allow_patterns": [_ALPHABET, f"{FOLDER}/*"]} | kwargs
        with located(model_id):
            return cls.load_from_dir(snapshot_download(model_id, cache_dir=cache_dir, **wanted))

    def cleanup(self) -> None:
        """There is nothing to free by hand."""

    @classmethod
    def clear_class_models(cls) -> None:
        """There is nothing to free by hand."""

    def _decoder(self) -> Decoder:
        """With the weights as they are now."""
        model, weighed = self._language_model, self._weighed
        weights = model.weights if model else LmWeights(alpha=0, beta=0)
        if weighed and weighed[0] == weights:
            return weighed[1]
        if self._graph and weights.alpha:
            decoder = Decoder(
                self._graph,
                acoustic_scale=weights.acoustic_scale,
                word_penalty=weights.word_penalty,
                unknown_penalty=weights.unknown_penalty,
            )
            decoder = with_options(decoder, sentence_marks=weights.score_boundary)
        else:
            labels = self._alphabet.labels
            graph = ctc_graph(GraphOptions(tokens=labels, blank=labels.index("")))
            decoder = Decoder(graph, acoustic_scale=1, word_penalty=-weights.beta)
        self._weighed = weights, decoder
        return decoder

    def _limited(
        self, width: int, prune: float, least: float, start: LmState | None, lattice: bool = False
    ) -> Decoder:
        if not (width >= 1 and prune <= 0 and least <= 0):
            raise OptionError(
                "beam_width must be at least 1, and beam_prune_logp and token_min_logp at most 0, "
                f"got {width}, {prune} and {least}"
            )
        if not isinstance(start, LmState | None):
            raise OptionError("lm_start_state must be the state of a beam from this decoder")
        decoder, latest = self._decoder(), self._latest
        beam = max(-prune, 1e-3) * decoder.options.acoustic_scale
        options = {
            "beam": beam,
            "max_active": max(_TOKENS_IN_A_BEAM * int(width), _FEWEST_TOKENS),
            "token_beam": max(-least, 1e-3),
            "lattice_beam": beam if lattice else None,
            "context": start.words if start else (),
        }
        if not latest or latest[:2] != (decoder, options):  # It keeps its compiled hotwords.
            self._latest = latest = decoder, options, with_options(decoder, **options)
        return latest[2]


def build_ctcdecoder(
    labels: Iterable[str],
    kenlm_model_path: PathLike | None = None,
    unigrams: Iterable[str] | None = None,
    alpha: float = LmWeights.alpha,
    beta: float = LmWeights.beta,
    unk_score_offset: float = LmWeights.unk_score_offset,
    lm_score_boundary: bool = LmWeights.score_boundary,
) -> BeamSearchDecoderCTC:
    """The language model is an ARPA file or a KenLM binary. Its graph is built once, and kept."""
    alphabet, weights = Alphabet.build_alphabet(labels), (alpha, beta, unk_score_offset)
    if kenlm_model_path is None:
        return BeamSearchDecoderCTC(alphabet)
    model = LanguageModel(kenlm_model_path, unigrams, *weights, lm_score_boundary)
    return BeamSearchDecoderCTC(alphabet, model)


def _logarithms(logits: Any, decoder: Decoder) -> FloatArray:
    try:
        scores = as_matrix(logits, decoder.graph)
    except Error as error:  # Callers of pyctcdecode expect a ValueError.
        raise OptionError(str(error).partition(" If ")[0]) from None
    is_positive = scores.size and scores[0].min() >= 0 and scores.min() >= 0
    if is_positive and np.allclose(scores.sum(axis=1), 1, atol=1e-2):
        return np.asarray(np.log(scores.astype(np.float32).clip(_LEAST_PROBABILITY)))
    return scores


def _log_softmax(scores: FloatArray) -> FloatArray:
    """A frame that is not finite stays as it is, for the search to refuse or pass."""
    scores = scores.astype(np.float32)
    top = scores.max(axis=1, keepdims=True, initial=-np.inf)
    with np.errstate(all="ignore"):
        total = top + np.log(np.exp(scores - top).sum(axis=1, keepdims=True))
    return np.asarray(scores - np.where(np.isfinite(total), total, 0))


def _split(hotwords: Iterable[str] | None) -> list[str]:
    """Each word of a phrase gains by itself."""
    phrases = [hotwords] if isinstance(hotwords, str) else [] if hotwords is None else hotwords
    return [word for phrase in phrases for word in phrase.split()]


def _search(
    decoder: Decoder, scores: FloatArray, hotwords: Iterable[str] | None, weight: float
) -> Result:
    weight *= decoder.options.acoustic_scale
    return decoder.decode(scores, hotwords=_split(hotwords), hotword_weight=weight)


def _map(pool: Any, decode: Callable[[Any], T], batch: Iterable[Any]) -> list[T]:
    """The search releases the GIL, and threads need no copy of the graph."""
    threads = getattr(pool, "_processes", None) or getattr(pool, "_max_workers", 1)
    with ThreadPoolExecutor(threads) as workers:
        return list((workers.map if threads > 1 else map)(decode, batch))
