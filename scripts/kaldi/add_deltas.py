from typing import Annotated

from leanbeam.decoder.acoustics.kaldi.transforms import add_deltas
from leanbeam.formats.errors import OptionError
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import read_table, write_table
from leanbeam.scripts.kaldi.runner import log


def main(
    in_rspecifier: str,
    out_wspecifier: str,
    *,
    delta_order: Annotated[int, "2 adds deltas and delta-deltas"] = 2,
    delta_window: Annotated[int, "Frames on either side, for each order"] = 2,
    truncate: Annotated[int, "If not 0, first keep only this many dimensions"] = 0,
) -> bool:
    """Append deltas to features.

    Example: add-deltas ark:mfcc.ark ark:-
    """
    with write_table(out_wspecifier, MATRIX) as write:
        for key, features in read_table(in_rspecifier, MATRIX):
            if not len(features):
                log.warning("Empty feature matrix for key %s", key)
            elif not 0 <= truncate <= features.shape[1]:
                raise OptionError(f"Cannot truncate {features.shape[1]} features to {truncate}")
            else:
                write(key, add_deltas(features[:, : truncate or None], delta_order, delta_window))
    return True
