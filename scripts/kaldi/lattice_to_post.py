from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.kaldi.tables import write_table
from leanbeam.formats.kaldi.values import FLOAT, POSTERIORS, Posteriors
from leanbeam.scripts.kaldi.common import AcousticScale, LmScale, Tally, ratio
from leanbeam.scripts.kaldi.runner import log


def main(
    lats_rspecifier: str,
    posts_wspecifier: str,
    loglikes_wspecifier: str = "",
    *,
    acoustic_scale: AcousticScale = 1.0,
    lm_scale: LmScale = 1.0,
) -> bool:
    """Write the posteriors of transition ids in each frame.

    Example: lattice-to-post --acoustic-scale=0.1 ark:lat.ark ark:post.ark
    """

    def forward_backward(key: str, lattice: Lattice) -> tuple[Posteriors, float, float]:
        scaled = lattice.scale(acoustic=acoustic_scale, graph=lm_scale)
        expected_cost = float((scaled.posteriors() * scaled.acoustic_cost).sum())
        return scaled.frame_posteriors(), -scaled.total_cost(), -expected_cost

    tally, total, acoustic, frames = Tally(), 0.0, 0.0, 0
    with (
        write_table(posts_wspecifier, POSTERIORS) as write_posteriors,
        write_table(loglikes_wspecifier, FLOAT) as write_log_likelihood,
    ):
        for key, (posteriors, whole, part) in tally.each(lats_rspecifier, forward_backward):
            write_log_likelihood(key, whole)
            write_posteriors(key, posteriors)
            total, acoustic, frames = total + whole, acoustic + part, frames + len(posteriors)
    line = "Overall average log-like/frame is %g over %d frames.  Average acoustic like/frame is %g"
    log.info(line, ratio(total, frames), frames, ratio(acoustic, frames))
    log.info("Done %d lattices.", tally.done)
    return tally.done > 0
