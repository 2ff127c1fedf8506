from contextlib import closing
from typing import Annotated

from leanbeam.decoder.edits import Edits, count_edits
from leanbeam.formats.errors import MismatchError, OptionError
from leanbeam.formats.kaldi.lookup import Lookup
from leanbeam.formats.kaldi.tables import read_table
from leanbeam.formats.kaldi.values import TOKENS
from leanbeam.scripts.kaldi.common import ratio
from leanbeam.scripts.kaldi.runner import NO_EFFECT


def main(
    ref_rspecifier: str,
    hyp_rspecifier: str,
    *,
    mode: Annotated[
        str, "A missing hypothesis: present skips, all counts, strict fails"
    ] = "strict",
    text: Annotated[bool, NO_EFFECT] = False,
) -> bool:
    """Count the word errors of transcripts.

    Example: compute-wer --text --mode=present ark:data/test/text ark:hyp.txt
    """
    if mode not in ("strict", "present", "all"):
        raise OptionError(f"--mode must be present, all or strict, got {mode}")
    total, sentences, wrong, absent = Edits(), 0, 0, 0
    with closing(Lookup(hyp_rspecifier, TOKENS)) as hypotheses:
        for key, reference in read_table(ref_rspecifier, TOKENS):
            if (hypothesis := hypotheses.get(key)) is None:
                if mode == "strict":
                    raise MismatchError(f"No hypothesis for key {key} and strict mode specifier.")
                absent += 1
                if mode == "present":
                    continue
            edits = count_edits(reference, hypothesis or [])
            total, sentences, wrong = total + edits, sentences + 1, wrong + bool(edits.errors)
    print(
        f"%WER {ratio(100 * total.errors, total.words):.2f} [ {total.errors} / {total.words}, "
        f"{total.insertions} ins, {total.deletions} del, {total.substitutions} sub ]"
        + " [PARTIAL]"
        * bool(absent)
    )
    print(f"%SER {ratio(100 * wrong, sentences):.2f} [ {wrong} / {sentences} ]")
    print(f"Scored {sentences} sentences, {absent} not present in hyp.", flush=True)
    return True
