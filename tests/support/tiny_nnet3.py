"""A made-up model in Vosk's layout: a TDNN with i-vectors, for the tiny chain system's pdfs."""

import struct

import numpy as np

from support import tiny_kaldi

FEATURES, IVECTOR, HIDDEN, GAUSSIANS = 4, 2, 6, 3
NODES = f"""input-node name=input dim={FEATURES}
input-node name=ivector dim={IVECTOR}
component-node name=first component=first input=Append(Offset(input, -1), input, \
ReplaceIndex(ivector, t, 0))
component-node name=relu component=relu input=first
component-node name=norm component=norm input=relu
component-node name=tdnn component=tdnn input=norm
component-node name=conv component=conv input=tdnn
component-node name=last component=last input=Sum(Scale(0.5, norm), conv)
output-node name=output input=last objective=linear
"""


def _text(value):
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return "[\n" + "\n".join(" ".join(map(str, row)) for row in value) + " ]\n"
    if isinstance(value, list | np.ndarray):
        items = (",".join(map(str, v)) if isinstance(v, tuple) else str(v) for v in value)
        return f"[ {' '.join(items)} ]\n"
    return f"{value} "


def _binary(value):
    if isinstance(value, np.ndarray):
        kind = b"FM " if value.ndim == 2 else b"FV "
        return kind + b"".join(map(_binary, value.shape)) + value.astype("<f4").tobytes()
    if isinstance(value, list):
        return _binary(len(value)) + np.array(value, "<i4").tobytes()
    if isinstance(value, str):
        return value.encode() + b" " * (not value.endswith("\n"))
    return struct.pack("<bf" if isinstance(value, float) else "<bi", 4, value)


def as_text(*values):
    return "".join(v if isinstance(v, str) and v.endswith("\n") else _text(v) for v in values)


def _network(pdfs):
    rng = np.random.default_rng(0)

    def affine(outputs, inputs):
        weights, bias = rng.normal(0, 0.2, (outputs, inputs)), rng.normal(size=outputs)
        return {"LinearParams": weights.round(3), "BiasParams": bias.round(3)}

    shape = {"NumFiltersIn": 2, "HeightIn": 3, "HeightOut": 3, "HeightSubsampleOut": 1}
    statistics = {"Count": 9.0, "StatsMean": np.ones(HIDDEN), "StatsVar": np.full(HIDDEN, 30.0)}
    components = {
        "first": ("Affine", affine(HIDDEN, 2 * FEATURES + IVECTOR)),
        "relu": ("RectifiedLinear", {"Dim": HIDDEN}),
        "norm": ("BatchNorm", {"Dim": HIDDEN, "Epsilon": 0.001, "TargetRms": 1.0} | statistics),
        "tdnn": ("Tdnn", {"TimeOffsets": [-3, 3]} | affine(HIDDEN, 2 * HIDDEN)),
        "conv": ("TimeHeightConvolution", shape | {"Offsets": [(0, -1), (0, 1)]} | affine(2, 4)),
        "last": ("Affine", affine(pdfs, HIDDEN)),
    }
    yield from ("<Nnet3>", f"\n{NODES}\n", "<NumComponents>", len(components))
    for name, (kind, fields) in components.items():
        yield from ("<ComponentName>", name, f"<{kind}Component>")
        for tag, value in fields.items():
            yield from (f"<{tag}>", value)
        yield f"</{kind}Component>"
    yield from ("</Nnet3>", "<LeftContext>", 4, "<RightContext>", 3, "<Priors>", np.zeros(0))


def binary_model():
    """With one pdf."""
    transitions = tiny_kaldi.binary_gmm().partition(b"<DIMENSION>")[0]
    return transitions + b"".join(map(_binary, _network(1)))


def write_model(folder):
    """It has no graph."""
    rng = np.random.default_rng(1)
    weights, means = np.full(GAUSSIANS, 0.333), rng.normal(size=(GAUSSIANS, 2)).round(3)
    ubm = "<WEIGHTS>", weights, "<MEANS_INVVARS>", means, "<INV_VARS>", np.ones((GAUSSIANS, 2))
    extractor = ["<w>", [], "<w_vec>", weights, "<M>", GAUSSIANS]
    extractor += [*rng.normal(size=(GAUSSIANS, 2, IVECTOR)).round(3), "<SigmaInv>"]
    extractor += ["[\n1\n0 1 ]\n"] * GAUSSIANS + ["<IvectorOffset>", 5]
    files = {
        "am/final.mdl": tiny_kaldi.MODEL.partition("<Nnet3>")[0] + as_text(*_network(8)),
        "conf/model.conf": "--acoustic-scale=1.0\n--frame-subsampling-factor=3\n"
        "--endpoint.silence-phones=1\n--endpoint.rule2.min-trailing-silence=0.5\n",
        "conf/mfcc.conf": f"--use-energy=false\n--num-mel-bins=8\n--num-ceps={FEATURES}\n"
        "--sample-frequency=16000\n--low-freq=20\n--high-freq=-400\n--snip-edges=true\n",
        "ivector/final.mat": as_text(rng.normal(0, 0.02, (2, 3 * FEATURES + 1)).round(3)),
        "ivector/final.dubm": as_text("<DiagGMM>", *ubm, "</DiagGMM>"),
        "ivector/final.ie": as_text("<IvectorExtractor>", *extractor, "</IvectorExtractor>"),
        "ivector/global_cmvn.stats": as_text(np.array([[90, 0, 0, 0, 3], [3000, 9, 9, 9, 0]])),
        "ivector/online_cmvn.conf": "--cmn-window=600\n",
        "ivector/splice.conf": "--left-context=1\n--right-context=1\n",
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def online_options(model, folder):
    """With which Kaldi's online decoder runs a Vosk model. They name a config in `folder`."""
    files = {
        "splice-config": "splice.conf",
        "cmvn-config": "online_cmvn.conf",
        "lda-matrix": "final.mat",
        "global-cmvn-stats": "global_cmvn.stats",
        "diag-ubm": "final.dubm",
        "ivector-extractor": "final.ie",
    }
    lines = [f"--{option}={model}/ivector/{name}\n" for option, name in files.items()]
    (folder / "ivector.conf").write_text("".join(lines) + "--max-count=100\n")
    (folder / "mfcc.conf").write_text((model / "conf/mfcc.conf").read_text() + "\n--dither=0\n")
    return [
        f"--mfcc-config={folder}/mfcc.conf",
        f"--ivector-extraction-config={folder}/ivector.conf",
    ]
