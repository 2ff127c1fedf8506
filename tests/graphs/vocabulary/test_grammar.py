import itertools
import json
import math
import pickle
import random
import re

import numpy as np
import pytest
from support import SPEECH, run
from support.tiny_ctc import CHARACTERS, frames, graph_of, spoken

from leanbeam import Decoder, Error, Grammar, build_graph
from leanbeam.decoder.live import settling_words

PHONE = """#JSGF V1.0 UTF-8 en;
grammar com.example.phone;  // A comment.
/* Another. */
public <call> = [please] (/3/ call | /1/ "ring up") <phone.contact> {dial} [at <place>];
public <note> = note <DICTATION> | tell <contact> <DICTATION> over;
<place> = home | work;
"""


@pytest.fixture(scope="module")
def letters(tmp_path_factory):
    return Decoder(graph_of(tmp_path_factory.mktemp("letters")), lattice_beam=5)


def say(text):
    return spoken(text.upper().replace(" ", "|"))


def random_rule(rng, depth=0):
    """As JSGF, and as a regular expression for words that each end in a space."""
    kind = rng.choice("w" if depth > 2 else "wsco*+" if depth else "sc")
    if kind == "w":
        return (word := rng.choice(["on", "no", "noon"])), f"{word} "
    rules, patterns = zip(*(random_rule(rng, depth + 1) for _ in range(2)), strict=True)
    if kind in "sc":
        rule, pattern = (" | ", "|") if kind == "c" else (" ", "")
        return f"({rule.join(rules)})", f"(?:{pattern.join(patterns)})"
    rule = f"[{rules[0]}]" if kind == "o" else f"({rules[0]}){kind}"
    return rule, f"(?:{patterns[0]}){kind.replace('o', '?')}"


@pytest.mark.parametrize("seed", range(12))
def test_a_grammar_accepts_what_its_regular_expression_does(letters, seed):
    rule, pattern = random_rule(random.Random(seed))
    grammar = Grammar(f"public <a> = {rule};", strictness=0.99)
    for size in (1, 2, 3):
        for words in itertools.product(["on", "no", "noon"], repeat=size):
            text = " ".join(words)
            expected = text if re.fullmatch(pattern, text + " ") else ""
            assert letters.decode(say(text), grammar=grammar).text == expected, rule


def test_phrases_come_out_as_typed_and_other_speech_as_nothing(letters):
    phrases = ["Lights on!", "lights off", "Wi-Fi on", "channel 4"]
    heard = ["lights on", "wi fi on", "open the door", "", "lights on the mat is what he said"]
    results = [letters.decode(say(text), grammar=phrases) for text in heard]
    assert [result.text for result in results] == ["Lights on", "Wi-Fi on", "", "", ""]
    assert [result.rejected for result in results] == [False, False, True, True, True]
    assert {path.text for path in results[0].lattice.nbest(9)} <= {"Lights on", "lights off"}
    assert letters.decode(say("the cat")).text == "THE CAT"


def test_strictness_says_how_near_is_near_enough(letters):
    grammar, scores = Grammar(["the cat sat"]), say("the cat sit")
    fit = letters.decode(scores, grammar=grammar).fit
    texts = [
        letters.decode(scores, grammar=grammar.with_strictness(strictness)).text
        for strictness in (0, fit - 0.01, fit + 0.01)
    ]
    assert 0.5 < fit < 1
    assert texts == ["the cat sat", "the cat sat", ""]


def test_weights_are_probabilities(letters):
    scores = frames([{"C": 0, "H": 0}, *"AT"])
    results = [
        letters.decode(scores, grammar=grammar)
        for grammar in ("public <a> = /1/ cat | /3/ hat;", {"cat": 4, "hat": 1}, ["cat"])
    ]
    assert [result.text for result in results] == ["hat", "cat", "cat"]
    costs = [result.cost - results[2].cost for result in results[:2]]
    assert costs == pytest.approx([-math.log(0.75), -math.log(0.8)], abs=1e-4)


