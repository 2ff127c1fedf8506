"""Small random changes to a file's bytes, of the kinds that break parsers."""

import io
import re
import struct
import zipfile

import numpy as np

INTEGERS = [0, 1, 2, 3, -1, -2, 127, 255, 65535, 2**20, 2**28, 2**31 - 1, -(2**31)]
FLOATS = [float("nan"), float("inf"), -float("inf"), 3e38, -3e38, 1e-45, -1.0, -100.0]
TEXTS = [
    *b"0 1 -1 2 7 0.5 -99 1e30 -1e30 1e999 nan inf -inf NaN Infinity 2147483647 4294967296".split(),
    *b'99999999999999999999 null true [] {} [[]] [1] {"a":1} "" "a" "\\ud800"'.split(),
    *b"<s> </s> <unk> <eps> #0 \\ = , ; : | [ ] ( ) ' \" <i8 <f8 <f2 >i4 |O <U1 |b1".split(),
    *(b"", b" ", b"\t", b"\n", b"\r", b"\0", b"\1", b"\2", b"\xff", b"9" * 5000, b"[" * 5000),
    *(text.encode() for text in ("é", "\u00a0", "\u2028", "\x85", "\ufeff", "²", "٣", "▁")),
]
TOKEN = re.compile(rb'"[^"\n]*"|[<>|][a-zA-Z]\d|[-+.\w]+|\[[^\[\]]*\]|[^\s\w]')
HEAD = 1200


def mutate(data, rng):
    """A zip file's checksums would catch nearly every change, so most go to a member."""
    if data.startswith(b"PK") and rng.random() < 0.8:
        return _in_member(data, rng)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        reach = min(len(data), HEAD) if rng.random() < 0.2 or len(data) > 10**5 else len(data)
        data = rng.choice(CHANGES)(data, rng.randint(0, reach), rng)
    return data


def _in_member(data, rng):
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(changed, "w") as new:
        chosen = rng.choice(old.namelist())
        for name in old.namelist():
            member = old.read(name)
            if name == chosen:
                member = _in_text(member, rng) if name == "header.npy" else mutate(member, rng)
            new.writestr(name, member)
    return changed.getvalue()


def _in_text(npy, rng):
    text, stream = str(np.load(io.BytesIO(npy))).encode(), io.BytesIO()
    np.save(stream, np.array(mutate(text, rng).decode(errors="replace")))
    return stream.getvalue()


def _overwrite(data, at, new):
    return data[:at] + new + data[at + len(new) :]


def _byte(data, at, rng):
    return _overwrite(data, at, rng.randbytes(1))


def _number(data, at, rng):
    kind, values = rng.choice([("<i", INTEGERS), ("<i", range(40)), ("<f", FLOATS)])
    at -= at % rng.choice([1, 4])
    return _overwrite(data, at, struct.pack(kind, rng.choice(values)))


def _token(data, at, rng):
    tokens = list(TOKEN.finditer(data, max(at - 200, 0), at + 200))
    if not tokens:
        return data
    old, new = rng.choice(tokens), rng.choice([rng.choice(TEXTS)] * 2 + [rng.choice(tokens)[0]])
    return data[: old.start()] + new + data[old.end() :]


def _insert(data, at, rng):
    return data[:at] + rng.choice(TEXTS) + data[at:]


def _cut(data, at, rng):
    return data[:at] + data[at + rng.choice([1, 4, 16, len(data)]) :]


def _line(data, at, rng):
    lines = data.split(b"\n")
    line = lines.pop(rng.randrange(len(lines)))
    for _ in range(rng.randrange(3)):
        lines.insert(rng.randint(0, len(lines)), line)
    return b"\n".join(lines)


CHANGES = [_byte, _number, _number, _token, _token, _token, _insert, _cut, _line]
