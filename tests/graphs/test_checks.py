import json

import pytest

from leanbeam import Error, Graph, build_graph


@pytest.mark.parametrize("numbers", [[0, 1, 0], [-1, 1, 0], [1e300, 1, 0], [1, 1e999, 0], [1, 1]])
def test_a_calibration_that_gives_no_confidences_is_refused(tmp_path, numbers):
    build_graph(tokens=list("_|ab")).save(tmp_path)
    header = json.loads((tmp_path / "graph.json").read_text())
    (tmp_path / "graph.json").write_text(json.dumps(header | {"confidence": numbers}))
    with pytest.raises(Error, match=r"confidence in graph\.json cannot be"):
        Graph.load(tmp_path)
