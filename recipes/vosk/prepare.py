"""Store a set as the 16-bit WAV that Vosk needs: by utterance, and as streams of two lengths.

Usage: prepare.py AUDIO_FOLDER WORK
"""

import sys
from pathlib import Path

import numpy as np
import soundfile

RATE = 16000


def write(path: Path, samples: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, RATE)


def main(audio: Path, work: Path) -> None:
    clips = {path.stem: soundfile.read(path, dtype="int16")[0] for path in sorted(audio.iterdir())}
    for number, (key, samples) in enumerate(clips.items()):
        write(work / f"half-{1 + 2 * number // len(clips)}" / f"{key}.wav", samples)
    stream = np.concatenate(list(clips.values())[::3])[: 6 * 60 * RATE]
    write(work / "moment/stream.wav", stream[: RATE // 10])
    write(work / "6min/stream.wav", stream)
    write(work / "60min/stream.wav", np.tile(stream, 10))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
