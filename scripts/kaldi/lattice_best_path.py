from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.decoder.lattice.paths import Hypothesis
from leanbeam.formats.kaldi.tables import write_table
from leanbeam.formats.kaldi.values import INTEGERS
from leanbeam.scripts.kaldi import common
from leanbeam.scripts.kaldi.runner import log


def main(
    lattice_rspecifier: str,
    transcriptions_wspecifier: str = "",
    alignments_wspecifier: str = "",
    *,
    acoustic_scale: common.AcousticScale = 1.0,
    lm_scale: common.LmScale = 1.0,
    word_symbol_table: common.WordTable = "",
) -> bool:
    """Write the words and the alignment of each lattice's best path.

    Example: lattice-best-path --acoustic-scale=0.1 ark:lat.ark ark,t:words.int
    """

    def best_path(key: str, lattice: Lattice) -> Hypothesis:
        return lattice.scale(acoustic=acoustic_scale, graph=lm_scale).best_path()

    show_words, tally = common.word_printer(word_symbol_table), common.Tally()
    graph, acoustic, frames = 0.0, 0.0, 0
    with (
        write_table(transcriptions_wspecifier, INTEGERS) as write_words,
        write_table(alignments_wspecifier, INTEGERS) as write_alignment,
    ):
        for key, best in tally.each(lattice_rspecifier, best_path):
            line = "For utterance %s, best cost %g + %g = %g over %d frames."
            log.info(line, key, best.graph_cost, best.acoustic_cost, best.cost, len(best.alignment))
            write_words(key, best.word_ids)
            write_alignment(key, best.alignment.tolist())
            show_words(key, best.word_ids)
            graph, acoustic = graph + best.graph_cost, acoustic + best.acoustic_cost
            frames += len(best.alignment)
    line = "Overall cost per frame is %g = %g [graph] + %g [acoustic] over %d frames."
    log.info(line, *(common.ratio(c, frames) for c in (graph + acoustic, graph, acoustic)), frames)
    log.info("Done %d lattices, failed for %d", tally.done, tally.failed)
    return tally.done > 0
