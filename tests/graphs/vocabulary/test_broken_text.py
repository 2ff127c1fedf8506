"""JSON's escapes and a command's arguments can give strings with lone surrogates."""

import pytest
from support import tiny_ctc
from support.tiny_ctc import graph_of

from leanbeam import Decoder, Error, add_words, align

pytestmark = pytest.mark.parametrize("word", ["ca\ud800t", "caf\udce9"], ids=["half", "byte"])


def test_such_a_word_is_not_added(tmp_path, small, word):
    for graph in (graph_of(tmp_path), small):
        for line in (word, f"{word} = cat"):
            with pytest.raises(Error, match=r"added word 2: .* is not text"):
                add_words(graph, ["dog", line])


def test_such_a_hotword_is_skipped_with_a_warning(tmp_path, caplog, word):
    result = Decoder(graph_of(tmp_path)).decode(tiny_ctc.spoken("THE|CAT"), hotwords=[word])
    assert result.text.lower() == "the cat"
    assert "1 hotword(s) have letters that the model lacks" in caplog.text
    assert ascii(word)[1:-1] in caplog.text  # As an escape, which a log file can hold.


def test_such_a_word_is_named_in_a_grammar_and_in_a_transcript(tmp_path, word):
    graph, scores = graph_of(tmp_path), tiny_ctc.spoken("THE|CAT")
    with pytest.raises(Error, match=r"ca\\ud800t|caf\\udce9"):
        Decoder(graph).decode(scores, grammar=[word])
    with pytest.raises(Error, match="letters that no token has"):
        align(graph, scores, word)
