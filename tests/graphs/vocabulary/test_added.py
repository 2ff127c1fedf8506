import math
from dataclasses import replace

import numpy as np
import pytest
from support import arpa_text, run, tiny_ctc
from support.tiny_ctc import frames, graph_of

from leanbeam import Decoder, Error, Graph, Pruning, add_words, build_graph
from leanbeam.formats.io.text import read_transcripts
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import read_table
from leanbeam.graphs.vocabulary.added import pronounce
from leanbeam.graphs.vocabulary.spellers import speller_of


def unigram(path, words, added=()):
    """With `added` as likely as `add_words` makes them: a twentieth together, at most."""
    grams = {(word,): (-1.2, None) for word in ["<s>", "</s>", *words]}
    grams |= {(word,): (math.log10(0.05 / len(added)), None) for word in added}
    path.write_text(arpa_text([grams]))
    return path


@pytest.mark.parametrize("rest", ["the this thank is", "is"], ids=["shared", "all-different"])
def test_a_sphinx_graph_with_added_words_is_like_one_built_with_them(tmp_path, clip_scores, rest):
    """Where no two words begin alike, each is out before it begins, and is entered by a pause."""
    lines = [
        *("the DH AH", "this DH IH S", "thank TH AE NG K", "is IH Z", "you Y UW", "for F ER"),
        *("very V EH R IY", "much M AH CH", "today T AH D EY", "coming K AH M IH NG"),
        *(
            "here HH IY R",
            "money M AH N IY",
            "kidding K IH D IH NG",
            "her HH ER",
            "kid K IH D",
            "hair HH EH R",
        ),
    ]
    (lexicon := tmp_path / "words.dict").write_text("\n".join(lines))
    old = ["you", "for", "very", "much", "today", *rest.split()]
    old += ["money", "kidding", "kid", "her", "hair"] if "the" in old else ["thank"]
    new = ["coming", "here"]
    lacking = build_graph(lexicon=lexicon, lm=unigram(tmp_path / "a", old))
    grown = add_words(lacking, [line for line in lines if line.split()[0] in new])
    found = Decoder(grown, beam=30).decode(clip_scores["clip3"])
    assert found.text == "thank you very much for coming here today"
    if "the" in old:
        afresh = build_graph(lexicon=lexicon, lm=unigram(tmp_path / "b", old, new))
        expected = Decoder(afresh, beam=30).decode(clip_scores["clip3"])
        assert found.words[:5] == expected.words[:5]
        assert found.words[5].start == pytest.approx(expected.words[5].start, abs=0.03)
        assert found.cost == pytest.approx(expected.cost, abs=1.5)


def test_a_word_that_is_added_to_kaldis_triphones_sounds_as_the_graphs_own(tmp_path, digits):
    words = sorted({word for said in read_transcripts(digits / "text").values() for word in said})
    parts = {"tree": digits / "tree", "lang": digits, "transition_model": digits / "final.mdl"}
    graph = build_graph(**parts, lm=unigram(tmp_path / "lm.arpa", words))
    grown = add_words(graph, ["seven s a t"])
    grown.fst.arcs["cost"][grown.fst.arcs["word"] == graph.word_number("satt")] = 1000
    _, scores = next(iter(read_table(f"ark:{digits}/loglikes.ark", MATRIX)))
    before, after = Decoder(graph).decode(scores), Decoder(grown).decode(scores)
    assert after.text == before.text.replace("satt", "seven") != before.text
    assert [word.start for word in after.words] == [word.start for word in before.words]
    assert after.cost - before.cost == pytest.approx(math.log(20) - 1.2 * math.log(10), abs=0.02)


def test_pruning_weights_stay_with_their_arcs(small, tmp_path):
    rng, fst = np.random.default_rng(0), small.fst
    sizes = {"arc": len(fst.arcs), "node": fst.num_states, "isym": len(small.hmms.units)}
    weights = {name: rng.random(size, np.float32) for name, size in sizes.items()}
    pruning = replace(Pruning.plain(small, 10, look_ahead=0.5), weights=weights)
    add_words(add_words(small, ["zorblat"]), ["Zoë = zoey", "weather W IY DH ER"]).save(tmp_path)
    grown = Graph.load(tmp_path)

    def described(graph):
        rows = zip(graph.fst.sources().tolist(), graph.fst.arcs.tolist(), strict=True)
        return dict(zip(rows, pruning.offsets(graph).tolist(), strict=True))

    before, after = described(small), described(grown)
    assert before.items() < after.items()
    assert grown.words == [*small.words, "zorblat", "Zoë"]
    assert len(speller_of(grown).spellings(["weather"])[0]) == 2
    with pytest.raises(Error, match="another graph"):
        replace(pruning, fingerprint=grown.fingerprint).offsets(small)