@pytest.mark.parametrize(
    ("said", "text", "rules"),
    [
        ("ring up zoe li", "ring up Zoë Li", {"contact": ["Zoë Li"]}),
        (
            "please call al at home",
            "please call Al at home",
            {"contact": ["Al"], "place": ["home"]},
        ),
        ("note the zorb sat", "note THE ZORB SAT", {"DICTATION": ["THE ZORB SAT"]}),
        ("tell al a hat over", "tell Al A HAT over", {"contact": ["Al"], "DICTATION": ["A HAT"]}),
        ("note a hat over", "note A HAT OVER", {"DICTATION": ["A HAT OVER"]}),
        ("a cap sat", "", {}),
    ],
)
def test_the_result_says_what_each_rule_matched(letters, said, text, rules):
    grammar = Grammar(PHONE, rules={"contact": ["Zoë Li", "Al", "Zoë Lu"]})
    result = letters.decode(say(said), grammar=grammar)
    assert result.text == text
    assert {k: v for k, v in result.rules.items() if k not in ("call", "note")} == rules


def test_a_rule_may_end_in_itself(letters):
    result = letters.decode(
        say("a a b"), grammar="public <s> = <x> <s> | b <NULL> | <VOID> c; <x> = a;"
    )
    assert result.rules == {"x": ["a", "a"], "s": ["a a b"]}


def test_many_words_after_many_states_are_shared_and_garbage_takes_any_sound(letters):
    words = ["".join(pair) for pair in itertools.product("bcd", "aeiou")]
    arcs = [(0, n, word, 1.0) for n, word in enumerate(words, 1)] + [(0, 0, "[unk]", 1.0)]
    arcs += [(n, 0, "", 0.5) for n in range(1, len(words) + 1)]
    grammar = Grammar.of_automaton(arcs, {0: 0}, strictness=0)
    assert letters.decode(say("ba ba zyx du"), grammar=grammar).text == "ba ba [unk] du"


def test_pieces_may_be_split_in_any_way():
    pieces = ["<blk>", "▁light", "▁li", "ght", "s", "▁on", "▁off", "▁", *"lightonf"]
    decoder = Decoder(build_graph(tokens=pieces), grammar=["lights on", "lights off"])
    decoder = pickle.loads(pickle.dumps(decoder))
    said = (["▁light", "s", "▁on"], ["▁li", "ght", "s", "▁", *"off"], ["▁on", "▁on", "▁off"])
    batch = [spoken(tokens, pieces) for tokens in said]
    assert [r.text for r in decoder.decode_batch(batch, jobs=2)] == ["lights on", "lights off", ""]
    assert decoder.decode(batch[2], grammar=False).text == "on on off"


def test_live_speech_gives_only_whole_accepted_sentences():
    decoder = Decoder(build_graph(tokens=CHARACTERS), grammar=["lights on", "stop"])
    pause = frames("_" * 80)
    blocks = [say("lights"), say("|are what we have none of"), pause, say("stop"), pause]
    settled = list(settling_words(decoder, [np.concatenate(blocks)]))
    assert [word.text for part in settled for word in part.words] == ["stop"]


def test_an_hmm_graph_hears_sentences_of_words_that_it_lacks(small, clip_scores, spoken):
    texts = {key: " ".join(words) for key, words in spoken.items()}
    inside = {"clip3": texts["clip3"], "clip6": "the childrin were playing outside in the Gardun"}
    decoder = Decoder(small, grammar=[*inside.values(), "thank you", "what time is it"])
    for key in ("clip2", "clip3", "clip5", "clip6"):
        assert decoder.decode(clip_scores[key]).text == inside.get(key, "")
    loop = "public <a> = <GARBAGE> (<w>+ | <w> <w>) today; <w> = " + "|".join(
        [*"abcdefg", "coming", "here;"]
    )
    result = decoder.decode(clip_scores["clip3"], grammar=Grammar(loop, strictness=0))
    assert result.text.startswith("[unk]")
    assert result.text.endswith("coming here today")


