"""Stand-ins for Kaldi's tools, one file for each, with Kaldi's arguments and log lines."""

TOOLS = (
    "add-deltas",
    "apply-cmvn",
    "compute-wer",
    "gmm-latgen-faster",
    "latgen-faster-mapped",
    "lattice-1best",
    "lattice-add-penalty",
    "lattice-best-path",
    "lattice-copy",
    "lattice-determinize-pruned",
    "lattice-lmrescore",
    "lattice-oracle",
    "lattice-prune",
    "lattice-scale",
    "lattice-to-nbest",
    "lattice-to-post",
    "nbest-to-linear",
)
