import gzip
import re

import kaldiio
import numpy as np
import pytest
import pywrapfst as fst
from support.tiny_kaldi import MODEL, grammar

from leanbeam import Decoder, Error, Lattice, build_graph
from leanbeam.decoder.acoustics.kaldi.gmm import GmmScorer
from leanbeam.formats.kaldi.fsts import FST
from leanbeam.formats.kaldi.gmm import read_gmm_model
from leanbeam.formats.kaldi.lookup import Lookup
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import read_object, read_table, write_table
from leanbeam.formats.kaldi.transition_model import read_transition_model
from leanbeam.formats.kaldi.values import INTEGERS, POSTERIORS, TOKENS

ARCS = [(0, 1, "ex", 0.5), (1, 1, "why", 1), (1, 0, "#0", 2)]


def assert_is_the_grammar(read):
    assert read.arcs.tolist() == [(1, 1, 0.5, 1), (2, 2, 1, 1), (4, 0, 2, 0)]
    assert (read.first_arc.tolist(), read.final_cost.tolist()) == ([0, 1, 3], [np.inf, 3])


@pytest.mark.parametrize("kind", ["vector", "const"])
def test_graphs_are_read_as_openfst_wrote_them(tmp_path, kind):
    fst.convert(grammar(ARCS, {1: 3}), kind).write(str(tmp_path / "G.fst"))
    assert_is_the_grammar(read_object(tmp_path / "G.fst", FST))
    (tmp_path / "G.fst").write_bytes((tmp_path / "G.fst").read_bytes()[:-3])
    with pytest.raises(Error, match=r"G\.fst: cut short"):
        read_object(tmp_path / "G.fst", FST)


def test_a_table_of_graphs_may_be_binary_or_text(tmp_path):
    built = grammar(ARCS, {1: 3})
    (tmp_path / "ark").write_bytes(
        b"a " + built.write_to_string() + f"b \n{built.print()}\n".encode()
    )
    (_, binary), (_, text) = read_table(f"ark:{tmp_path}/ark", FST)
    assert_is_the_grammar(binary)
    assert_is_the_grammar(text)


def binary_chain_model():
    """The model of tiny_kaldi, in the layout that Kaldi's source writes."""

    def ints(*values):
        return b"".join(b"\4" + np.int32(value).tobytes() for value in values)

    def vector(values, dtype):
        return ints(len(values)) + np.array(values, dtype).tobytes()

    half = b"\4" + np.float32(0.5).tobytes()
    states = ints(2, 0, 1, 2, 0) + half + ints(1) + half + ints(-1, -1, 0)
    topology = vector([1, 2], "i4") + vector([-1, 0, 0], "i4") + ints(-1, 1) + states
    tuples = ints(4, 1, 0, 0, 1, 1, 0, 2, 3, 2, 0, 4, 5, 2, 0, 6, 7)
    return (
        b"\0B<TransitionModel> <Topology> %s</Topology> <Tuples> %s</Tuples> "
        b"<LogProbs> FV %s</LogProbs> </TransitionModel> <Nnet3> "
    ) % (topology, tuples, vector([0] + [-0.6931472] * 8, "f4"))


@pytest.mark.parametrize("content", [MODEL.encode(), binary_chain_model()])
def test_a_chain_model_has_its_own_pdfs_for_self_loops(tmp_path, content):
    (tmp_path / "final.mdl").write_bytes(content)
    model = read_transition_model(tmp_path / "final.mdl")
    assert model.transitions["pdf"][1:].tolist() == [1, 0, 3, 2, 5, 4, 7, 6]
    assert model.transitions["self_loop"][1:].tolist() == [1, 1, 3, 3, 5, 5, 7, 7]
    with pytest.raises(Error, match="not a GMM model"):
        read_gmm_model(tmp_path / "final.mdl")