PIECES = ["<blk>", "▁the", "▁cat", "▁hat", "▁vat", "▁", *"thecav"]


@pytest.mark.parametrize("has_lm", [True, False])
@pytest.mark.parametrize(
    ("tokens", "said", "word"),
    [
        (tiny_ctc.CHARACTERS, [*"THE|", {"H": 0, "V": -0.3}, *"AZ"], "Vaz"),
        (PIECES, ["▁the", {"▁cat": 0, "▁vat": -0.3}, "v"], "vatv"),
        (PIECES, ["▁the", {"▁hat": 0, "▁vat": -0.3}], "Vat"),
    ],
)
def test_an_added_word_wins_a_near_tie_in_a_ctc_graph(tmp_path, tokens, said, word, has_lm):
    graph = graph_of(tmp_path, tokens, ["the cat"]) if has_lm else build_graph(tokens=tokens)
    scores, pruning = frames(said, tokens), Pruning.plain(graph, 14)
    pruning = replace(pruning, weights={"arc": np.zeros(len(graph.fst.arcs), np.float32)})
    add_words(graph, [word]).save(tmp_path / "grown")
    assert word.lower() not in Decoder(graph).decode(scores).text.lower().split()
    assert Decoder(tmp_path / "grown", pruning=pruning).decode(scores).words[1].text == word


def test_a_ctc_word_can_be_written_otherwise_than_it_sounds(tmp_path):
    graph = add_words(graph_of(tmp_path), ["K8s = kates", "Dr. D O C", "Chloé"])
    assert Decoder(graph).decode(tiny_ctc.spoken("KATES|DOC|CHLOE")).text == "K8s Dr. Chloé"


def test_a_ctc_model_of_phones_guesses_from_its_lexicon(tmp_path):
    names = ["<blk>", "T", "UW", "L", "AH"]
    (tmp_path / "lexicon").write_text("tu T UW\ntul T UW L\nlu L UW\nal AH L\nta T AH\n")
    graph = graph_of(tmp_path, names, ["tu tul lu al ta"], lexicon=tmp_path / "lexicon")
    scores = tiny_ctc.spoken(["L", "AH", "T"], names)
    assert Decoder(add_words(graph, ["lat"])).decode(scores).text == "lat"
    assert Decoder(graph).decode(scores, hotwords=["lat"]).text == "lat"


def test_a_line_may_have_no_break_spaces(small):
    lines = ["Zoë Z OW IY", "sushi 0.5 S UW SH IY", "K8s = kates"]
    found = pronounce(small, [line.replace(" ", "\u00a0") for line in lines])
    assert list(found) == ["Zoë", "sushi", "K8s"]
    assert found == pronounce(small, lines)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("New York", "line 2: New has the phone York.*one word"),
        ("<s>", "line 2: <s> is a marker"),
        ("Peking = 北京", "line 2: after '='"),
    ],
)
def test_a_bad_line_is_named(small, tmp_path, line, message):
    (tmp_path / "words").write_text(f"# Places\n{line}\n")
    with pytest.raises(Error, match=message):
        add_words(small, tmp_path / "words")


def test_printed_pronunciations_can_be_read_again(small, tmp_path):
    (tmp_path / "words").write_text("weather\nkettle\nMP3\nzorblat\n北京\n", "utf-8")
    done = run("pronounce", "--graph", small.folder, tmp_path / "words")
    lines = done.stdout.splitlines()
    assert {"weather W EH DH ER # known", "kettle K EH T AH L"} <= set(lines)
    assert "MP3 EH M P IY TH R IY" in lines or "are not added: MP3, 北京" in done.stderr
    assert "北京" in done.stderr
    grown = speller_of(add_words(small, lines))
    assert len(grown.spellings(["zorblat"])[0]) == sum("zorblat" in line for line in lines) > 0
