"""Random networks from nnet3-init, which between them have each component that we run."""

import re

import kaldiio
import numpy as np
import pytest
from support.kaldi_programs import Shell
from support.tiny_nnet3 import as_text

from leanbeam import Error
from leanbeam.decoder.acoustics.kaldi.nnet3.components import COMPONENTS
from leanbeam.decoder.acoustics.kaldi.nnet3.network import Network, NetworkStream, with_ivector
from leanbeam.formats.kaldi.nnet3 import read_raw_nnet3

IVECTOR = "ReplaceIndex(ivector, t, 0)"
FILTERS = "height-offsets=-1,0,1 num-filters-out=4"
# Each line is a node's name, its input, its component's kind and that one's options.
NETWORKS = {
    "tdnn": f"""
        lda; Append(Offset(input, -2), input, Offset(input, 2), {IVECTOR}); FixedAffine matrix=lda
        a; lda; NaturalGradientAffine input-dim=40 output-dim=24
        b; a; RectifiedLinear dim=24
        c; b; Normalize dim=24 target-rms=0.5
        d; Append(Offset(c, -7), Offset(c, 2)); Affine input-dim=48 output-dim=24
        e; d; Tanh dim=24
        f; e; Normalize dim=24 block-dim=8
        g; f; Dropout dim=24 dropout-proportion=0.25
        h; Append(Offset(g, -3), Offset(g, 3)); Affine input-dim=48 output-dim=17
        out; h; LogSoftmax dim=17""",
    "tdnn-f": f"""
        a; Append(Offset(input, -1), input, {IVECTOR}); Affine input-dim=28 output-dim=33
        b; a; RectifiedLinear dim=33
        c; b; BatchNorm dim=33
        d; c; GeneralDropout dim=33 dropout-proportion=0.3 continuous=true
        e; d; Tdnn input-dim=33 output-dim=7 time-offsets=-1,0 use-bias=false
        f; e; Tdnn input-dim=7 output-dim=33 time-offsets=0,1
        g; f; RectifiedLinear dim=33
        h; g; BatchNorm dim=33 target-rms=0.5
        i; Sum(Scale(0.66, d), h); NoOp dim=33
        j; i; Tdnn input-dim=33 output-dim=7 time-offsets=-3,0 use-bias=false
        k; j; Tdnn input-dim=7 output-dim=33 time-offsets=0,3
        l; Sum(Scale(0.66, i), k); Linear input-dim=33 output-dim=5
        m; l; BatchNorm dim=5
        out; m; NaturalGradientAffine input-dim=5 output-dim=50""",
    "cnn-tdnn": f"""
        a; {IVECTOR}; Linear input-dim=4 output-dim=24
        b; a; BatchNorm dim=24 target-rms=0.025
        c; input; SpecAugmentTimeMask dim=12 zeroed-proportion=0.2 time-mask-max-frames=5
        d; Append(c, b); Permute column-map={",".join(map(str, np.arange(36) * 5 % 36))}
        e; d; TimeHeightConvolution num-filters-in=3 height-in=12 height-out=12 {FILTERS} \
            time-offsets=-1,0,1
        f; e; RectifiedLinear dim=48 block-dim=4
        g; f; BatchNorm dim=48 block-dim=4
        h; g; TimeHeightConvolution num-filters-in=4 height-in=12 height-out=6 {FILTERS} \
            time-offsets=-2,0,1 height-subsample-out=2
        i; h; RectifiedLinear dim=24
        out; i; Tdnn input-dim=24 output-dim=9 time-offsets=-3,0,3""",
    "by element": f"""
        a; Append(input, {IVECTOR}, Const(0.5, 4)); FixedScale scales=vector
        b; a; FixedBias bias=vector
        c; b; Sigmoid dim=20
        d; c; PerElementScale dim=20 param-mean=1 param-stddev=1
        e; d; NaturalGradientPerElementScale dim=20 param-mean=1 param-stddev=1
        f; e; PerElementOffset dim=20 block-dim=5 param-stddev=1
        g; f; ScaleAndOffset dim=20 block-dim=10
        out; Append(part, Offset(g, 1)); Softmax dim=23""",
}
LSTM = """
    a; Append(input, IfDefined(Offset(memory, -3))); Affine input-dim=15 output-dim=15
    g; a; LstmNonlinearity cell-dim=3
    out; g; Affine input-dim=6 output-dim=5"""


