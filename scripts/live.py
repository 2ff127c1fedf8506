"""What `transcribe -` prints."""

import sys

from leanbeam.decoder.acoustics.sources import score_blocks
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.live import settling_words
from leanbeam.formats.audio import LiveAudio
from leanbeam.formats.errors import located
from leanbeam.formats.transcripts import Word, render, subtitles

_KEY = "stdin"


def print_live(decoder: Decoder, audio: LiveAudio, form: str) -> None:
    """A line for each sentence. JSON and SRT wait for its end, and the others do not."""
    sentence: list[Word] = []
    sentences = cues = 0
    with located("standard input"):
        for words, ends in settling_words(decoder, score_blocks(audio, decoder.graph, lazily=True)):
            key, opens = f"{_KEY}-{sentences + 1}", not sentence
            sentence += words
            if form in ("text", "plain"):
                texts = [key] * (opens and form == "text") + [word.text for word in words]
                text = " ".join(texts if opens else ["", *texts]) + "\n" * ends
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
