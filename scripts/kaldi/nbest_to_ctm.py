from itertools import accumulate
from typing import Annotated

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.scripts.kaldi import common
from leanbeam.scripts.kaldi.runner import log


def main(
    aligned_linear_lattice_rspecifier: str,
    ctm_wxfilename: str,
    *,
    frame_shift: common.FrameShift = 0.01,
    precision: Annotated[int, "Decimal places of a time"] = 2,
    print_silence: Annotated[bool, "Write a line with word 0 for each silence"] = False,
) -> bool:
    """Write the words of word-aligned lattices of one path each, with their times.

    Example: nbest-to-ctm ark:aligned-1best.ark words.ctm
    """

    def timed(key: str, lattice: Lattice) -> list[tuple[int, int, int]]:
        arcs = common.only_path(key, lattice).arcs
        frames = list(accumulate(lattice.duration[arcs].tolist(), initial=0))
        return list(zip(lattice.word[arcs].tolist(), frames, frames[1:], strict=False))

    if frame_shift < 0.01:  # In single precision, so is 0.01 itself.
        precision = max(precision, 3 if frame_shift >= 0.001 else 4)
    tally = common.Tally()
    with common.ctm_writer(ctm_wxfilename, frame_shift, precision) as write:
        for key, words in tally.each(aligned_linear_lattice_rspecifier, timed):
            for word, start, end in words:
                if word or (print_silence and end > start):
                    write(key, start, end, str(word))
    line = "Converted %d linear lattices to ctm format; %d had errors."
    log.info(line, tally.done, tally.failed)
    return tally.done > 0
