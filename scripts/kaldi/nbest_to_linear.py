from leanbeam.formats.kaldi.tables import write_table
from leanbeam.formats.kaldi.values import FLOAT, INTEGERS
from leanbeam.scripts.kaldi.common import Tally, only_path
from leanbeam.scripts.kaldi.runner import log


def main(
    nbest_rspecifier: str,
    alignments_wspecifier: str,
    transcriptions_wspecifier: str = "",
    lm_cost_wspecifier: str = "",
    ac_cost_wspecifier: str = "",
) -> bool:
    """Split lattices of one path each into alignments, words and the two costs.

    Example: nbest-to-linear ark:nbest.ark ark:/dev/null ark,t:words.int ark,t:lm_cost
    """
    tally = Tally()
    with (
        write_table(alignments_wspecifier, INTEGERS) as write_alignment,
        write_table(transcriptions_wspecifier, INTEGERS) as write_words,
        write_table(lm_cost_wspecifier, FLOAT) as write_graph_cost,
        write_table(ac_cost_wspecifier, FLOAT) as write_acoustic_cost,
    ):
        for key, path in tally.each(nbest_rspecifier, only_path):
            write_alignment(key, path.alignment.tolist())
            write_words(key, path.word_ids)
            write_graph_cost(key, path.graph_cost)
            write_acoustic_cost(key, path.acoustic_cost)
    log.info("Done %d n-best entries, %d had errors.", tally.done, tally.failed)
    return tally.done > 0
