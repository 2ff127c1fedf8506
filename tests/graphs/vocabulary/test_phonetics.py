"""What is read back from a graph, against the lexicon and the tree that Kaldi made it from."""

import itertools
import random

import numpy as np
import pytest
from support.tiny_kaldi import write_system

from leanbeam import Error, add_words, build_graph
from leanbeam.formats.kaldi.tree import read_tree
from leanbeam.formats.lexicon import read_lexicon
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.graphs.vocabulary.phonetics.graphones import Runs
from leanbeam.graphs.vocabulary.phonetics.letter_to_sound import LetterToSound
from leanbeam.graphs.vocabulary.phonetics.phones import base_of, position_of
from leanbeam.graphs.vocabulary.phonetics.reading import phonetics_of


@pytest.fixture(scope="module")
def chain(data):
    return build_graph(model=data / "kaldi" / "chain")


def kaldi_name(phonetics, phone):
    return phonetics.names[base_of(phone)] + ("_I", "_B", "_E", "_S", "")[position_of(phone)]


def entries(graph):
    phonetics = phonetics_of(graph)
    words = np.unique(phonetics.lexicon.words)
    return {
        (graph.words[word], *(kaldi_name(phonetics, ord(phone)) for phone in said))
        for word, own in zip(words, phonetics.lexicon.said(words), strict=True)
        for said in own
    }


def test_the_lexicon_of_a_static_graph_is_kaldis(chain, data):
    lines = (data / "kaldi/chain/lang/phones/align_lexicon.txt").read_text().splitlines()
    listed = {tuple(line.split()[1:]) for line in lines if not line.startswith(("<", "!"))}
    assert entries(chain) == listed
    assert entries(chain) == listed  # From the cache.


def test_the_contexts_of_a_chain_graph_are_its_trees(chain, data):
    phonetics, table = phonetics_of(chain), chain.settings.phones
    used = np.unique(phonetics.lexicon.phones).tolist()
    inside = [p for p in used if position_of(p) in (0, 2)]
    pairs = [(a, b) for a in used for b in used if (position_of(a) < 2) == (b in inside)]
    pairs = [pair for pair in pairs if "SIL" not in kaldi_name(phonetics, pair[0])]
    windows = np.array([[table.index(kaldi_name(phonetics, p)) for p in pair] for pair in pairs])
    left, phone = np.transpose(pairs)
    labels = phonetics.contexts.labels[phonetics.contexts.models(left, phone, phone), 0]
    tree = read_tree(data / "kaldi/chain/tree")
    right = (chain.hmms.entry_unit[labels] == tree.pdfs(windows, 0)) & (
        chain.hmms.units[labels, 0] == tree.pdfs(windows, 1)
    )
    # Words have every pair across their edges, but not every pair within.
    assert right[~np.isin(phone, inside)].all()
    assert right.mean() > 0.75


def test_triphones_of_three_states_are_read_back(digits):
    graph = build_graph(
        hclg=digits / "HCLG.fst", transition_model=digits / "final.mdl", words=digits / "words.txt"
    )
    phonetics, tree = phonetics_of(graph), read_tree(digits / "tree")
    lines = [tuple(line.split()) for line in (digits / "lexicon.txt").read_text().splitlines()]
    bare = {(word, *(name[:-2] for name in said)) for word, *said in entries(graph)}
    assert {line for line in lines if "sil" not in line} <= bare <= set(lines)
    said = phonetics.lexicon.said(np.array([graph.word_number(w) for w in ("sifar", "do")]))
    phones = np.array([ord(phone) for own in said for phone in own[0]])
    numbers = [graph.settings.phones.index(kaldi_name(phonetics, p)) for p in phones]
    windows = np.array([numbers[:-2], numbers[1:-1], numbers[2:]]).T
    labels = phonetics.contexts.labels[
        phonetics.contexts.models(phones[:-2], phones[1:-1], phones[2:])
    ]
    for state in range(3):
        assert graph.hmms.units[labels[:, state], 0].tolist() == tree.pdfs(windows, state).tolist()


def test_a_graph_that_marks_no_words_says_what_it_lacks(tmp_path):
    graph = build_graph(**write_system(tmp_path), lm=tmp_path / "lm.arpa")
    with pytest.raises(Error, match=r"word_boundary\.int"):
        add_words(graph, ["yex y x"])


def learn(lexicon):
    phones = Runs(
        np.concatenate([said for _, said in lexicon]), np.array([len(s) for _, s in lexicon])
    )
    return LetterToSound.learn([word for word, _ in lexicon], phones)


def test_most_english_words_are_guessed_right():
    model = SphinxModel.find("en-us")
    names = model.definition().base_phones
    every = [(w, tuple(map(names.index, p))) for w, p, _ in read_lexicon(model.lexicon, names)[::8]]
    held_out = dict(every[::20])
    guesser = learn([entry for entry in every if entry[0] not in held_out])
    guesses = guesser.guess(list(held_out), 3, 3.0)
    right = [said in dict(own) for said, own in zip(held_out.values(), guesses, strict=True)]
    assert np.mean(right) > 0.55  # With an eighth of the dictionary.
    assert guesser.guess(["Chloé"], 1, 1) == guesser.guess(["chloe"], 1, 1)
    assert guesser.guess(["mp3", "", "北京"], 1, 1) == [[], [], []]


def test_korean_syllables_that_no_word_has_are_guessed_from_their_parts():
    parts = list(itertools.product(range(6), range(5), range(4)))

    def entry(syllables):
        text = "".join(chr(0xAC00 + (a * 21 + b) * 28 + c) for a, b, c in syllables)
        return text, tuple(p for a, b, c in syllables for p in (a, 10 + b, *[20 + c] * bool(c)))

    rng, seen, unseen = random.Random(0), [p for n, p in enumerate(parts) if n % 7], parts[::7]
    guesser = learn([entry(rng.sample(seen, 2)) for _ in range(400)])
    words = dict(entry(pair) for pair in itertools.pairwise(unseen))
    assert [own[0][0] for own in guesser.guess(list(words), 1, 1)] == list(words.values())
