"""One stream of audio, cut into utterances."""

import json
from dataclasses import replace
from typing import IO, Any, NoReturn

from leanbeam.decoder.decoder import cut_here
from leanbeam.decoder.lattice import confusion, word_arcs
from leanbeam.decoder.live import Listener
from leanbeam.decoder.result import Partial
from leanbeam.decoder.result import Result as Found
from leanbeam.decoder.stretches import moved
from leanbeam.decoder.vosk.grammar import vosk_grammar
from leanbeam.decoder.vosk.model import Model
from leanbeam.decoder.vosk.replies import Alternative, Replies
from leanbeam.decoder.vosk.samples import Samples
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import HIGHEST_RATE, LOWEST_RATE
from leanbeam.formats.errors import OptionError
from leanbeam.formats.transcripts import Word, cue
from leanbeam.graphs.vocabulary.grammar.grammar import Grammar

_UNSETTLED = 0.5
"""The `conf` of a partial result's word that may yet change. There is no lattice until the end."""


def refuse_speaker_model() -> NoReturn:
    raise OptionError("leanbeam runs no speaker models (SpkModel). Use Vosk for their x-vectors.")


class KaldiRecognizer:
    """Any thread may call it, one at a time. Word times count from its first sample."""

    def __init__(self, model: Model, rate: float, grammar: str | None = None, /) -> None:
        if not isinstance(model, Model):
            raise OptionError(f"expected a leanbeam.vosk.Model, got {type(model).__name__}")
        if not LOWEST_RATE <= rate <= HIGHEST_RATE:
            raise OptionError(f"a sample rate of {rate} Hz cannot be speech")
        self._model, self._rate = model, rate
        self._replies, self._search = Replies(), Listener(model.decoder)
        self._grammar: Grammar | None = None
        self._so_far: Partial | None = None
        """Programs ask for it far more often than frames come."""
        self._start_recording(0.0)
        if grammar is not None:
            self.SetGrammar(grammar)

    def SetWords(self, enable_words: bool) -> None:
        self._replies.words = bool(enable_words)

    def SetPartialWords(self, enable_partial_words: bool) -> None:
        self._replies.partial_words = bool(enable_partial_words)

    def SetMaxAlternatives(self, max_alternatives: int) -> None:
        if max_alternatives < 0:
            raise OptionError(f"max_alternatives must not be negative, got {max_alternatives}")
        self._replies.max_alternatives = max_alternatives

    def SetNLSML(self, enable_nlsml: bool) -> None:
        self._replies.nlsml = bool(enable_nlsml)

    def SetGrammar(self, grammar: str) -> None:
        """A JSON list of phrases, or "[]" for the model's own language model."""
        if self._running:
            raise OptionError("a grammar cannot change inside an utterance. Call Result or Reset.")
        chosen = vosk_grammar(grammar, self._model.decoder.graph)
        if chosen is not self._grammar:
            self._start += self._search.finish().frames * self._model.scorer.frame_shift
            self._grammar = chosen
            self._begin()

    def SetSpkModel(self, spk_model: object) -> None:
        refuse_speaker_model()

    def AcceptWaveform(self, data: Any) -> int:
        """Takes 16-bit mono samples. Gives 1 if the utterance has ended, and else 0."""
        frames = sum(self._advance(self._scores.accept(x)) for x in self._samples.accept(data))
        self._running = True
        if frames:
            folder = self._model.folder
            self._ended = self._search.at_endpoint(folder.endpoint_rules, folder.silence_phones)
        return int(self._ended)

    def PartialResult(self) -> str:
        if not self._running:
            return self._replies.nothing()
        so_far = self._so_far = self._so_far or self._search.partial()
        if not self._replies.partial_words:
            return self._replies.partial(so_far.words)
        words = enumerate(moved(so_far.words, self._start))
        return self._replies.partial(
            [replace(w, confidence=1.0 if n < so_far.stable else _UNSETTLED) for n, w in words]
        )

    def Result(self) -> str:
        """Ends the utterance. The audio goes on."""
        if not self._running:
            return self._replies.nothing()
        start = self._start
        return self._reply(self._end_utterance(), start)

    def FinalResult(self) -> str:
        """Ends the audio. What comes next may be another speaker's."""
        running, start = self._running, self._start
        self._advance(self._scores.accept(self._samples.finish()))
        self._advance(self._scores.finish())
        result = self._search.finish()
        self._start_recording(self._recording_start + self._samples.seconds)
        return self._reply(result, start) if running else self._replies.nothing()

    def Reset(self) -> None:
        """Drops the utterance so far."""
        if self._running:
            self._end_utterance()

    def SrtResult(self, stream: IO[bytes], words_per_line: int = 7) -> str:
        """Subtitles for all of `stream`. It needs `SetWords(True)`."""
        replies = []
        while data := stream.read(4000):
            if self.AcceptWaveform(data):
                replies.append(self.Result())
        lines = []
        for reply in [*replies, self.FinalResult()]:
            listed = json.loads(reply).get("result", [])
            words = [Word(word["word"], word["start"], word["end"]) for word in listed]
            lines += [words[i : i + words_per_line] for i in range(0, len(words), words_per_line)]
        return "".join(cue(number, line) for number, line in enumerate(lines, 1))

    def _start_recording(self, seconds: float) -> None:
        scorer = self._model.scorer
        self._samples, self._scores = Samples(self._rate, scorer.rate), scorer.stream()
        self._recording_start = self._start = seconds
        self._running = self._ended = False
        self._begin()

    def _begin(self) -> None:
        self._search.begin(grammar=self._grammar)
        self._so_far = None

    def _advance(self, scores: FloatArray) -> int:
        if len(scores):
            self._search.advance(scores)
            self._so_far = None
        return len(scores)

    def _end_utterance(self) -> Found:
        """After a pause, the frames that wait for the look-ahead may begin the next word."""
        if self._ended:
            result, self._so_far = cut_here(self._search), None
        else:
            result = self._search.finish()
            self._begin()
        self._start += result.frames * self._model.scorer.frame_shift
        self._running = self._ended = False
        return result

    def _reply(self, result: Found, start: float) -> str:
        replies, lattice, words = self._replies, result.lattice, result.words
        if not result.frames or lattice is None:  # A grammar has none inside a word.
            return replies.nothing()
        if replies.max_alternatives:
            paths = lattice.nbest(replies.max_alternatives)
            return replies.alternatives(
                [Alternative(moved(lattice.timed_words(path), start), -path.cost) for path in paths]
            )
        if replies.words and words:
            spelt = word_arcs.spell_out(lattice.align_words())
            words = confusion.with_confidences(words, spelt, confusion.Calibration())
        return replies.best(moved(words, start))
