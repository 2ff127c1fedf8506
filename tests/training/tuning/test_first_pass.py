import numpy as np
from support.tiny_ctc import graph_of, spoken

from leanbeam import Decoder
from leanbeam.training.evaluation.sweep import word_errors
from leanbeam.training.tuning.first_pass import Grid


def test_each_setting_has_the_errors_of_a_search_with_it(tmp_path):
    graph, said = graph_of(tmp_path), ["THE", "CAT", "SAT"]
    clean = spoken("THE|CAT|SAT")
    scores = np.where(clean < 0, -7, 0) + np.random.default_rng(1).normal(0, 2.5, clean.shape)
    wide = {"beam": 60, "token_beam": 4}
    grid = Grid(graph)

    errors = grid.errors(Decoder(graph, lattice_beam=60, **wide).decode(scores).lattice, said)

    assert len(np.unique(errors)) > 1
    for at in list(np.ndindex(errors.shape))[::7]:
        heard = Decoder(graph, **grid.options(at) | wide).decode(scores).text
        assert errors[at] == word_errors(said, heard.split())
