"""Vosk's own grammar on the Korean sentences. Prints JSON, as `tasks.py grammar` does.

Usage: vosk_grammar.py MODEL DATA WORK

Vosk drops the words that it lacks, so those are split into the longest that it has. Its grammar is
not strict, so any text that is no sentence counts as a rejection. This model has no [unk], and
calls its filler <SPOKEN_NOISE>.
"""

import json
import sys
from pathlib import Path

import soundfile
import vosk
from systems import System
from tasks import short_sentences


def known_parts(word: str, model: vosk.Model) -> list[str]:
    ends = (end for end in range(len(word), 0, -1) if model.vosk_model_find_word(word[:end]) >= 0)
    end = next(ends, 1)
    return [word[:end], *known_parts(word[end:], model)] if word else []


def main(folder: str, system: System) -> dict[str, list[tuple[bool, bool]]]:
    vosk.SetLogLevel(-1)
    model, (inside, outside) = vosk.Model(folder), short_sentences(system)
    split = [[p for word in t.split() for p in known_parts(word, model)] for t in inside.values()]
    sentences = {"".join(parts) for parts in split}
    phrases = json.dumps([*map(" ".join, split), "<SPOKEN_NOISE>"], ensure_ascii=False)
    recogniser = vosk.KaldiRecognizer(model, 16000, phrases)
    runs: dict[str, list[tuple[bool, bool]]] = {"inside": [], "outside": []}
    for name, texts in (("inside", inside), ("outside", outside)):
        for key, text in texts.items():
            samples, rate = soundfile.read(system.audio(key), dtype="int16")
            assert rate == 16000
            replies = [recogniser.Result()] if recogniser.AcceptWaveform(samples.tobytes()) else []
            replies.append(recogniser.FinalResult())
            heard = "".join(json.loads(reply)["text"] for reply in replies).replace(" ", "")
            runs[name].append((heard == text.replace(" ", ""), heard not in sentences))
    return runs


if __name__ == "__main__":
    model_folder, data, work = sys.argv[1:]
    print(json.dumps(main(model_folder, System("korean", "eval", Path(data), Path(work)))))
