"""A made-up Vosk model that hears tones, so that a test can say exactly what it wants heard.

Kaldi's programs made its graphs in tests/data/tones. To make them again:

    PYTHONPATH=tests python -m support.tones $LEANBEAM_KALDI
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from leanbeam.graphs.transducers import Builder
from support import arpa_text
from support.kaldi_graphs import shell, write_lookahead_graphs

GRAPHS = Path(__file__).parents[1] / "data" / "tones"
RATE, TONE_SECONDS = 16000, 0.24
_BINS, _QUIET = 12, 19.0
_BIN_OF = {"lo": 1, "mid": 4, "hi": 7, "spn": 10}
_SOUNDS = ["sil", *_BIN_OF]
PHONES = ["<eps>", "sil", "spn_S", "lo_B", "lo_E", "hi_B", "hi_E", "mid_S", "#0", "#1", "#2"]
_PLACES = {"l": "nonword", "S": "singleton", "B": "begin", "E": "end"}
LEXICON = {
    "[unk]": "spn_S",
    "drone": "mid_S #1",
    "fall": "hi_B lo_E",
    "hüm": "mid_S #2",
    "rise": "lo_B hi_E",
}
WORDS = ["<eps>", *LEXICON, "#0", "<s>", "</s>"]


def _arpa(likelier, trigrams):
    unigrams = {(word,): (-1.0, -0.25) for word in ["<s>", "</s>", *LEXICON]}
    unigrams[(likelier,)] = (-0.75, -0.25)
    bigrams = {("<s>", "rise"): (-0.5, -0.125), ("rise", "fall"): (-0.25, -0.125)}
    bigrams |= {("fall", "</s>"): (-0.5, None), ("fall", "drone"): (-0.125, None)}
    return arpa_text([unigrams, bigrams, trigrams])


OWN_LM = _arpa("hüm", {("<s>", "rise", "fall"): (-0.125, None)})
OTHER_LM = _arpa("drone", {("rise", "fall", "hüm"): (-0.0625, None)})
"""As G.carpa, and as a user's. The two disagree on which homophone is meant."""


def _final_mdl():
    """The network scores a sound by the energy in its mel bin, and silence by a constant."""
    weights, bias = np.zeros((2 * len(_SOUNDS), _BINS)), np.zeros(2 * len(_SOUNDS))
    for sound, mel_bin in _BIN_OF.items():
        weights[_pdf(sound) : _pdf(sound) + 2, mel_bin] = 0.5
    bias[:2] = 0.5 * _QUIET
    bias[::2] -= 1  # A phone that goes on costs less than a new one.
    rows = "\n".join(" ".join(map(str, row)) for row in weights)
    tuples = [f"{n} 0 {_pdf(p)} {_pdf(p) + 1}" for n, p in enumerate(PHONES[1:8], 1)]
    return f"""<TransitionModel>
<Topology> <TopologyEntry> <ForPhones> 1 2 3 4 5 6 7 </ForPhones>
<State> 0 <ForwardPdfClass> 0 <SelfLoopPdfClass> 1 <Transition> 0 0.5 <Transition> 1 0.5 </State>
<State> 1 </State>
</TopologyEntry> </Topology>
<Tuples> 7 {" ".join(tuples)} </Tuples>
<LogProbs> [ 0 {" -0.6931472" * 14} ]
</LogProbs> </TransitionModel>
<Nnet3>\x20
input-node name=input dim={_BINS}
component-node name=hear component=hear input=input
output-node name=output input=hear objective=linear

<NumComponents> 1
<ComponentName> hear <FixedAffineComponent> <LinearParams> [
{rows} ]
<BiasParams> [ {" ".join(map(str, bias))} ]
</FixedAffineComponent>
</Nnet3> <LeftContext> 0 <RightContext> 0 <Priors> [ ]
"""


def _pdf(phone):
    return 2 * _SOUNDS.index(phone.partition("_")[0])


def _table(symbols):
    return "".join(f"{symbol} {number}\n" for number, symbol in enumerate(symbols))


def _write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Path):
            shutil.copyfile(content, folder / name)
        else:
            (folder / name).write_text(content)
    return folder


