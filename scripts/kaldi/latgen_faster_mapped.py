import numpy as np

from leanbeam.formats.kaldi.transition_model import read_transition_model
from leanbeam.scripts.kaldi.latgen import JobOptions, generate
from leanbeam.scripts.kaldi.search import Options, Search


def main(
    trans_model_in: str,
    fst_in: str,
    loglikes_rspecifier: str,
    lattice_wspecifier: str,
    words_wspecifier: str = "",
    alignments_wspecifier: str = "",
    *,
    options: Options,
    job: JobOptions,
) -> bool:
    """Decode log-likelihoods of pdfs into lattices.

    The graph is an FST, a table with one for each utterance, or a leanbeam graph folder.
    Example: latgen-faster-mapped final.mdl HCLG.fst ark:loglikes.ark ark:lat.ark
    """
    outputs = lattice_wspecifier, words_wspecifier, alignments_wspecifier
    search = Search(read_transition_model(trans_model_in), options)
    return generate(search, job, lambda _: np.asarray, (fst_in, loglikes_rspecifier), outputs)
