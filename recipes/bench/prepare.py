"""Store one utterance in every EVERY of a set as 16-bit WAV, and as en-us scores.

Usage: prepare.py AUDIO_FOLDER EVERY OUT_DIR
"""

import sys
from pathlib import Path

import numpy as np
import soundfile

from leanbeam.decoder.acoustics.sources import matrix_scorer
from leanbeam.formats.audio import Audio


def main(audio: Path, every: int, out: Path) -> None:
    score = matrix_scorer("en-us")
    for kind in ("wav", "npy"):
        (out / kind).mkdir(parents=True, exist_ok=True)
    for path in sorted(audio.iterdir())[::every]:
        wav = out / "wav" / f"{path.stem}.wav"
        soundfile.write(wav, *soundfile.read(path, dtype="int16"))
        np.save(out / "npy" / f"{path.stem}.npy", score(Audio(wav)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
