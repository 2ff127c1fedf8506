import bz2
import gzip
import lzma
import math

import numpy as np
import pytest
from support import random_arpa

from leanbeam.formats.errors import FileError
from leanbeam.formats.io import text
from leanbeam.formats.lm.arpa import read_arpa
from leanbeam.formats.lm.fields import Fields, HashIndex

ARPA = random_arpa(np.random.default_rng(0), 3)
PACKERS = {"gzip": gzip.compress, "xz": lzma.compress, "bzip2": bz2.compress}


def listed(tmp_path, content):
    (tmp_path / "lm").write_bytes(content)
    tables = read_arpa(tmp_path / "lm")
    return [
        (" ".join(tables.vocabulary[word] for word in words), round(cost / -math.log(10), 4))
        for table in tables.orders
        for words, cost in zip(table.words.tolist(), table.cost.tolist(), strict=True)
    ]


@pytest.mark.parametrize("block", [1, 50, 1 << 19])
@pytest.mark.parametrize("pack", [bytes, *PACKERS.values()])
def test_every_ngram_is_read_however_it_is_packed(pack, block, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", block)
    rows = [line.split("\t") for line in ARPA.splitlines() if "\t" in line]
    expected = [(row[1], pytest.approx(float(row[0]), abs=1e-4)) for row in rows]
    assert expected
    assert listed(tmp_path, pack(ARPA.encode())) == expected


@pytest.mark.parametrize("name", PACKERS)
@pytest.mark.parametrize("damage", [lambda data: data[:-30], lambda data: data[:30] + data[40:]])
def test_damaged_compression_is_named(name, damage, tmp_path):
    with pytest.raises(FileError, match=f"lm: the {name} data is cut short or damaged"):
        listed(tmp_path, damage(PACKERS[name](ARPA.encode())))


@pytest.mark.parametrize("block", [1, 50, 1 << 19])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        (b"-1 a zebra", "'zebra' is not among the unigrams"),
        (b"-1 a", "expected a log probability, 2 word"),
        (b"-1 a a -1 -1", "expected a log probability"),
        (b"-1.2.3 a a", "expected a log probability"),
        (b"-1 a \xff", "is not UTF-8"),
        (b"-1 a \0", "holds a zero byte"),
    ],
)
def test_a_bad_line_is_refused_by_its_number(line, message, block, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", block)
    lines = ARPA.encode().splitlines()
    lines.insert(place := lines.index(b"\\2-grams:") + 3, line)
    with pytest.raises(FileError, match=rf"line {place + 1}\b.*{message}"):
        listed(tmp_path, b"\r\n".join(lines))


def test_numbers_are_those_of_python():
    rng = np.random.default_rng(0)
    written = [f"{rng.normal(0, 9):.{rng.integers(13)}f}" for _ in range(500)]
    written += ["-inf", "1e-3", "+2", ".5", "-7.", "-0", "0." + "0" * 300 + "1"]
    fields = Fields(1, " ".join([*written, "-", ".", "1-", "x"]).encode())
    numbers = fields.numbers(np.arange(len(written) + 4))
    assert numbers[:-4].tolist() == [*map(float, written)]
    assert np.isnan(numbers[-4:]).all()


def test_words_that_differ_in_one_byte_are_told_apart_at_any_length():
    words = ["a" * n + "é" * (m > 0) + "a" * m for n in range(1, 60) for m in range(40)]
    hashes = Fields(1, " ".join(words).encode()).hashes(np.arange(len(words)))
    assert HashIndex(hashes[:2000]).find(hashes).tolist() == [*range(2000), *[-1] * 360]
