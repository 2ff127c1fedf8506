"""The text that each token writes, whichever tokeniser named it.

A space stands where a token marks the edge of a word. A byte that is only part of a letter is a
lone surrogate, as with Python's `surrogateescape`. A token such as <unk> writes nothing.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto
from itertools import chain

_SEPARATORS = (" ", "<space>", "|", "▁")
_SPECIAL = re.compile(r"<.+>|\[.+\]|▁?⁇▁?", re.DOTALL)
_BYTE = re.compile(r"<0x([0-9A-Fa-f]{2})>")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def _gpt_bytes() -> dict[str, int]:
    """GPT-2 writes a byte as itself if that is visible, and the others as letters from 256 on."""
    visible = [*range(33, 127), *range(161, 173), *range(174, 256)]
    hidden = [byte for byte in range(256) if byte not in visible]
    return {chr(byte): byte for byte in visible} | {chr(256 + n): b for n, b in enumerate(hidden)}


def _icefall_bytes() -> dict[str, int]:
    """icefall takes letters from 256 on for all but ASCII's, less those that NFKC would change."""
    later = (code for code in range(288, 423) if code not in (306, 307, 319, 320, 329, 383))
    letters = map(chr, chain(range(256, 288), range(32, 127), later))
    return {letter: byte for byte, letter in enumerate(letters)} | {"▁": ord(" ")}


class Style(Enum):
    """How tokens show where words begin and end."""

    OPENING = auto()
    """▁the or Ġthe, or all but ##ing."""
    CLOSING = auto()
    """ing</w>, or all but th@@."""
    SEPARATOR = auto()
    NONE = auto()


def is_byte_token(name: str) -> bool:
    return bool(_BYTE.fullmatch(name))


def decoded(text: str) -> str:
    """With its bytes made into letters. Those that make none are dropped."""
    return text if text.isascii() else text.encode(errors="surrogateescape").decode(errors="ignore")


def token_texts(names: Sequence[str], blank: int) -> tuple[list[str], Style]:
    plain = {t: n for t, n in enumerate(names) if t != blank and n and not _SPECIAL.fullmatch(n)}
    texts, style = _piece_texts(plain)
    if style is Style.NONE:
        folded = {name.lower(): token for token, name in enumerate(names) if token != blank}
        if (separator := next((folded[s] for s in _SEPARATORS if s in folded), None)) is not None:
            texts, style = texts | {separator: " "}, Style.SEPARATOR
    for token, name in enumerate(names):
        if token != blank and (byte := _BYTE.fullmatch(name)):
            texts[token] = bytes.fromhex(byte[1]).decode(errors="surrogateescape")
    return [_printable(texts.get(token, "")) for token in range(len(names))], style


def _printable(text: str) -> str:
    spaced = re.sub(r"[ \t\r\n]+", " ", re.sub("[\ud800-\udc7f\udd00-\udfff]", "", text))
    return _CONTROL.sub("", spaced)


def _piece_texts(plain: dict[int, str]) -> tuple[dict[int, str], Style]:
    pieces = [name for name in plain.values() if len(name) > 1]
    if table := _byte_table(pieces, set("".join(plain.values()))):
        spelt = {token: bytes(map(table.__getitem__, name)) for token, name in plain.items()}
        return {t: b.decode(errors="surrogateescape") for t, b in spelt.items()}, Style.OPENING
    for mark in "▁Ġ ":
        if any(name.startswith(mark) for name in pieces):
            return {t: name.replace(mark, " ") for t, name in plain.items()}, Style.OPENING
    if any(name.startswith("##") and name != "##" for name in pieces):
        return {t: f" {name}".removeprefix(" ##") for t, name in plain.items()}, Style.OPENING
    if any(name.endswith("@@") and name != "@@" for name in pieces):
        return {t: f"{name} ".removesuffix("@@ ") for t, name in plain.items()}, Style.CLOSING
    if any(name.endswith("</w>") for name in pieces):
        return {t: name.replace("</w>", " ") for t, name in plain.items()}, Style.CLOSING
    return plain, Style.NONE


def _byte_table(pieces: list[str], letters: set[str]) -> dict[str, int] | None:
    """For byte-level pieces, the byte that each letter of their names stands for."""
    gpt, icefall = _gpt_bytes(), _icefall_bytes()
    if any(name.startswith("Ġ") for name in pieces) and letters <= gpt.keys():
        return gpt
    # These bytes begin Chinese characters. As letters, no language has more than one or two.
    leading = {letter for letter in letters if 0xE4 <= icefall.get(letter, 0) <= 0xE9}
    return icefall if pieces and len(leading) > 2 and letters <= icefall.keys() else None