def write_model(folder, graph="ngram", *, old_layout=False, carpa=False):
    """`graph` is static, or the type of the Gr.fst that goes with an HCLr.fst."""
    files = {
        "am/final.mdl": _final_mdl(),
        "conf/fbank.conf": f"--num-mel-bins={_BINS}\n",
        "conf/model.conf": "--beam=16\n--lattice-beam=4\n--acoustic-scale=1.0\n"
        "--frame-subsampling-factor=3\n--endpoint.silence-phones=1\n",
        "graph/phones/word_boundary.int": "".join(
            f"{n} {_PLACES[phone[-1]]}\n" for n, phone in enumerate(PHONES[1:8], 1)
        ),
    }
    if graph != "ngram":
        files["graph/words.txt"] = _table(WORDS)
    if graph == "static":
        files["graph/HCLG.fst"] = GRAPHS / "HCLG.fst"
    else:
        files |= {f"graph/{name}": GRAPHS / name for name in ("HCLr.fst", "disambig_tid.int")}
        files["graph/Gr.fst"] = GRAPHS / f"Gr.{graph}.fst"
    if old_layout:
        files = {Path(name).name: text for name, text in files.items() if "model.conf" not in name}
    if carpa:
        files |= {f"rescore/{name}": GRAPHS / name for name in ("G.fst", "G.carpa")}
    return _write(folder, files)


def spoken(text, rate=RATE):
    """16-bit samples. A number among the words is a pause of that many seconds."""
    edges = np.linspace(*np.log1p(np.array([20, RATE / 2]) / 700), _BINS + 2)
    time, parts = np.arange(round(TONE_SECONDS * rate)) / rate, []
    for word in text.split():
        if word not in LEXICON:
            parts.append(np.zeros(round(float(word) * rate)))
        for phone in LEXICON.get(word, "").split():
            if not phone.startswith("#"):
                hertz = 700 * np.expm1(edges[_BIN_OF[phone.partition("_")[0]] + 1])
                parts.append(8000 * np.sin(2 * np.pi * hertz * time))
    return np.concatenate(parts).astype("<i2")


def _lexicon():
    """With optional silence between words, and a loop that lets the grammar back off."""
    lexicon = Builder(2)
    lexicon.final(1)
    lexicon.arc(0, 1, 0, 0)
    lexicon.arc(0, 1, PHONES.index("sil"), 0)
    lexicon.arc(1, 1, PHONES.index("#0"), WORDS.index("#0"))
    for word, spelling in LEXICON.items():
        phones = [PHONES.index(phone) for phone in spelling.split()]
        states = [1, *(lexicon.state() for _ in phones[1:]), 0]
        for i, phone in enumerate(phones):
            lexicon.arc(states[i], states[i + 1], phone, WORDS.index(word) * (i == 0))
    return lexicon.fst


def write_graphs(kaldi, scratch):
    pdfs = " ".join(f"TE -1 2 ( CE {_pdf(p)} CE {_pdf(p) + 1} )" for p in PHONES[1:8])
    numbers = {word: str(number) for number, word in enumerate(WORDS)}
    files = {
        "tree": f"ContextDependency 2 1 ToPdf TE 1 8 ( NULL {pdfs} ) EndContextDependency\n",
        "final.mdl": _final_mdl(),
        "lang/words.txt": _table(WORDS),
        "lang/phones/disambig.int": "8\n9\n10\n",
        "own.arpa": OWN_LM,
        "other.arpa": re.sub(r"\S+", lambda field: numbers.get(field[0], field[0]), OTHER_LM),
    }
    _write(scratch, files)
    _lexicon().write(str(scratch / "lang/L_disambig.fst"))
    steps = """
    arpa2fst --disambig-symbol='#0' --read-symbol-table=lang/words.txt own.arpa lang/G.fst
    cp lang/G.fst $out
    arpa-to-const-arpa --bos-symbol=7 --eos-symbol=8 other.arpa $out/G.carpa"""
    shell(kaldi, steps, scratch, out=GRAPHS)
    write_lookahead_graphs(kaldi, scratch, GRAPHS)
    static = "fstcompose HCLr.fst Gr.const.fst | fstrmsymbols disambig_tid.int > HCLG.fst"
    shell(kaldi, static, GRAPHS)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        write_graphs(Path(sys.argv[1]), Path(place))