def config_of(network):
    lines = ["input-node name=input dim=12", "input-node name=ivector dim=4"]
    for name, source, component in (line.split("; ") for line in network.strip().splitlines()):
        name, (kind, options) = name.strip(), component.split(" ", 1)
        lines += [f"component name={name} type={kind}Component {options}"]
        lines += [f"component-node name={name} component={name} input={source}"]
    for name in ("part", "memory"):
        lines += [f"dim-range-node name={name} input-node=g dim-offset=2 dim=3"] * (name in network)
    return "\n".join([*lines, "output-node name=output input=out\n"])


def as_if_trained(text, rng):
    """nnet3-init leaves statistics empty, and scales at one."""

    def statistics(match):
        mean, variance = rng.normal(size=int(match[2])), rng.uniform(0.5, 2, int(match[2]))
        return match[1] + as_text("<Count>", 100, "<StatsMean>", mean, "<StatsVar>", variance)

    text = re.sub(r"(<BlockDim> (\d+) <Epsilon>.*?)<Count>[^\]]*\][^\]]*\]\s*", statistics, text)
    scales = as_text("<Scales>", np.r_[0, rng.normal(size=9)], "<Offsets>", rng.normal(size=10))
    return re.sub(r"<Scales>[ 1[]*\]\s*<Offsets>[ 0[]*\]\s*", scales, text)


def initialise(shell, network):
    rng = np.random.default_rng(0)
    (shell.folder / "lda").write_text(as_text(rng.normal(0, 0.2, (40, 41))))
    (shell.folder / "vector").write_text(as_text(rng.normal(size=20)))
    (shell.folder / "config").write_text(config_of(network))
    text = shell("nnet3-init --binary=false config -").stdout
    (shell.folder / "text").write_text(as_if_trained(text, rng))
    shell("nnet3-copy text binary")


def test_the_networks_have_every_component():
    assert set(re.findall(r"type=(\w+)", "".join(map(config_of, NETWORKS.values())))) == set(
        COMPONENTS
    )


@pytest.mark.parametrize("name", NETWORKS)
def test_a_random_network_gives_kaldis_scores(kaldi, tmp_path, name):
    shell, rng = Shell.of_kaldi(kaldi, tmp_path), np.random.default_rng(1)
    initialise(shell, NETWORKS[name])
    features = {f"u{n:03}": rng.normal(size=(n, 12)).astype("f4") for n in (1, 2, 7, 60, 401)}
    ivectors = {key: rng.normal(size=4).astype("f4") for key in features}
    kaldiio.save_ark(str(tmp_path / "features"), features)
    kaldiio.save_ark(str(tmp_path / "ivectors"), ivectors)
    for form, subsampling in (("text", 1), ("binary", 3), ("binary", 4)):
        network = Network.of(read_raw_nnet3(tmp_path / form), subsampling)
        line = f"nnet3-compute --frame-subsampling-factor={subsampling} --ivectors=ark:ivectors"
        kaldis = shell.matrices(f"{line} binary ark:features ark:out")
        for key, matrix in features.items():
            np.testing.assert_allclose(network.run(matrix, ivectors[key]), kaldis[key], atol=1e-4)
            stream, parts = NetworkStream(network), np.array_split(matrix, 23)
            rows = [
                stream.accept(with_ivector(p, ivectors[key]), last=p is parts[-1]) for p in parts
            ]
            np.testing.assert_allclose(np.vstack(rows), kaldis[key], atol=1e-4)


def test_an_lstm_is_refused_by_name(kaldi, tmp_path):
    initialise(Shell.of_kaldi(kaldi, tmp_path), LSTM)
    with pytest.raises(Error, match=r"recurrent networks.*LstmNonlinearityComponent"):
        Network.of(read_raw_nnet3(tmp_path / "binary"), 1)
