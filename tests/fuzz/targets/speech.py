"""Audio, and the folders that list it."""

from contextlib import suppress

import numpy as np
import soundfile
from fuzz.targets.common import STORED, search, write
from support import tiny_ctc
from support.containers import write_container

import leanbeam
from leanbeam.decoder.acoustics.sphinx.features import FrontEnd, feature_blocks
from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.errors import located
from leanbeam.formats.io.text import read_transcripts
from leanbeam.formats.sphinx_model import SphinxModel


def data_folder(folder):
    soundfile.write(folder / "_a.wav", np.zeros(800), 8000)
    (folder / "wav.scp").write_text(f"a {folder}/_a.wav\nb {folder}/_a.wav\n")
    write(folder, segments="one a 0 0.05\ntwo b 0.05 -1 0\n", text="one THE CAT\ntwo NEW YORK\n")
    graph = leanbeam.Graph.load(STORED / "v1/ctc-graph")

    def read(path):
        if path.name == "text":  # As transcripts, and as hotwords.
            for words in read_transcripts(path).values():
                with suppress(leanbeam.Error):
                    leanbeam.align(graph, tiny_ctc.frames("THE|CAT"), words[1:])
            search(graph, hotwords=path)
        for utterance in open_corpus(folder, pipes=False):
            utterance.content.quick_identity()
            with located(utterance.place):
                list(utterance.content.blocks(16000))

    return read


def audio(folder):
    samples = np.random.default_rng(0).normal(0, 0.1, (600, 2))
    for name, subtype in (("a.wav", "PCM_16"), ("b.wav", "FLOAT"), ("c.wav", "ULAW")):
        soundfile.write(folder / name, samples, 8000, subtype)
    for name in ("a.flac", "a.ogg", "a.mp3", "a.nist"):
        soundfile.write(folder / name, samples[:, 0], 16000)
    wav, nothing = (folder / "a.wav").read_bytes(), bytes(4)
    (folder / "piped.wav").write_bytes(wav[:4] + nothing + wav[8:40] + nothing + wav[44:])
    front_end = FrontEnd(SphinxModel.find("en-us").feature_settings())

    def read(path):
        with located(path):
            for piece in Audio(path).pieces(40):
                list(feature_blocks(front_end.cepstra(piece.blocks(16000)), live=False))

    return read


def containers(folder):
    samples = np.random.default_rng(0).normal(0, 0.1, (30000, 2)).astype(np.float32)
    for name in ("a.m4a", "a.mp4", "a.webm"):
        write_container(folder / name, samples)

    def read(path):
        with located(path):
            for audio in (Audio(path), Audio(path, 0.55, channel=1)):
                list(audio.blocks(16000))

    return read


TARGETS = [data_folder, audio, containers]
