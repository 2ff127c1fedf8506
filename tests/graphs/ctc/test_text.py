# ruff: noqa: RUF001
"""Tokens, language models and output in many scripts. Each case is written as the network's
spikes: `a/b` is a spike of `a`, with `b` one nat behind."""

import string

import numpy as np
import pytest
from support import arpa_text
from support.tiny_ctc import frames

import leanbeam
from leanbeam import Decoder, Graph, Rescorer

BYTES = [f"<0x{byte:02X}>" for byte in range(256)]


def in_bytes(text):
    return " ".join(BYTES[byte] for byte in text.encode())


def system(folder, spikes, words, more_tokens=()):
    rivals = [spike.split("/") for spike in spikes.split()]
    names = list(dict.fromkeys(["<blk>", *(t for each in rivals for t in each), *more_tokens]))
    said = [{"_": -9} | {name: -n for n, name in enumerate(each)} for each in rivals]
    scores = frames(["_", *(frame for spike in said for frame in (spike, "_"))], names)
    unigrams = {(word,): (-1.3, None) for word in ["<s>", "</s>", *words.split()]}
    (folder / "lm.arpa").write_text(arpa_text([unigrams]), "utf-8")
    leanbeam.build_graph(tokens=names, lm=words and folder / "lm.arpa").save(folder / "graph")
    return Graph.load(folder / "graph"), scores


CASES = {
    "marks": ("▁Привет , ▁мер/▁мир !", "ПРИВЕТ МИР", "Привет, мир!", ["▁привет"]),
    "quotes": ('▁He ▁said , ▁" ga/go ."', "he said go", 'He said, "go."', ["▁he"]),
    "a mark before": ("▁¿ Qué ▁tel/▁tal ?", "qué tal", "¿Qué tal?", ["q"]),
    "a hyphen": ("▁well - knewn/known .", "well known", "well-known.", []),
    "marks in the LM": ("▁Good ▁dey/▁day .", "Good day.", "Good day.", ["g"]),
    "cases in the LM": ("▁The ▁Bell/▁Bill", "the Bill bill", "The Bill", ["▁the", "▁bill"]),
    "digits": ("▁at ▁ 3 . 5 % .", "at", "at 3.5%.", []),
    "no mark at the start": ("he llo ▁yo/▁you", "hello you", "hello you", []),
    "tags": ("<|en|> ▁a <unk> ▁b", "a b", "a b", []),
    "Greek": ("ο δ α/ό ς", "οδός", "οδός", ["|", "σ"]),
    "Turkish": ("i/ı ş ı k", "İSTANBUL IŞIK", "IŞIK", ["|", *"stanbul"]),
    "Hindi": ("न म स ् त ा/े ।", "नमस्ते", "नमस्ते।", ["|"]),
    "Arabic": ("س ل ا ن/م ؟", "سلام", "سلام؟", ["|"]),
    "a decomposed LM": ("c a f e/é", "cafe\u0301", "café", ["|"]),
    "decomposed tokens": ("c a f a/e \u0301", "café", "café", ["|"]),
    "jamo": ("\u1112 \u1165/\u1161 \u11ab", "한", "한", ["|"]),
    "Thai": ("ส ว ั ส ท/ด ี ค ร ั บ", "สวัสดี ครับ", "สวัสดี ครับ", ["|"]),
    "Japanese": ("▁ 今 日 は 腫/晴 れ です 。", "今日 は 晴れ です", "今日 は 晴れ です。", []),
    "Chinese with Latin": ("今 天 ▁OK 夏/下 雨", "今天 下雨 OK", "今天 OK 下雨", []),
    "Chinese with no LM": ("今 天 ▁O K ▁GO 下 雨 。", "", "今天 OK GO下雨。", []),
    "byte fallback": (f"▁红 {in_bytes('旗')} 漂/飘", "红旗 飘", "红旗 飘", BYTES),
    "byte fallback with no LM": (f"▁hi ▁ {in_bytes('😀')}", "", "hi 😀", BYTES),
    "a capital in bytes": (f"▁ {in_bytes('É')} ta/té", "été", "Été", ["T", "é", *BYTES]),
    "byte-level pieces": ("Ġun Ġcaf Ã¨/Ã©", "un café", "un café", []),
    "split letters": ("ĠÐ ľ Ðµ/Ð¸ ÑĢ", "мир", "Мир", ["¼", "A", "a"]),
    "an LM of pieces": ("▁We ▁sale/▁sail s .", "▁We ▁sail s .", "We sails.", ["w"]),
    "NeMo's LM of pieces": ("▁we ▁sale/▁sail s", "e g h", "we sails", []),
}


@pytest.mark.parametrize("case", CASES)
def test_the_lm_chooses_and_the_network_writes(case, tmp_path):
    spikes, words, text, more_tokens = CASES[case]
    graph, scores = system(tmp_path, spikes, words, more_tokens)
    result = Decoder(graph, lattice_beam=6).decode(scores)

    assert result.text == result.lattice.best_path().text == text
    assert Rescorer(graph, mbr=True).rescore(result.lattice).text == text
    if words:
        assert Rescorer(graph, method="nbest").rescore(result.lattice).text == text
    assert min(w.confidence for w in Rescorer(graph).with_confidences(result).words) > 0.5


@pytest.mark.parametrize("case", CASES)
def test_stable_words_stay(case, tmp_path):
    spikes, words, text, more_tokens = CASES[case]
    graph, scores = system(tmp_path, spikes, words, more_tokens)
    decoder = Decoder(graph)
    decoder.begin()
    for row in scores:
        decoder.advance(row[None])
        stable = decoder.partial().stable_text.split()
        assert stable == text.split()[: len(stable)]


def test_a_doubtful_word_has_the_lower_confidence_whatever_its_marks(tmp_path):
    graph, scores = system(tmp_path, "▁Good ▁bay/▁day , ▁Anna .", "good day bay", ["g"])
    result = Rescorer(graph).with_confidences(Decoder(graph, lattice_beam=6).decode(scores))
    good, bay, anna = result.words
    assert (bay.text, anna.text) == ("bay,", "Anna.")
    assert bay.confidence < 0.8 < min(good.confidence, anna.confidence)


def test_five_thousand_characters_need_far_fewer_arcs_than_their_square():
    names = ["<blank>", "▁OK", *string.ascii_uppercase, *map(chr, range(0x4E00, 0x4E00 + 5000))]
    graph = leanbeam.build_graph(tokens=names)
    scores = (
        np.random.default_rng(0).normal(size=(9, len(names))) - (np.arange(len(names)) < 28) * 9
    )
    assert len(graph.fst.arcs) < 1_000_000
    assert Decoder(graph).decode(scores).text == "".join(names[t] for t in scores.argmax(1))
