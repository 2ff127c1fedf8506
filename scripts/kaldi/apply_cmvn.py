from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Annotated

from leanbeam.decoder.acoustics.kaldi.transforms import apply_cmvn
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import OptionError, located
from leanbeam.formats.kaldi.lookup import SpeakerLookup
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import is_specifier, read_object, read_table, write_table
from leanbeam.scripts.kaldi.common import Tally, integers
from leanbeam.scripts.kaldi.runner import log


def main(
    cmvn_stats: str,
    feats_rspecifier: str,
    feats_wspecifier: str,
    *,
    utt2spk: Annotated[str, "A table of each utterance's speaker"] = "",
    norm_means: Annotated[bool, "If false, only copy"] = True,
    norm_vars: Annotated[bool, "Normalise the variances too"] = False,
    skip_dims: Annotated[str, "Dimensions to leave as they are, as in 13:14"] = "",
    reverse: Annotated[bool, "Undo the normalisation"] = False,
) -> bool:
    """Normalise the mean, and perhaps the variance, of features.

    The statistics are a table by utterance or speaker, or one matrix for all.
    Example: apply-cmvn --utt2spk=ark:utt2spk scp:cmvn.scp scp:feats.scp ark:-
    """
    if norm_vars and not norm_means:
        raise OptionError("You cannot normalize the variance but not the mean.")
    tally, skipped = Tally(), integers(skip_dims, "skip-dims")
    with ExitStack() as stack:
        stats_for = _statistics(cmvn_stats, utt2spk, stack) if norm_means else None
        write = stack.enter_context(write_table(feats_wspecifier, MATRIX))
        for key, features in read_table(feats_rspecifier, MATRIX):
            if stats_for:
                if (stats := stats_for(key)) is None:
                    log.warning("No normalization statistics available for key %s", key)
                    tally.failed += 1
                    continue
                with located(f"utterance {key}"):
                    features = apply_cmvn(
                        features, stats, variances=norm_vars, reverse=reverse, skipped=skipped
                    )
            write(key, features.astype("f4"))
            tally.done += 1
    if norm_means:
        line = "Applied cepstral %s normalization to %d utterances, errors on %d"
        log.info(line, "mean and variance" if norm_vars else "mean", tally.done, tally.failed)
    else:
        log.info("Copied %d utterances.", tally.done)
    return tally.done > 0


def _statistics(source: str, utt2spk: str, stack: ExitStack) -> Callable[[str], FloatArray | None]:
    if not is_specifier(source):
        if utt2spk:
            raise OptionError(f"--utt2spk needs a table of statistics: did you mean ark:{source}?")
        shared = read_object(source, MATRIX)
        return lambda _: shared
    return stack.enter_context(closing(SpeakerLookup(source, MATRIX, utt2spk))).get
