"""Files in each released format version. They must keep opening, so never make them again."""

import math
from pathlib import Path

import pytest
from tiny_ctc import frames
from tiny_kaldi import scores_for

import leanbeam

V1 = Path(__file__).parent / "data" / "v1"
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
