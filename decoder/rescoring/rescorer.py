"""One face for every second pass."""

import logging
import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from leanbeam.decoder import _core
from leanbeam.decoder.acoustics.sources import content_of, whole_matrix
from leanbeam.decoder.lattice import confusion, word_arcs
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.rescoring import expansion, nbest, stack
from leanbeam.decoder.rescoring.ngram_lm import NGramLm
from leanbeam.decoder.rescoring.options import LIST_METHODS, STACK_METHODS, RescoreOptions, Weights
from leanbeam.decoder.rescoring.sentence_lms import CausalLm, TextLm
from leanbeam.decoder.result import Result
from leanbeam.decoder.words import WordReader
from leanbeam.formats.errors import OptionError, SearchError, core_errors
from leanbeam.formats.hugging_face import is_hugging_face
from leanbeam.formats.io.files import PathLike
from leanbeam.formats.sphinx_model import EN_US, SphinxModel
from leanbeam.formats.transcripts import Word
from leanbeam.graphs.folder import own_folder
from leanbeam.graphs.graph import Graph

_log = logging.getLogger(__name__)
LmSource = PathLike | Graph | Callable[[list[str]], Any]
_NO_TEXT = "the language model gives every hypothesis a probability of zero"
_ARPA_ENDINGS = (".arpa", ".gz", ".lm", ".bin", ".txt")
# The weights, the length of a list and its margin. A causal model's were chosen for distilgpt2.
_DEFAULTS: dict[type, tuple[Weights, int, float]] = {
    NGramLm: (Weights(1.0, 0.0, 0.0), 100, math.inf),
    TextLm: (Weights(1.0, 1.0, 0.0), 100, math.inf),
    CausalLm: (Weights(0.3, 1.0, -2.0), 16, 8.0),
}


def load_lm(source: LmSource) -> NGramLm | TextLm:
    if callable(source):
        return TextLm(source)
    if isinstance(source, Graph) or own_folder(source):
        return NGramLm.of_graph(source if isinstance(source, Graph) else Graph.load(source))
    name = os.fspath(source)
    if is_hugging_face(name) and not name.endswith(_ARPA_ENDINGS):
        return CausalLm(name)
    return NGramLm.of_file(Path(SphinxModel.find(name).lm or name if name == EN_US else name))


def lm_name(source: LmSource | None) -> str:
    """Under which a graph keeps the weights that were tuned for it."""
    return Path(source).name if isinstance(source, str | os.PathLike) else ""