TEXT_GMM = """<TransitionModel> <Topology> <TopologyEntry> <ForPhones> 1 </ForPhones>
<State> 0 <PdfClass> 0 <Transition> 0 0.75 <Transition> 1 0.25 </State> <State> 1 </State>
</TopologyEntry> </Topology> <Triples> 1 1 0 0 </Triples>
<LogProbs> [ 0 -0.29 -1.39 ] </LogProbs> </TransitionModel>
<DIMENSION> 1 <NUMPDFS> 1 <DiagGMM> <WEIGHTS> [ 0.25 0.75 ]
<MEANS_INVVARS> [
 0
 0.5 ]
<INV_VARS> [
 1
 0.25 ]
</DiagGMM>
"""


def test_a_text_gmm_gives_its_density(tmp_path):
    (tmp_path / "final.mdl").write_text(TEXT_GMM)
    scorer = GmmScorer(read_gmm_model(tmp_path / "final.mdl")[1])
    density = (0.25 * np.exp(-1 / 2) + 0.75 / 2 * np.exp(-1 / 8)) / np.sqrt(2 * np.pi)
    assert scorer.score_features(np.ones((1, 1))).item() == pytest.approx(np.log(density), abs=1e-5)
    with pytest.raises(Error, match="2 features in a frame, but the model takes 1"):
        scorer.score_features(np.ones((1, 2)))


def test_features_and_gmm_give_the_stored_log_likelihoods(digits, digit_scores):
    ours = Lookup(digit_scores, MATRIX, once=True)
    for key, expected in kaldiio.load_ark(str(digits / "loglikes.ark")):
        np.testing.assert_allclose(ours.get(key), expected, rtol=1e-4, atol=0.01)


def test_kaldis_alignments_are_read_and_written_byte_for_byte(data, tmp_path):
    for name, form in (("ali.ark", "ark"), ("ali_ascii.ark", "ark,t")):
        with write_table(f"{form}:{tmp_path}/{name}", INTEGERS) as write:
            for entry in read_table(f"ark:{data}/kaldi/archives/{name}", INTEGERS):
                write(*entry)
        assert (tmp_path / name).read_bytes() == (data / "kaldi/archives" / name).read_bytes()


@pytest.mark.parametrize("job", "1234")
def test_kaldis_lattices_are_read_and_written_byte_for_byte(digits, tmp_path, job):
    def without_properties(content):
        return re.sub(rb"(compactlattice44.{8}).{8}", rb"\1", content, flags=re.DOTALL)

    Lattice.write(f"ark:{tmp_path}/lat", Lattice.read(f"ark:gunzip -c {digits}/lat.{job}.gz |"))
    original = gzip.decompress((digits / f"lat.{job}.gz").read_bytes())
    assert without_properties((tmp_path / "lat").read_bytes()) == without_properties(original)


@pytest.mark.parametrize("form", ["ark", "ark,t"])
def test_posteriors_survive_a_table(tmp_path, form):
    frames = [[(3, 0.25), (9, 0.75)], [], [(1, 1.0)]]
    with write_table(f"{form}:{tmp_path}/post", POSTERIORS) as write:
        write("key", frames)
    assert list(read_table(f"ark:{tmp_path}/post", POSTERIORS)) == [("key", frames)]


@pytest.mark.parametrize("options", ["ark", "ark,s", "ark,s,cs", "ark,o"])
def test_entries_are_found_by_key(tmp_path, options):
    (tmp_path / "text").write_text("a one\nb\nd two words\n")
    table = Lookup(f"{options}:{tmp_path}/text", TOKENS)
    assert [table.get(key) for key in "bcde"] == [[], None, ["two", "words"], None]
    if "cs" in options:
        with pytest.raises(Error, match="marked cs, but a is asked for after e"):
            table.get("a")
    else:
        assert table.get("a") == ["one"]


def test_a_gmm_that_scores_on_demand_gives_the_result_of_its_whole_matrix(digits, digit_features):
    model = digits / "final.mdl"
    decoder = Decoder(
        build_graph(hclg=digits / "HCLG.fst", transition_model=model, words=digits / "words.txt")
    )
    scorer = GmmScorer(read_gmm_model(model)[1])
    for _, features in list(read_table(digit_features, MATRIX))[:10]:
        assert decoder.decode(scorer.on_demand(features)) == decoder.decode(
            scorer.score_features(features)
        )
