from contextlib import ExitStack, closing
from functools import partial
from typing import Annotated

from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.errors import OptionError, SearchError
from leanbeam.formats.kaldi.lookup import Lookup, SpeakerLookup
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.values import VECTOR
from leanbeam.scripts.kaldi.latgen import JobOptions, Scoring, generate
from leanbeam.scripts.kaldi.nnet3 import FramesPerChunk, NetworkOptions, read_model
from leanbeam.scripts.kaldi.runner import NO_EFFECT
from leanbeam.scripts.kaldi.search import Options, Search


def main(
    nnet_in: str,
    fst_in: str,
    features_rspecifier: str,
    lattice_wspecifier: str,
    words_wspecifier: str = "",
    alignments_wspecifier: str = "",
    *,
    options: Options,
    job: JobOptions,
    network_options: NetworkOptions,
    frames_per_chunk: FramesPerChunk = 50,
    ivectors: Annotated[str, "A table with an i-vector for each utterance or speaker"] = "",
    utt2spk: Annotated[str, "A table of each utterance's speaker, for --ivectors"] = "",
    online_ivectors: Annotated[str, "A table with a matrix of i-vectors for each utterance"] = "",
    online_ivector_period: Annotated[int, "Frames from one of those to the next"] = 0,
    extra_left_context: Annotated[int, NO_EFFECT] = 0,
    extra_right_context: Annotated[int, NO_EFFECT] = 0,
    extra_right_context_final: Annotated[int, NO_EFFECT] = -1,
) -> bool:
    """Decode features into lattices with a TDNN, TDNN-F or CNN-TDNN model.

    The graph is an FST, a table with one for each utterance, or a leanbeam graph folder.
    Example: nnet3-latgen-faster --frame-subsampling-factor=3 --acoustic-scale=1 \\
        final.mdl HCLG.fst ark:feats.ark ark:lat.ark
    """
    if online_ivectors and (ivectors or not 0 < online_ivector_period < 2**31):
        raise OptionError("--online-ivectors needs --online-ivector-period, and no --ivectors")
    model, network = read_model(nnet_in, network_options, frames_per_chunk)
    with ExitStack() as stack:
        table: Lookup[FloatArray] | SpeakerLookup[FloatArray] | None = None
        if online_ivectors:
            table = stack.enter_context(closing(Lookup(online_ivectors, MATRIX, once=True)))
        elif ivectors:
            table = stack.enter_context(closing(SpeakerLookup(ivectors, VECTOR, utt2spk)))

        def with_ivectors(found: FloatArray | None, features: FloatArray) -> FloatArray:
            if found is None:
                raise SearchError("there is no iVector for it.")
            if ivectors:
                return network.run(features, found)
            return network.run_in_chunks(features, found, online_ivector_period, frames_per_chunk)

        def scoring(key: str) -> Scoring:
            return network.run if table is None else partial(with_ivectors, table.get(key))

        inputs = fst_in, features_rspecifier
        outputs = lattice_wspecifier, words_wspecifier, alignments_wspecifier
        return generate(Search(model, options), job, scoring, inputs, outputs)
