"""A word lattice as an SVG picture: time runs from left to right, and the best path is on top."""

from __future__ import annotations

import re
from html import escape

import numpy as np

from leanbeam.decoder.lattice import algebra, paths, posteriors, word_arcs
from leanbeam.decoder.lattice.base import BaseLattice

_ROW, _MARGIN, _PIXELS_A_SECOND = 26, 16, 260
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def draw(lattice: BaseLattice, most_arcs: int) -> str:
    """Arcs with the same word and times are one bar, which is darker the likelier it is."""
    reader, times = word_arcs.reader_of(lattice), word_arcs.word_frames(lattice)
    if not times.any():  # With no times, words take a third of a second each.
        steps = -algebra.paths_of(lattice, -1.0 * (lattice.word != 0)).forward(sum=False)
        times = (np.column_stack([steps[lattice.source], steps[lattice.target]]) * 33).astype(int)
    bars, of_arc = np.unique(np.column_stack([times, lattice.word]), axis=0, return_inverse=True)
    shares = np.bincount(of_arc.ravel(), posteriors.of_arcs(lattice))
    best = np.isin(np.arange(len(bars)), of_arc.ravel()[paths.nbest(lattice, 1)[0].arcs])
    shown = [bar for bar in np.lexsort((-shares, ~best)) if bars[bar, 2]]
    scale = _PIXELS_A_SECOND * reader.frame_shift

    rows: list[list[tuple[int, int]]] = []
    parts = []
    for bar in shown[: max(most_arcs, int(best.sum()))]:
        start, end, word = bars[bar].tolist()
        free = (n for n, row in enumerate(rows) if all(end <= a or b <= start for a, b in row))
        if (row := next(free, len(rows))) == len(rows):
            rows.append([])
        rows[row].append((start, end))
        text = escape(_NOT_IN_XML.sub("\ufffd", lattice.text_of(word)))
        x, y, width = _MARGIN + start * scale, (row + 1) * _ROW, max((end - start) * scale - 2, 2)
        parts.append(
            f"<g><title>{text}: {shares[bar]:.3f}</title>"
            f'<rect x="{x:.1f}" y="{y}" width="{width:.1f}" height="{_ROW - 4}" rx="4" '
            f'fill="#3b82c4" fill-opacity="{0.08 + 0.6 * shares[bar]:.2f}" '
            f'stroke="{"#000" if best[bar] else "#9ab"}"/>'
            f'<text x="{x + width / 2:.1f}" y="{y + 15}">{text}</text></g>'
        )
    seconds = reader.seconds(times.max(initial=0))
    for second in range(int(seconds) + 1):
        parts.append(f'<text x="{_MARGIN + second * _PIXELS_A_SECOND}" y="16">{second} s</text>')
    width, height = round(seconds * _PIXELS_A_SECOND) + 2 * _MARGIN, (len(rows) + 1) * _ROW + 4
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        'font-family="sans-serif" font-size="12" text-anchor="middle">'
        f'<rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>\n'
    )
