"""The tables of phones that Kaldi's scripts look for in a graph folder."""

from pathlib import Path

import numpy as np

from leanbeam.formats.errors import located
from leanbeam.formats.io.files import write_text
from leanbeam.formats.io.text import read_lines
from leanbeam.formats.kaldi.lang import BOUNDARIES
from leanbeam.formats.symbols import symbols_text
from leanbeam.graphs.hmms import Position
from leanbeam.graphs.parts import GraphParts


def read_silence_phones(lang: Path) -> list[int]:
    """Empty if the folder does not say."""
    path = lang / "phones" / "silence.csl"
    text = ":".join(line for _, line in read_lines(path)) if path.is_file() else ""
    return [int(number) for number in text.split(":") if number.isdecimal() and len(number) < 9]


def write_phone_files(graph: GraphParts, folder: Path) -> None:
    """Only for a graph of Kaldi's phones."""
    hmms, settings = graph.hmms, graph.settings
    if settings.phones[:1] != ["<eps>"]:
        return
    position = np.zeros(hmms.phone.max() + 1, int)
    np.maximum.at(position, hmms.phone, hmms.position)
    silence = settings.silence_phones or np.flatnonzero(position == Position.FILLER).tolist()
    places = [f"{phone} {BOUNDARIES[position[phone]]}\n" for phone in np.unique(hmms.phone[1:])]
    files = {
        "phones.txt": symbols_text(settings.phones),
        "phones/silence.csl": ":".join(map(str, silence)) + "\n" * bool(silence),
        "phones/word_boundary.int": "".join(places) * bool(position.any()),
    }
    for path, text in ((folder / name, text) for name, text in files.items() if text):
        with located(path):
            path.parent.mkdir(exist_ok=True)
        write_text(path, text)
