"""Stand-ins for Kaldi's tools, one file for each, with Kaldi's arguments and log lines."""

TOOLS = (
    "add-deltas",
    "apply-cmvn",
    "compute-wer",
    "gmm-latgen-faster",
    "gmm-latgen-faster-parallel",
    "latgen-faster-mapped",
    "latgen-faster-mapped-parallel",
    "lattice-1best",
    "lattice-add-penalty",
    "lattice-align-words",
    "lattice-best-path",
    "lattice-copy",
    "lattice-determinize-pruned",
    "lattice-lmrescore",
    "lattice-mbr-decode",
    "lattice-oracle",
    "lattice-prune",
    "lattice-scale",
    "lattice-to-ctm-conf",
    "lattice-to-nbest",
    "lattice-to-post",
    "nbest-to-ctm",
    "nbest-to-linear",
    "nnet3-latgen-faster",
    "nnet3-latgen-faster-parallel",
    "online2-wav-nnet3-latgen-faster",
)
"""One that ends in -parallel is another name for the one without."""
FASTER_THAN_KALDI = tuple(tool for tool in TOOLS if "latgen" in tool)
"""The others spend longer starting Python than Kaldi's spend on a job of the usual size."""
