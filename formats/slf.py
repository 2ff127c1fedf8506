"""HTK's Standard Lattice Format, with words on links or on nodes."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from leanbeam.formats.errors import FileError, located
from leanbeam.formats.io.text import read_lines, split_fields
from leanbeam.formats.lattices import LatticeArrays

FRAME_SHIFT = 0.01
"""Times are rounded to this when they are read."""
_MOST_FRAMES = 10**8
_NO_WORDS = {
    "!NULL",
    "!ENTER",
    "!EXIT",
    "!SENT_START",
    "!SENT_END",
    "<s>",
    "</s>",
    "<sil>",
    "<eps>",
}
_SHORT = {"time": "t", "WORD": "W", "START": "S", "END": "E", "acoustic": "a", "language": "l"}
_SHORT |= {"NODES": "N", "LINKS": "L", "UTTERANCE": "U", "SUBLAT": "S"}
# Many tools leave the apostrophe of 'em as it is, so a quote counts only if it is closed.
_FIELD = re.compile(
    r"""[ \t]*([^ \t=]+)=(?:(["'])((?:\\.|(?!\2)[^\\=])*)\2(?![^ \t])|((?:\\.|[^ \t\\])*))"""
)
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")


@dataclass(frozen=True)
class Slf:
    arrays: LatticeArrays
    words: list[str]
    acoustic_scale: float
    utterance: str | None


@dataclass
class _Fields:
    header: dict[str, str] = field(default_factory=dict)
    nodes: dict[int, tuple[float, str]] = field(default_factory=dict)
    links: list[tuple[int, int, str | None, float, float, float]] = field(default_factory=list)

    def add(self, fields: dict[str, str]) -> None:
        if "J" in fields:
            scores = [_number(fields.get(name, "nan")) for name in "alr"]
            self.links.append((int(fields["S"]), int(fields["E"]), fields.get("W"), *scores))  # type: ignore[arg-type]
        elif "I" not in fields:
            self.header |= fields
        elif "L" in fields:
            raise FileError("sub-lattices are not supported. Expand them first.")
        else:
            self.nodes[int(fields["I"])] = _number(fields.get("t", "0")), fields.get("W", "!NULL")


def _number(text: str) -> float:
    if (number := float(text)) == math.inf:
        raise ValueError
    return number


def _unescaped(text: str, errors: str) -> str:
    def byte(match: re.Match[bytes]) -> bytes:
        return bytes([int(match[1], 8)]) if len(match[1]) == 3 else match[1]

    return _ESCAPE.sub(byte, text.encode()).decode(errors=errors)


def _fields(line: str) -> Iterator[tuple[str, str]]:
    at = 0
    while at < len(line) and not line[at:].lstrip().startswith("#"):
        if not (match := _FIELD.match(line, at)):
            raise ValueError
        name, value = _SHORT.get(match[1], match[1]), match[3] or match[4] or ""
        yield name, _unescaped(value, "surrogateescape" if name == "U" else "strict")
        at = match.end()


def file_stem(key: str) -> str:
    """Whatever the key, a name that stays within its folder."""
    return quote(key, safe="", errors="surrogateescape")


def key_of(path: Path) -> str:
    """The key that gave the file its name, or else its name."""
    stem = Path(path.name.removesuffix(".gz")).stem
    key = unquote(stem, errors="surrogateescape")
    return "_".join(split_fields(key if file_stem(key) == stem else stem))


def read_slf(path: Path) -> Slf:
    found = _Fields()
    for number, line in read_lines(path):
        with located(f"{path}, line {number}"):
            try:
                found.add(dict(_fields(line)))
            except (ValueError, KeyError):
                raise FileError(
                    f"expected fields such as J=0 S=0 E=1, found '{line[:80]}'"
                ) from None
    with located(path):
        try:
            return _lattice(found)
        except ValueError:
            raise FileError("a count, a scale or a node in the header is not valid") from None
        except KeyError as missing:
            raise FileError(f"the node {missing} is used but not defined") from None


def _lattice(found: _Fields) -> Slf:
    header, nodes, links = found.header, found.nodes, found.links
    if not nodes:
        raise FileError("there are no nodes, so this is empty or not SLF")
    for name, what, count in (("N", "nodes", len(nodes)), ("L", "links", len(links))):
        if int(header.get(name, count)) != count:
            raise FileError(f"the header says {header[name]} {what}, but {count} follow")
    starts = [int(header["start"])] if "start" in header else nodes.keys() - {x[1] for x in links}
    ends = [int(header["end"])] if "end" in header else nodes.keys() - {x[0] for x in links}
    if len(starts) != 1 or not ends:
        raise FileError("it must have one start and an end, and no cycle through them")
    (start,) = starts
    number = {node: n for n, node in enumerate(dict.fromkeys([start, *nodes]))}
    source, target = (
        np.array([(number[x[0]], number[x[1]]) for x in links], np.int32).reshape(-1, 2).T.copy()
    )
    frames = np.rint(np.array([nodes[node][0] for node in number]) / FRAME_SHIFT)
    duration = frames[target] - frames[source]
    if not ((duration >= 0).all() and duration.sum() <= _MOST_FRAMES):
        raise FileError("a link goes back in time, or the times are far too large")

    texts = [nodes[end][1] if word is None else word for _, end, word, *_ in links]
    words = ["<eps>", *dict.fromkeys(text for text in texts if text and text not in _NO_WORDS)]
    ids = {text: n for n, text in enumerate(words)}
    word = np.array([ids.get(text, 0) for text in texts], np.int32)
    base = float(header.get("base", math.e))
    lm_scale, acoustic_scale = (float(header.get(name, 1)) or 1 for name in ("lmscale", "acscale"))
    if not (base >= 0 and 0 < lm_scale < math.inf and 0 < acoustic_scale < math.inf):
        raise ValueError
    scores = np.array([[*link[3:], float(header.get("wdpenalty", "nan"))] for link in links])
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = (scores * math.log(base) if base else np.log(scores)).reshape(-1, 4)
    acoustic, lm, pronunciation, penalty = np.where(np.isnan(logs), 0, -logs).T
    others = float(header.get("prscale", 1)) * pronunciation + penalty * (word != 0)
    final_cost = np.full(len(number), np.inf, np.float32)
    final_cost[[number[end] for end in ends]] = 0
    arrays = LatticeArrays(
        source,
        target,
        word,
        (lm + others / lm_scale).astype(np.float32),
        acoustic.astype(np.float32),
        duration.astype(np.int32),
        np.ones(int(duration.sum()), np.int32),
        final_cost,
    )
    return Slf(arrays, words, acoustic_scale / lm_scale, header.get("U"))


def _escaped(text: str) -> str:
    """A key may hold bytes of a file's name that are not UTF-8, as surrogates."""
    special = r"""[\x00-\x20\\="\udc80-\udcff]|^'"""
    return re.sub(special, lambda match: f"\\{ord(match[0]) & 0xFF:03o}", text)


def slf_text(
    lattice: LatticeArrays,
    text_of: Callable[[int], str],
    seconds: list[float],
    acoustic_scale: float,
    utterance: str | None,
) -> str:
    """The lattice must have one end, the last node. All of the graph cost is in `l`."""
    lines = ["VERSION=1.0", *([f"UTTERANCE={_escaped(utterance)}"] if utterance else [])]
    lines += [f"lmscale={1 / acoustic_scale:.7g}", f"start=0 end={len(seconds) - 1}"]
    lines.append(f"N={len(seconds)} L={len(lattice.source)}")
    lines += [f"I={node} t={time:.10g}" for node, time in enumerate(seconds)]
    numbers = np.column_stack([lattice.source, lattice.target, lattice.word])
    costs = np.column_stack([lattice.acoustic_cost, lattice.graph_cost]).tolist()
    for link, ((start, end, word), (a, g)) in enumerate(zip(numbers.tolist(), costs, strict=True)):
        text = _escaped(text_of(word)) if word else "!NULL"
        lines.append(f"J={link} S={start} E={end} W={text} a={-a:z.7g} l={-g:z.7g}")
    return "\n".join([*lines, ""])
