"""An ordinary program for Vosk's API: one recogniser, kept warm, asked for every partial result.

Usage: program.py vosk|leanbeam.vosk MODEL WAV_FOLDER
"""

import json
import sys
import wave
from importlib import import_module
from pathlib import Path

SAMPLES = 4000  # As in Vosk's examples.


def main(module: str, model: str, folder: Path) -> None:
    vosk = import_module(module)
    vosk.SetLogLevel(-1)
    recognizer = vosk.KaldiRecognizer(vosk.Model(model), 16000)
    for path in sorted(folder.glob("*.wav")):
        results = []
        with wave.open(str(path)) as audio:
            while data := audio.readframes(SAMPLES):
                if recognizer.AcceptWaveform(data):
                    results.append(recognizer.Result())
                else:
                    recognizer.PartialResult()
        results.append(recognizer.FinalResult())
        print(path.stem, *(json.loads(result)["text"] for result in results))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
