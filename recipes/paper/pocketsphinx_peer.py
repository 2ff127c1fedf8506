"""Transcribe a folder of 16 kHz audio with pocketsphinx at its defaults.

Usage: pocketsphinx_peer.py AUDIO_FOLDER > TRANSCRIPTS
"""

import sys
from pathlib import Path

import pocketsphinx
import soundfile


def main(folder: Path) -> None:
    decoder = pocketsphinx.Decoder(loglevel="ERROR")
    for path in sorted(folder.iterdir()):
        samples, rate = soundfile.read(path, dtype="int16")
        if rate != 16000:
            sys.exit(f"{path}: {rate} Hz, but the model needs 16000")
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        hypothesis = decoder.hyp()
        print(path.stem, hypothesis.hypstr if hypothesis else "", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