class Rescorer:
    """Finds the best words of lattices under another language model. Threads may share one.

    `graph` made the lattices, and may be None for those that bring their own words.
    `RescoreOptions` says what each setting means. The defaults were chosen on the tune set.
    """

    def __init__(
        self,
        graph: Graph | PathLike | None = None,
        *,
        lm: LmSource | None = None,
        old_lm: PathLike | None = None,
        method: str | None = None,
        lm_weight: float | None = None,
        old_weight: float | None = None,
        extra_penalty: float | None = None,
        count: int | None = None,
        margin: float | None = None,
        mbr: bool = False,
        confidence: bool = False,
        max_bytes: int = 500_000_000,
        stack_limit: int = 50,
        envelope: float = 10.0,
        free_frames: int = 3,
        heuristic_weight: float = 0.9,
    ) -> None:
        self._arguments = {name: value for name, value in locals().items() if name != "self"}
        self.graph = graph = Graph.load(graph) if isinstance(graph, str | os.PathLike) else graph
        self._own = NGramLm.of_graph(graph) if graph and not graph.is_static else None
        self._lm, old = (None if source is None else load_lm(source) for source in (lm, old_lm))
        if isinstance(old, TextLm):
            raise OptionError("old_lm must be an n-gram")
        self._old, of_texts = old, isinstance(self._lm, TextLm)
        tuned = graph.settings.rescoring.get(lm_name(lm)) if graph else None
        usual, usual_count, usual_margin = _DEFAULTS[type(self._lm) if self._lm else NGramLm]
        if old_weight is None and lm_weight is not None and not of_texts:
            old_weight = max(1 - lm_weight, 0)
        given = zip((lm_weight, old_weight, extra_penalty), tuned or usual, strict=True)
        self.options = RescoreOptions(
            method or ("nbest" if of_texts else "best-path"),
            Weights(*(default if weight is None else weight for weight, default in given)),
            usual_count if count is None else count,
            usual_margin if margin is None else margin,
            *(mbr, confidence, max_bytes, stack_limit, envelope, free_frames, heuristic_weight),
        )
        if of_texts and self.options.method not in LIST_METHODS:
            raise OptionError(f"{method} needs an n-gram. Use the method nbest or segmented.")
        if self.options.method != "best-path" and not (self._lm or self._own):
            raise OptionError(f"{method} needs a language model")
        self._reader = WordReader.of_lattices(graph) if graph else None
        self._calibration = confusion.Calibration(*graph.settings.confidence if graph else ())

    def __reduce__(self) -> Any:
        """Another process loads the models again, perhaps in another working folder."""
        files = {
            name: Path(given).absolute()
            for name in ("lm", "old_lm")
            if isinstance(given := self._arguments[name], str | os.PathLike)
            if given != EN_US and Path(given).exists()
        }
        arguments: dict[str, Any] = self._arguments | files | {"graph": self.graph}
        return partial(Rescorer, **arguments), ()

    @property
    def takes_speech(self) -> bool:
        """The acoustics can be scored again, which only a Sphinx graph gains from."""
        sphinx = self.graph is not None and self.graph.hmms.acoustic_transitions
        return sphinx and self.options.method in STACK_METHODS

    def rescore(self, lattice: Lattice, speech: Any = None) -> Result:
        """Given the utterance's scores or audio file, shortest-first and A* score it again."""
        options, lattice = self.options, self.adopted(lattice)
        with core_errors(SearchError):
            if options.method in LIST_METHODS:
                words, cost = self._from_lists(lattice)
            elif options.method in STACK_METHODS:
                words, cost = self._from_stack(lattice, speech)
            else:
                lattice = self._with_new_lm(lattice)
                best = lattice.best_path()
                words, cost = lattice.timed_words(best), best.cost
            if options.mbr or options.confidence:
                spelt = word_arcs.spell_out(word_arcs.word_lattice(lattice))
                if options.mbr:
                    words = tuple(
                        replace(w, confidence=None) for w in confusion.mbr_words(spelt, 1)
                    )
                if options.confidence:
                    words = confusion.with_confidences(words, spelt, self._calibration)
            frames = int(word_arcs.node_frames(lattice).max())
        return Result(words, cost, partial=False, frames=frames, mean_active=0.0, lattice=lattice)

    def with_confidences(self, result: Result) -> Result:
        """A first pass's own words, with what its lattice says of them."""
        assert result.lattice is not None
        spelt = word_arcs.spell_out(result.lattice.align_words())
        return replace(
            result, words=confusion.with_confidences(result.words, spelt, self._calibration)
        )

    def scored_lists(self, lattice: Lattice) -> tuple[Lattice, list[nbest.Scored]]:
        """For tuning: the word lattice, and whole paths through it with the parts of their cost."""
        lm, lattice = self._lm or self._own, self.adopted(lattice)
        assert lm is not None
        with core_errors(SearchError):
            explained = expansion.explained_words(lattice, self._old_of(lattice))
            paths = nbest.rescored_lists(explained, lm, self.options)
        if not paths:
            raise lm.no_path(lattice) if isinstance(lm, NGramLm) else SearchError(_NO_TEXT)
        return explained.lattice, paths

    def adopted(self, lattice: Lattice) -> Lattice:
        """A lattice from a table knows nothing of its graph."""
        graph = self.graph
        if graph is None or lattice.words is graph.words:
            return replace(lattice, trace=None, reader=lattice.reader or self._reader)
        if lattice.words is not None and lattice.words != graph.words:
            return replace(lattice, trace=None)
        bare = lattice.reader is None and lattice.acoustic_scale == 1
        scale = graph.settings.acoustic_scale if bare else lattice.acoustic_scale
        known = {"words": graph.words, "reader": self._reader, "acoustic_scale": scale}
        return replace(lattice, trace=None, **known)  # type: ignore[arg-type]

    def _is_ours(self, lattice: Lattice) -> bool:
        return self.graph is not None and lattice.words is self.graph.words

    def _old_of(self, lattice: Lattice) -> NGramLm | None:
        words, own = lattice.words, self.graph.words if self.graph and self._own else None
        if own and isinstance(words, list) and len(words) > len(own) and words[: len(own)] == own:
            raise OptionError(
                "a second pass cannot take back the costs of dictation, or of hotwords that the "
                "graph lacks. Build the graph with those hotwords as --add-words."
            )
        return self._old or (self._own if self._is_ours(lattice) else None)

    def _with_new_lm(self, lattice: Lattice) -> Lattice:
        o = self.options
        if isinstance(self._lm, NGramLm):
            old = self._old_of(lattice)
            lattice = expansion.replace_lm(lattice, old, self._lm, o.weights, o.max_bytes)
        return lattice.add_penalty(o.weights.extra_penalty)

    def _from_lists(self, lattice: Lattice) -> tuple[tuple[Word, ...], float]:
        words, (best, *_) = self.scored_lists(lattice)
        cost = best.cost(self.options.weights)
        return word_arcs.words_on(words, best.path()), cost

    @cached_property
    def _realigner(self) -> stack.Realigner:
        assert self.graph is not None
        return stack.Realigner(self.graph)

    def _from_stack(self, lattice: Lattice, speech: Any) -> tuple[tuple[Word, ...], float]:
        o, lm = self.options, self._lm or self._own
        assert isinstance(lm, NGramLm)
        order = o.method == "shortest-first", min(o.stack_limit, 2**31)
        search = _core.StackOptions(
            *order, o.envelope, o.free_frames, o.heuristic_weight, o.weights.lm_weight
        )
        if self.takes_speech and speech is not None and self.graph and self._is_ours(lattice):
            scores = whole_matrix(content_of(speech), self.graph)
            words = word_arcs.word_lattice(lattice)
            found = self._realigner.search(words, scores, lm, o.weights.extra_penalty, search)
        else:
            explained = expansion.explained_words(lattice, self._old_of(lattice))
            words = explained.lattice
            found = stack.search_as_scored(explained, lm, o.weights, search)
        if found:
            return word_arcs.words_on(words, found.arcs), found.cost
        best = (rescored := self._with_new_lm(lattice)).best_path()
        _log.warning("%s lost every hypothesis, so the lattice's best path stands in", o.method)
        return rescored.timed_words(best), best.cost