def test_dictation_in_an_hmm_graph_returns_to_where_it_left(small, clip_scores):
    rules = "public <a> = thank you <DICTATION> tomorrow | <DICTATION> leaves | thanks <DICTATION>"
    decoder = Decoder(small, grammar=Grammar(rules + " today;", strictness=0))
    result = decoder.decode(clip_scores["clip2"])
    assert result.rules["DICTATION"] == ["i would like to know what time the next train"]
    text = decoder.decode(clip_scores["clip3"]).text
    assert re.fullmatch("thank you .* tomorrow|thanks .* today", text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("public <a> = x\n<b> = y;", "line 2: expected ';' at the end of <a>"),
        ("\npublic <a> = (x | y;", r"line 2: expected '\)'"),
        ("public <a> = x | ;", "line 1: expected a word"),
        ('public <a> =\n"x;', "line 2: a quotation is not closed"),
        ("public <a> = /2/ x | y;", "line 1: give a weight to each"),
        ("public <a> = /-1/ x | /1/ y;", "line 1: the weight /-1/"),
        ("public <a> = x\n\n<b>;", "line 3: there is no rule <b>"),
        ("public <a> = x;\n<a> = y;", "line 2: <a> is defined on line 1"),
        ("public <a> = x;\n<b> = [y] <b> z | z;", "line 2: <b> .* left recursion"),
        ("public <a> = <b> x; <b> = <c> <a>; <c> = x*;", "line 1: .* left recursion"),
        ("public <a> = x |\n(x <a> y);", "line 2: <a> is used within itself"),
        ("<a> = x;", "line 1: no rule is public"),
        ("#JSGF V1.0;\nimport <a.*>;", "line 2: imports are not read"),
        ("public <a> = " + "(" * 999, "line 1: brackets are nested"),
        ("# nothing\n", "a grammar needs a phrase"),
    ],
)
def test_an_error_names_its_line(tmp_path, text, message):
    (tmp_path / "g.gram").write_text(text)
    with pytest.raises(Error, match=f"g.gram: {message}"):
        Grammar(tmp_path / "g.gram")


def test_a_grammar_that_doubles_forty_times_is_refused():
    rules = "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;" for n in range(40))
    with pytest.raises(Error, match="over 500,000"):
        Grammar(f"public {rules} <r40> = x;")


def test_what_cannot_be_said_or_filled_is_named(letters, caplog):
    assert letters.decode(say("cat"), grammar=["cat", "to 北京"]).text == "cat"
    assert "(北京)" in caplog.text
    with pytest.raises(Error, match="no sentence of it can be said"):
        letters.begin(grammar=["北京"])
    with pytest.raises(Error, match="no rule <contacts> to fill"):
        Grammar(PHONE, rules={"contact": [], "contacts": ["Al"]})
    with pytest.raises(Error, match="hotwords do not go with a grammar"):
        letters.begin(grammar=["cat"], hotwords=["cat"])


def test_decode_takes_a_grammar_and_its_lists(small, tmp_path):
    (tmp_path / "g").write_text("public <thanks> = thank you very much for <deed> today;")
    (tmp_path / "deeds").write_text("calling\ncoming here  # the right one\n")
    options = "--grammar", "g", "--rule", "deed=deeds", "--format", "json"
    done = run("decode", *options, small.folder, SPEECH, cwd=tmp_path)
    accepted = [r for r in map(json.loads, done.stdout.splitlines()) if not r["rejected"]]
    assert [(r["key"], r["rules"]["deed"]) for r in accepted] == [("clip3", ["coming here"])]
    assert all(word["confidence"] > 0.5 for word in accepted[0]["words"])
