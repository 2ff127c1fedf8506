from contextlib import ExitStack, closing
from typing import Annotated

from leanbeam.decoder.lattice.confusion import Slots
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.errors import SearchError
from leanbeam.formats.kaldi.lookup import Lookup
from leanbeam.formats.kaldi.values import INTEGERS
from leanbeam.scripts.kaldi import bayes_risk, common
from leanbeam.scripts.kaldi.runner import log


def main(
    lattice_rspecifier: str,
    ctm_wxfilename_or_1best_rspecifier: str,
    ctm_wxfilename_or_times_rspecifier: str = "",
    ctm_wxfilename: str = "",
    *,
    acoustic_scale: common.AcousticScale = 1.0,
    inv_acoustic_scale: common.InverseAcousticScale = 1.0,
    lm_scale: common.LmScale = 1.0,
    frame_shift: common.FrameShift = 0.01,
    decode_mbr: Annotated[bool, "If false, keep the best path or the given words"] = True,
    confidence_digits: Annotated[int, "Decimal places of a confidence and of a time"] = 2,
    print_silence: Annotated[bool, "Write a line with word 0 for each slot between words"] = False,
) -> bool:
    """Write words with their times and posteriors. The lattices should be word-aligned.

    The CTM is the last argument. As in Kaldi, a table of times changes nothing.
    Example: lattice-to-ctm-conf --acoustic-scale=0.1 ark:aligned.ark words.ctm
    """
    scale = common.one_acoustic_scale(acoustic_scale, inv_acoustic_scale)
    names = ctm_wxfilename_or_1best_rspecifier, ctm_wxfilename_or_times_rspecifier, ctm_wxfilename
    *tables, ctm = [name for name in names if name] or ["-"]

    def decode(key: str, lattice: Lattice) -> Slots:
        if (words := given.get(key) if given else None) is None and given:
            raise SearchError("there is no 1-best for it")
        return bayes_risk.decode(lattice, scale, lm_scale, improve=decode_mbr, words=words)

    tally, risk, count = common.Tally(), 0.0, 0
    with ExitStack() as stack:
        write = stack.enter_context(common.ctm_writer(ctm, frame_shift, confidence_digits))
        given = stack.enter_context(closing(Lookup(tables[0], INTEGERS))) if tables else None
        for key, slots in tally.each(lattice_rspecifier, decode, if_empty=bayes_risk.NOTHING):
            shown = slots.chosen if print_silence else slots.words
            for entry, times in zip(shown, bayes_risk.word_times(shown), strict=True):
                confidence = common.decimal(entry.probability, confidence_digits)
                write(key, *times, f"{entry.word} {confidence}")
            mean = common.ratio(sum(entry.probability for entry in shown), len(shown))
            line = "For utterance %s, Bayes Risk %g, avg. confidence per-word %g"
            log.info(line, key, slots.expected_errors, mean)
            risk, count = risk + slots.expected_errors, count + len(shown)
    log.info("Done %d lattices.", tally.done)
    line = "Overall average Bayes Risk per sentence is %g and per word, %g"
    log.info(line, common.ratio(risk, tally.done), common.ratio(risk, count))
    return tally.done > 0
