from typing import Annotated

from leanbeam.decoder.acoustics.kaldi.gmm import GmmScorer
from leanbeam.formats.kaldi.gmm import read_gmm_model
from leanbeam.scripts.kaldi.latgen import JobOptions, generate
from leanbeam.scripts.kaldi.runner import NO_EFFECT
from leanbeam.scripts.kaldi.search import Options, Search


def main(
    model_in: str,
    fst_in: str,
    features_rspecifier: str,
    lattice_wspecifier: str,
    words_wspecifier: str = "",
    alignments_wspecifier: str = "",
    *,
    options: Options,
    job: JobOptions,
    log_sum_exp_prune: Annotated[float, NO_EFFECT] = 0.0,
) -> bool:
    """Decode features into lattices with a GMM model.

    The graph is an FST, a table with one for each utterance, or a leanbeam graph folder.
    Example: gmm-latgen-faster final.mdl HCLG.fst ark:feats.ark "ark:|gzip -c > lat.gz"
    """
    outputs = lattice_wspecifier, words_wspecifier, alignments_wspecifier
    model, mixtures = read_gmm_model(model_in)
    search, score = Search(model, options), GmmScorer(mixtures).on_demand
    return generate(search, job, lambda _: score, (fst_in, features_rspecifier), outputs)
