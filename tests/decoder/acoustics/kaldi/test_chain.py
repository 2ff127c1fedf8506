import numpy as np
import pytest
from support import tiny_kaldi

from leanbeam import Decoder, build_graph
from leanbeam.formats.kaldi.transition_model import read_transition_model
from leanbeam.graphs.kaldi.hmms import kaldi_settings

OLD_TOPOLOGY = """<TransitionModel> <Topology> <TopologyEntry> <ForPhones> 1 </ForPhones>
<State> 0 <PdfClass> 0 <Transition> {} 0.5 <Transition> {} 0.5 </State>
<State> 1 <PdfClass> 1 <Transition> 1 0.5 <Transition> 2 0.5 </State> <State> 2 </State>
</TopologyEntry> </Topology> <Triples> 2 1 0 0 1 1 1 </Triples>
<LogProbs> [ 0 -0.7 -0.7 -0.7 -0.7 ] </LogProbs> </TransitionModel>
"""


@pytest.mark.parametrize(("ways", "defaults"), [((1, 2), (0.03, 1.0)), ((0, 1), (0.01, 0.1))])
def test_the_first_chain_topology_gets_a_chain_models_defaults(tmp_path, ways, defaults):
    (tmp_path / "final.mdl").write_text(OLD_TOPOLOGY.format(*ways))
    settings = kaldi_settings(read_transition_model(tmp_path / "final.mdl"))
    assert (settings.frame_shift, settings.acoustic_scale) == defaults


@pytest.mark.parametrize(
    ("repeats", "scale", "warning"),
    [(1, 1, None), (3, 1, "full frame rate"), (1, 0.1, "near 1, not 0.1")],
)
def test_a_decoder_warns_once_of_a_wrong_rate_or_scale(tmp_path, caplog, repeats, scale, warning):
    graph = build_graph(**tiny_kaldi.write_system(tmp_path), lm=tmp_path / "lm.arpa")
    caplog.clear()
    decoder = Decoder(graph, acoustic_scale=scale)
    for _ in range(4):
        decoder.decode(np.repeat(tiny_kaldi.scores_for("xyyy" * 20), repeats, axis=0))
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_a_graph_folder_has_the_tables_that_kaldis_scripts_read(tmp_path):
    parts = tiny_kaldi.write_system(tmp_path)
    (tmp_path / "phones").mkdir()
    (tmp_path / "phones/silence.csl").write_text("2\n")
    (tmp_path / "phones/word_boundary.int").write_text("1 singleton\n2 internal\n")
    build_graph(**parts, lm=tmp_path / "lm.arpa").save(tmp_path / "graph")
    for name in ("phones.txt", "phones/silence.csl", "phones/word_boundary.int"):
        assert (tmp_path / "graph" / name).read_text().split() == (
            tmp_path / name
        ).read_text().split()
