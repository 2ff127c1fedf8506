import math
from collections import Counter

import numpy as np
import pytest
from support import SPEECH, lines_by_key, run, sentence_arpa, tiny_ctc
from support.language_models import word_scorer

import leanbeam
from leanbeam.decoder.histories import core_history
from leanbeam.formats.lm.sentences import read_sentences
from leanbeam.formats.writing import Writing
from leanbeam.graphs.lm.loading import language_model
from leanbeam.graphs.options import GraphOptions

KENLM = SPEECH.with_name("kenlm")


@pytest.fixture
def typed(tmp_path):
    def write(text):
        (tmp_path / "text.txt").write_text(text)
        return tmp_path / "text.txt"

    return write


def random_text(sentences):
    rng = np.random.default_rng(0)
    words = ["".join(rng.choice(list("defgh"), 5)) for _ in range(200)]
    numbers = (rng.zipf(1.4, rng.integers(1, 9)) % 200 for _ in range(sentences))
    return [[words[number] for number in row] for row in numbers]


def kneser_ney(sentences):
    """Chen and Goodman's equations 25 and 26 for a trigram, an n-gram at a time."""
    padded = [("<s>", *words, "</s>") for words in sentences]
    seen = Counter(s[i : i + n] for s in padded for n in (1, 2, 3) for i in range(len(s) - n + 1))
    after = Counter(gram[1:] for gram in seen)
    counts = {g: c if len(g) == 3 or g[0] == "<s>" else after[g] for g, c in seen.items()}
    del counts["<s>",]
    having = Counter((len(gram), count) for gram, count in counts.items())

    def discount(n, count):
        k, y = min(count, 3), having[n, 1] / (having[n, 1] + 2 * having[n, 2])
        return k and k - (k + 1) * y * having[n, k + 1] / having[n, k]

    def probability(history, word):
        shorter = probability(history[1:], word) if history else float(word == "<unk>")
        following = {gram[-1]: count for gram, count in counts.items() if gram[:-1] == history}
        if not following:
            return shorter
        n, count = len(history) + 1, following.get(word, 0)
        freed = sum(discount(n, each) for each in following.values())
        return (count - discount(n, count) + freed * shorter) / sum(following.values())

    return probability


def test_text_alone_is_a_kneser_ney_trigram(typed):
    sentences = random_text(400)
    text = typed("\n".join(map(" ".join, sentences)))
    score, probability = word_scorer(language_model(GraphOptions(text=text))), kneser_ney(sentences)
    for words in [*sentences[:9], *(["<unk>", *words[::-1]] for words in sentences[:9])]:
        padded = ("<s>", *words, "</s>")
        grams = (padded[max(end - 3, 0) : end] for end in range(2, len(padded) + 1))
        expected = [math.log10(probability(gram[:-1], gram[-1])) for gram in grams]
        assert score(words) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("sentences", [1, 3, 300])
@pytest.mark.parametrize("order", [1, 2, None])
@pytest.mark.parametrize("mixed", [False, True])
def test_probabilities_sum_to_one_after_any_history(sentences, order, mixed, typed):
    own = language_model(GraphOptions(text=typed("a b\nb c a"))) if mixed and not order else None
    said = random_text(sentences)
    model = language_model(
        GraphOptions(text=typed("\n".join(map(" ".join, said))), order=order), own
    )
    core, every = core_history(model.history), range(len(model.vocabulary))
    assert np.exp(-model.unigram_costs).sum() == pytest.approx(1, abs=1e-4)
    for length in range(4):
        _, history = core.score(core.start, [*map(model.vocabulary.index, said[0][:length])])
        assert sum(math.exp(-core.score(history, [w])[0]) for w in every) == pytest.approx(
            1, abs=1e-4
        )


@pytest.mark.parametrize(
    ("text", "vocabulary", "expected"),
    [
        ("Call Zoë, please! Now.", "CALL PLEASE NOW", "CALL ZOË PLEASE|NOW"),
        ("Ask Dr. Lee. “Is it 3.5?” No", "ask dr lee", "ask dr lee|is it 3.5|no"),
        (
            "Pipe it to Kafka\nkafka is up\nto Kafka",
            "Pipe it",
            "Pipe it to Kafka|Kafka is up|to Kafka",
        ),
        ("u-1 a b\nu-2 b\nu-3\nu-4 a", "a b", "a b|b|a"),
        ("10 a\n10 b\n12 a", "a b", "10 a|10 b|12 a"),
        ("<s> a <UNK> b </s>\n...", "a b", "a b"),
        ("a\xa0b\u202f? c\xa0d ✅ +", "a b c\xa0d +", "a b|c\xa0d +"),
        ("打开灯。关灯", "打开 灯", "打开 灯|关 灯"),
    ],
)
def test_sentences_are_read_as_typed(text, vocabulary, expected, typed):
    sentences = read_sentences(typed(text), Writing(vocabulary.split(" ")))
    assert "|".join(map(" ".join, sentences)) == expected


@pytest.mark.parametrize("name", ["probing.bin", "trie.bin", "compressed.bin"])
def test_text_is_mixed_with_a_binary_and_brings_its_new_words(name, typed):
    plain = language_model(GraphOptions(lm=KENLM / name))
    mixed = language_model(GraphOptions(lm=KENLM / name, text=typed("A Zed."), text_weight=0.2))
    assert (mixed.vocabulary, mixed.text_words) == ([*plain.vocabulary, "zed"], ["a", "zed"])
    unseen = np.subtract(word_scorer(mixed)([*"bcb"]), word_scorer(plain)([*"bcb"]))[:-1]
    assert 10**unseen == pytest.approx(0.8, rel=1e-4)
    # Half of each count is discounted: 1/2 + 1/2 × (1/2 + 1/2 × 1/3).
    assert 10 ** word_scorer(mixed)(["a", "zed"])[1] == pytest.approx(0.2 * 5 / 6, rel=1e-4)


@pytest.mark.parametrize("said", ["THE CAT", "THE HAT"])
def test_text_decides_what_a_ctc_model_is_unsure_of(said, typed):
    either = np.logaddexp(tiny_ctc.frames("THE|CAT"), tiny_ctc.frames("THE|HAT")) - math.log(2)
    text = typed(f"{said.capitalize()}.\nA cat, a hat.")
    graph = leanbeam.build_graph(tokens=tiny_ctc.CHARACTERS, text=text)
    assert leanbeam.Decoder(graph).decode(either).text == said


def test_text_teaches_a_sphinx_model_words_that_its_lm_lacks(spoken, typed, tmp_path):
    (tmp_path / "lm.arpa").write_text(sentence_arpa([spoken["clip1"]]))
    text = typed(" ".join(spoken["clip3"]).capitalize() + "!")
    clips = SPEECH / "clip1.opus", SPEECH / "clip3.opus"
    heard = run("transcribe", "--lm", tmp_path / "lm.arpa", "--text", text, *clips).stdout
    assert lines_by_key(heard) == {clip.stem: spoken[clip.stem] for clip in clips}


@pytest.mark.parametrize(
    ("text", "weight", "message"),
    [
        ("?!\n", None, "text.txt: there are no words"),
        ("a", 0, "above 0"),
        (None, 0.5, "needs --text"),
    ],
)
def test_bad_text_or_weight_is_refused(text, weight, message, typed):
    with pytest.raises(leanbeam.Error, match=message):
        language_model(GraphOptions(text=text and typed(text), text_weight=weight))
