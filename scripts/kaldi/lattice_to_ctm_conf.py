from contextlib import ExitStack, closing
from typing import Annotated

from leanbeam.decoder.lattice.confusion import Entry, Slots, fill_slots, in_order
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.errors import SearchError
from leanbeam.formats.kaldi.lookup import Lookup
from leanbeam.formats.kaldi.values import INTEGERS
from leanbeam.scripts.kaldi import common
from leanbeam.scripts.kaldi.runner import DEFAULT_ONLY, log


def main(
    lattice_rspecifier: str,
    ctm_wxfilename_or_1best_rspecifier: str,
    ctm_wxfilename: str = "",
    *,
    acoustic_scale: common.AcousticScale = 1.0,
    inv_acoustic_scale: common.InverseAcousticScale = 1.0,
    lm_scale: common.LmScale = 1.0,
    frame_shift: common.FrameShift = 0.01,
    decode_mbr: Annotated[bool, "If false, keep the best path or the given words"] = True,
    confidence_digits: Annotated[int, "Decimal places of a confidence"] = 2,
    print_silence: Annotated[bool, DEFAULT_ONLY] = False,
) -> bool:
    """Write words with their times and posteriors. The lattices should be word-aligned.

    Example: lattice-to-ctm-conf --acoustic-scale=0.1 ark:aligned.ark words.ctm
    """
    scale = common.one_acoustic_scale(acoustic_scale, inv_acoustic_scale)
    second = ctm_wxfilename_or_1best_rspecifier

    def decode(key: str, lattice: Lattice) -> Slots:
        if (words := given.get(key) if given else None) is None and given:
            raise SearchError("there is no 1-best for it")
        first = None if words is None else [Entry(word, 0, 0, 0) for word in words]
        scaled = lattice.scale(acoustic=scale, graph=lm_scale).align_words()
        return fill_slots(scaled, 1.0, improve=decode_mbr, words=first)

    tally, risk, count = common.Tally(), 0.0, 0
    with ExitStack() as stack:
        write = stack.enter_context(common.ctm_writer(ctm_wxfilename or second, frame_shift))
        given = stack.enter_context(closing(Lookup(second, INTEGERS))) if ctm_wxfilename else None
        for key, slots in tally.each(lattice_rspecifier, decode):
            for word, probability, start, end in in_order(slots.words):
                write(key, start, end, f"{word} {common.decimal(probability, confidence_digits)}")
            mean = common.ratio(sum(entry.probability for entry in slots.words), len(slots.words))
            line = "For utterance %s, Bayes Risk %g, avg. confidence per-word %g"
            log.info(line, key, slots.expected_errors, mean)
            risk, count = risk + slots.expected_errors, count + len(slots.words)
    log.info("Done %d lattices.", tally.done)
    line = "Overall average Bayes Risk per sentence is %g and per word, %g"
    log.info(line, common.ratio(risk, tally.done), common.ratio(risk, count))
    return tally.done > 0
