"""Real decodes of speech that fitting has not seen: to choose its constants, and to check it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from leanbeam.decoder.decoder import Decoder, with_options
from leanbeam.decoder.jobs.progress import Progress
from leanbeam.decoder.jobs.workers import Workers
from leanbeam.decoder.pruning.weights import Pruning
from leanbeam.formats.corpus import Utterance
from leanbeam.graphs.graph import Graph
from leanbeam.training.evaluation.curves import speed_up
from leanbeam.training.evaluation.sweep import Run, run_side_by_side, word_errors
from leanbeam.training.pruning.bounds import upper_bound
from leanbeam.training.pruning.searches import look_ahead_work

_CLEAR_GAIN = 1.1  # A smaller difference on so little speech is noise.


@dataclass(frozen=True)
class Trial:
    """One setting on the held-back speech."""

    beam: float
    disagreement: float
    """Word errors against the wide search."""
    standard_error: float
    upper_bound: float
    """What it may be for other speakers."""
    mean_active: float
    work: float
    """Hypotheses, and the look-ahead in the same unit: unlike time, it is repeatable."""
    search_seconds: float


@dataclass
class HeldBack:
    graph: Graph
    jobs: Workers
    progress: Progress
    most_seconds: float
    utterances: list[Utterance] = field(default_factory=list)
    wide_words: dict[str, Sequence[str]] = field(default_factory=dict)
    speakers: dict[str, int] = field(default_factory=dict)
    frames: int = 0

    @property
    def seconds(self) -> float:
        return self.frames * self.graph.settings.frame_shift

    @property
    def full(self) -> bool:
        return self.seconds >= self.most_seconds

    @property
    def words(self) -> int:
        return sum(map(len, self.wide_words.values()))

    def add(
        self, utterance: Utterance, wide_words: Sequence[str], frames: int, speaker: int = 0
    ) -> None:
        self.utterances.append(utterance)
        self.wide_words[utterance.key], self.speakers[utterance.key] = wide_words, speaker
        self.frames += frames

    def against(self, wide: Pruning) -> "HeldBack":
        """The same speech, with the words of another search to agree with."""
        (run,) = self._run([wide], "Decoding with a wider beam")
        return replace(self, wide_words=dict(run.words))

    def trials(self, settings: Sequence[Pruning], task: str) -> list[Trial]:
        """Side by side, so that their times can be compared."""
        return list(map(self._trial, settings, self._run(settings, task)))

    def choose(self, candidates: Sequence[Pruning], beam: float) -> int:
        """The one that agrees best with the wide search for its work; the first unless another
        is clearly better."""
        if len(candidates) == 1 or not self.frames:
            return 0
        first, *others = candidates
        around = [replace(first, beam=beam * share) for share in (0.85, 1, 1.12)]
        trials = self.trials(around + [replace(o, beam=beam) for o in others], "Choosing constants")
        curve = [(trial.work, trial.disagreement) for trial in trials]
        gains = [speed_up(curve[: len(around)], *point) or 0 for point in curve[len(around) :]]
        return int(np.argmax([_CLEAR_GAIN, *gains]))

    def _run(self, settings: Sequence[Pruning], task: str) -> list[Run]:
        compiled: dict[object, Decoder] = {}
        decoders = []
        for each in settings:  # Most differ only in their beams, and a large graph is 50 MB.
            kind = id(each.weights or None), each.look_ahead, each.crowd, each.rival
            if kind not in compiled:
                compiled[kind] = Decoder(self.graph, pruning=each)
            decoders.append(
                with_options(compiled[kind], beam=each.beam, max_active=each.max_active)
            )
        return run_side_by_side(decoders, self.utterances, self.jobs, self.progress, task)

    def _trial(self, pruning: Pruning, run: Run) -> Trial:
        """Errors come in clumps, so their spread is taken over utterances; it is a word or more."""
        errors = np.array([word_errors(self.wide_words[k], said) for k, said in run.words.items()])
        lengths = np.array([len(self.wide_words[key]) for key in run.words])
        words = max(int(lengths.sum()), 1)
        rate = float(errors.sum()) / words
        spread = max(float(np.linalg.norm(errors - rate * lengths)), 1) / words
        work = run.mean_active + (look_ahead_work(self.graph) if pruning.look_ahead else 0)
        bound = upper_bound(errors, lengths, np.array([self.speakers[key] for key in run.words]))
        return Trial(pruning.beam, rate, spread, bound, run.mean_active, work, run.search_seconds)
