# ruff: noqa: RUF001
import pytest

from leanbeam.formats.writing import Writing, bare_words, counted_units, unit_key, word_key


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("café", "CAFE\u0301"),
        ("İstanbul", "istanbul"),
        ("I\u0307zmir", "i\u0307zmir"),
        ("IŞIK", "ışık"),
        ("O’Neil", "o'neil"),
        ("Wi‑Fi", "WI-FI"),
        ("ΟΔΟΣ", "οδος"),
        ("straße", "STRASSE"),
        ("ＯＫ", "ok"),
        ("한국", "\u1112\u1161\u11ab\u1100\u116e\u11a8"),
    ],
)
def test_spellings_of_one_word_have_one_key(one, other):
    assert word_key(one) == word_key(other)


def test_accents_tell_words_apart():
    assert word_key("côte") != word_key("cote")


@pytest.mark.parametrize(
    ("typed", "bare"),
    [
        ("“Well,” said O’Neil—twice...", "Well said O'Neil twice"),
        ("¿Qué? Wi-Fi - at 3.5% (or 1,000)", "Qué Wi-Fi at 3.5% or 1,000"),
        ("今天，用iPhone打电话。", "今天 用 iPhone 打电话"),
        ("नमस्ते दुनिया।", "नमस्ते दुनिया"),
        ("Bonjour\u00a0! <unk> [noise]", "Bonjour <unk> [noise]"),
        ("?!", ""),
    ],
)
def test_punctuation_is_dropped(typed, bare):
    assert bare_words(typed) == bare.split()


def test_a_sentence_is_written_as_the_vocabulary_is():
    writing = Writing(["<s>", "'EM", "WIFI", "WELL", "KNOWN", "A.M.", "北京", "北京大学", "学生"])
    assert writing.words("Get 'em: well-known Wi-Fi, a.m., Zoë!") == [
        *["GET", "'EM", "WELL", "KNOWN", "WIFI", "A.M.", "ZOË"]
    ]
    assert writing.words("北京大学的学生。") == ["北京大学", "的", "学生"]


def test_turkish_keeps_its_two_is():
    assert Writing(["sik", "sık", "için"]).words("SIK SİK İçin Işık") == [
        "sık",
        "sik",
        "için",
        "ışık",
    ]


def test_errors_are_counted_in_words_or_characters():
    units = counted_units("Wi-Fi, ＯＫ? 今天 น้ำ TV를 [lip-smack]")
    assert " ".join(map(unit_key, units)) == "wi fi ok 今 天 น้ ำ tv 를 [lip-smack]"
