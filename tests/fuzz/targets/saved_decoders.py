"""The folder that pyctcdecode saves."""

import shutil

import numpy as np
from fuzz.targets.common import PHONE_LM, search, write

import leanbeam
from leanbeam.pyctcdecode import BeamSearchDecoderCTC

_PLACES = {
    "alphabet": "alphabet.json",
    "attrs": "language_model/attrs.json",
    "unigrams": "language_model/unigrams.txt",
}


def saved_decoder(folder):
    sound = {
        "alphabet": '{"labels": ["", " ", "a", "b"], "is_bpe": false}',
        "attrs": '{"alpha": 0.5, "beta": 1.5, "unk_score_offset": -10.0, "score_boundary": true}',
        "unigrams": "a\nab\nba\n",
    }
    write(folder, **sound)
    (model := folder / "_model").joinpath("language_model").mkdir(parents=True)
    write(model / "language_model", **{"lm.arpa": PHONE_LM})

    def read(path):
        write(model, **{_PLACES[name]: text for name, text in sound.items()})
        shutil.copy(path, model / _PLACES[path.name])
        search(leanbeam.build_graph(tokens=model))
        scores = np.random.default_rng(0).normal(size=(6, 4))
        BeamSearchDecoderCTC.load_from_dir(model).decode_beams(scores)

    return read


TARGETS = [saved_decoder]
