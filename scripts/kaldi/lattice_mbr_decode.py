from typing import Annotated

from leanbeam.decoder.lattice.confusion import Slots
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.kaldi.tables import write_table
from leanbeam.formats.kaldi.values import FLOAT, FLOAT_PAIRS, INTEGERS, POSTERIORS
from leanbeam.scripts.kaldi import bayes_risk, common
from leanbeam.scripts.kaldi.runner import NO_EFFECT, log


def main(
    lattice_rspecifier: str,
    transcriptions_wspecifier: str,
    bayes_risk_wspecifier: str = "",
    sausage_stats_wspecifier: str = "",
    times_wspecifier: str = "",
    *,
    acoustic_scale: common.AcousticScale = 1.0,
    lm_scale: common.LmScale = 1.0,
    one_best_times: Annotated[bool, "Write the times of the words, not of every slot"] = False,
    word_symbol_table: Annotated[str, NO_EFFECT] = "",
) -> bool:
    """Write the words with the fewest expected errors, that number, and the confusion network.

    Example: lattice-mbr-decode --acoustic-scale=0.1 ark:lat.ark ark,t:words.int
    """

    def decode(key: str, lattice: Lattice) -> Slots:
        return bayes_risk.decode(lattice, acoustic_scale, lm_scale)

    tally, risk, words = common.Tally(), 0.0, 0
    with (
        write_table(transcriptions_wspecifier, INTEGERS) as write_words,
        write_table(bayes_risk_wspecifier, FLOAT) as write_risk,
        write_table(sausage_stats_wspecifier, POSTERIORS) as write_slots,
        write_table(times_wspecifier, FLOAT_PAIRS) as write_times,
    ):
        for key, slots in tally.each(lattice_rspecifier, decode, if_empty=bayes_risk.NOTHING):
            write_words(key, [entry.word for entry in slots.words])
            write_risk(key, slots.expected_errors)
            write_slots(key, [[entry[:2] for entry in slot] for slot in slots.entries])
            if one_best_times:
                write_times(key, bayes_risk.word_times(slots.words))
            else:
                write_times(key, bayes_risk.slot_times(slots))
            risk, words = risk + slots.expected_errors, words + len(slots.words)
    log.info("Done %d lattices.", tally.done)
    line = "Average Bayes Risk per sentence is %g and per word, %g"
    log.info(line, common.ratio(risk, tally.done), common.ratio(risk, words))
    return tally.done > 0
