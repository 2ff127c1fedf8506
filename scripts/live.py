"""What `transcribe -` prints."""

import sys

from leanbeam.decoder.acoustics.sources import score_blocks
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.live import settling_words
from leanbeam.formats.audio import LiveAudio
from leanbeam.formats.errors import located
from leanbeam.formats.transcripts import Word, render, subtitles

_KEY = "stdin"
_ERASE = "\x1b[K"
_GUESS = "\x1b7\x1b[?7l\x1b[2m{}\x1b[0m\x1b[?7h\x1b8"
"""Dim and without wrapping, and then back to where it began."""


def print_live(decoder: Decoder, audio: LiveAudio, form: str) -> None:
    """A line for each sentence. JSON and SRT wait for its end, and the others do not.

    A terminal also shows the words that may yet change.
    """
    sentence: list[Word] = []
    sentences = cues = 0
    guessing = form in ("text", "plain") and sys.stdout.isatty()
    with located("standard input"):
        blocks = score_blocks(audio, decoder.graph, lazily=True)
        for words, ends, unsettled in settling_words(decoder, blocks, guessing=guessing):
            key, opens = f"{_KEY}-{sentences + 1}", bool(words) and not sentence
            sentence += words
            if form in ("text", "plain"):
                texts = [key] * (opens and form == "text") + [word.text for word in words]
                text = " ".join(texts if opens else ["", *texts]) + "\n" * ends
                if guessing:
                    guess = "".join(f" {word.text}" for word in unsettled)
                    text = _ERASE + text + _GUESS.format(guess if sentence else guess[1:])
            elif form == "ctm":
                text = render(form, _KEY, words)
            elif form == "json":
                text = render(form, key, sentence) if ends else ""
            else:
                shown = subtitles(sentence, cues + 1) if ends else []
                text, cues = "".join(shown), cues + len(shown)
            sys.stdout.write(text)
            sys.stdout.flush()
            if ends:
                sentence, sentences = [], sentences + 1
    sys.stdout.write(_ERASE * guessing)
