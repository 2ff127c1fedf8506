"""The files of an nnet3 model's front end and network."""

import numpy as np
from support import tiny_nnet3

from leanbeam.decoder.acoustics.kaldi.nnet3.network import read_network
from leanbeam.decoder.acoustics.kaldi.scorer import load_scorer
from leanbeam.formats.kaldi.model_folder import ModelFolder

SAMPLES = np.random.default_rng(0).normal(0, 0.1, 5000).astype(np.float32)


def nnet3_folder(folder):
    tiny_nnet3.write_model(folder)
    (folder / "am/global_cmvn.stats").write_text("[\n90 0 0 0 3\n3000 9 9 9 0 ]\n")
    (folder / "cmvn_opts").write_text("--norm-vars=true --cmn-window=10\n")

    def read(path):
        model = ModelFolder(folder)
        scores = list(load_scorer(model).stream().scores([SAMPLES]))
        return scores, model.endpoint_rules, model.silence_phones

    return read


def nnet3_binary(folder):
    (folder / "final.mdl").write_bytes(tiny_nnet3.binary_model())

    def read(path):
        network = read_network(path, 3)[1]
        ivector = np.ones(network.ivector_width) if network.ivector_width else None
        return network.run(np.ones((9, network.feature_width)), ivector)

    return read


TARGETS = [nnet3_folder, nnet3_binary]
