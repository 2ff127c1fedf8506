"""Files in each released format version. They must keep opening, so never make them again."""

import math

import numpy as np
import pytest
from support import V1
from support.tiny_ctc import frames
from support.tiny_kaldi import scores_for

import leanbeam
from leanbeam.decoder.preselection import LIST_INPUTS
from leanbeam.training.calibration.list_length import ListLength

COST = math.log(10) * (1.5 + 0.25 + 1.5 + 1.5) + 15 * math.log(2)


def test_a_graph_and_weights_of_version_1_decode():
    decoder = leanbeam.Decoder(V1 / "graph", pruning=V1 / "pruning.npz")
    result = decoder.decode(scores_for("xyyyx"))
    assert (result.text, result.cost) == ("ex why ex", pytest.approx(COST, abs=1e-3))
    assert decoder.options.beam == 4
    assert decoder.pruning.offsets(decoder.graph).any()


def test_stored_lattices_open():
    ((key, lattice),) = leanbeam.Lattice.read(
        f"ark:{V1}/lattices.ark", words=V1 / "graph/words.txt"
    )
    best = lattice.best_path()
    assert (key, best.text, best.cost) == ("utt", "ex why ex", pytest.approx(COST, abs=1e-3))


def test_a_ctc_graph_and_its_lattices_of_version_1_open():
    decoder = leanbeam.Decoder(V1 / "ctc-graph", hotwords=["hat"])
    assert decoder.decode(frames("THE|ZORB|HAT")).text == "THE ZORB HAT"
    ((_, lattice),) = leanbeam.Lattice.read(f"ark:{V1}/ctc-lattices.ark")
    assert leanbeam.Rescorer(decoder.graph).rescore(lattice).text == "THE ZORB HAT"


def test_weights_of_version_2_and_a_config_of_version_1_decode():
    weights, config = V1.with_name("v2") / "pruning.npz", V1 / "config.json"
    decoder = leanbeam.Decoder(V1 / "graph", pruning=weights, config=config)
    assert decoder.decode(scores_for("xyyyx")).text == "ex why ex"
    assert (decoder.options.crowd, decoder.options.rival) == ((0.5, 1, 2), 0.25)
    assert decoder.options.config.beam_network.inputs == ["gap_2"]


def test_a_list_length_network_of_version_1_opens():
    features = np.zeros((2, len(LIST_INPUTS)), np.float32)
    features[:, LIST_INPUTS.index("gap_2")] = -9, 9
    assert ListLength.load(V1 / "list-length.npz")(features).tolist() == [3, 12]


def test_a_graph_and_a_config_of_version_2_and_weights_of_version_3_decode():
    v2, v3, scores = V1.with_name("v2"), V1.with_name("v3"), scores_for("xyyyx")
    decoder = leanbeam.Decoder(v2 / "graph", pruning=v3 / "pruning.npz")
    assert (decoder.options.min_active, decoder.options.max_active) == (20, 99)
    assert decoder.decode(scores).text == "ex why ex"
    decoder = leanbeam.Decoder(v2 / "graph", pruning=False, config=v2 / "config.json")
    assert (decoder.options.look_ahead, decoder.decode(scores).text) == (0.75, "ex why ex")
