"""The decoding stand-ins beside Kaldi's programs, with the command lines of Kaldi's scripts."""

import numpy as np
import pytest
from support import LEANBEAM
from support.kaldi_programs import Shell, assert_alike, paths, write_speech
from support.tiny_nnet3 import online_options

from leanbeam.formats.kaldi.transition_model import read_transition_model

BEAMS = "--max-active=7000 --min-active=200 --beam=13 --lattice-beam=6"
NNET3 = (
    "nnet3-latgen-faster --frame-subsampling-factor=3 --frames-per-chunk=50 --extra-left-context=0 "
    "--extra-right-context=0 --extra-left-context-initial=-1 --extra-right-context-final=-1 "
    "--minimize=false --acoustic-scale=1.0 --allow-partial=true"
)
THREADED_NNET3 = NNET3.replace(" ", "-parallel --num-threads=4 ", 1)
NARROW = "--beam=3 --lattice-beam=0.1"


def both(shell):
    return shell.with_our_tools(), shell


def assert_same_paths(shells, line, count=5, scale=1, tolerance=0.01):
    found = []
    for shell in shells:
        said = shell(line).stderr
        assert ("[leanbeam]" in said) == (shell is shells[0])
        found.append(shells[1](paths("ark:out", count, scale)).stdout)
    assert_alike(*found, tolerance)


@pytest.fixture(scope="module")
def chain(kaldi, data, tmp_path_factory):
    shell = Shell.of_kaldi(kaldi, tmp_path_factory.mktemp("chain"))
    write_speech(shell.folder, data / "librispeech/tune", count=3, seconds=5)
    shell(
        f"set -e; ln -s {data}/kaldi/chain/* .;"
        "compute-mfcc-feats --config=conf/mfcc.conf scp:wav.scp ark:mfcc;"
        "compute-cmvn-stats --spk2utt=ark:spk2utt ark:mfcc ark:cmvn;"
        "apply-cmvn --utt2spk=ark:utt2spk ark:cmvn ark:mfcc ark:features"
    )
    return both(shell)


@pytest.mark.parametrize("tool", [NNET3, THREADED_NNET3], ids=["alone", "threads"])
def test_nnet3_decode_sh(chain, tool):
    line = f"{tool} {BEAMS} --beam=11 --max-active=99999 --word-symbol-table=graph/words.txt "
    line += "final.mdl graph/HCLG.fst 'ark,s,cs:cat features |' 'ark:|cat > out'"
    assert_same_paths(chain, line)


@pytest.mark.parametrize(
    ("subsampling", "scale", "warning"),
    [(3, 1, ""), (1, 1, "at the full frame rate"), (3, 0.1, "acoustic scale near 1, not 0.1")],
)
def test_a_chain_model_that_is_used_wrongly_gets_a_warning(chain, subsampling, scale, warning):
    ours, theirs = chain
    theirs(f"nnet3-compute --frame-subsampling-factor={subsampling} final.mdl ark:features ark:x")
    line = f"latgen-faster-mapped {NARROW} --acoustic-scale={scale} --allow-partial "
    said = ours(line + "final.mdl graph/HCLG.fst 'ark:cat x x |' ark:out").stderr
    warnings = [line for line in said.splitlines() if "WARNING" in line and "partial" not in line]
    assert [warning in line for line in warnings] == [True] * bool(warning)


@pytest.fixture(scope="module")
def gmm(kaldi, digits, digit_features, tmp_path_factory):
    shell = Shell.of_kaldi(kaldi, tmp_path_factory.mktemp("gmm"))
    shell(f"ln -s {digits}/* .; subset-feats --n=4 {digit_features} ark:features")
    return both(shell)


@pytest.mark.parametrize(
    "line",
    [
        "gmm-latgen-faster {} ark:features ark:out",
        "gmm-latgen-faster-parallel --num-threads=2 {} ark:features ark:out",
        "gmm-compute-likes final.mdl ark:features ark:- |"
        "latgen-faster-mapped-parallel --num-threads=2 {} ark:- ark:out",
        "gmm-compute-likes final.mdl ark:features ark:- | latgen-faster-mapped {} ark:- ark:out",
        "gmm-latgen-faster --determinize-lattice=false {} ark:features ark:- |"
        "lattice-determinize-pruned --acoustic-scale=0.083333 --beam=6 ark:- ark:out",
    ],
)
def test_decode_sh_and_decode_fmllr_sh(gmm, line):
    options = f"{BEAMS} --acoustic-scale=0.083333 --allow-partial=true final.mdl HCLG.fst"
    assert_same_paths(gmm, line.format(options), scale=0.083333, tolerance=0.05)


def test_decode_sh_and_its_diagnostics_with_a_folder_from_a_tree(gmm):
    ours, theirs = gmm
    ours(f"{LEANBEAM} build-graph --tree tree --transition-model final.mdl --lang . folder")
    line = f"gmm-latgen-faster-parallel --num-threads=2 {BEAMS} --acoustic-scale=0.083333 "
    line += "final.mdl {} ark:features ark:out"
    phones = "lattice-best-path --acoustic-scale=0.083333 ark:out ark,t:words ark:- |"
    phones += "ali-to-phones final.mdl ark:- ark,t:- | cat - words"
    found = []
    for shell, graph in ((ours, "folder/HCLG.fst"), (theirs, "HCLG.fst")):
        shell(line.format(graph))
        found.append(theirs(phones).stdout)
    assert_alike(*found)
    assert theirs("cat folder/phones/silence.csl").stdout == "1\n"
    theirs("diff <(grep -v '^#' folder/phones.txt | xargs) <(grep -v '^#' phones.txt | xargs)")


def test_align_fmllr_lats_sh_keeps_each_way_to_say_the_words(gmm):
    gmm[1](
        "set -e; awk '/^#/ { print $2 }' phones.txt > disambig;"
        "awk 'NR == FNR { n[$1] = $2; next } { for (i = 2; i <= NF; i++) $i = n[$i]; print }' "
        "words.txt decode.txt | head -4 | compile-train-graphs --read-disambig-syms=disambig "
        "--transition-scale=1 --self-loop-scale=0.1 tree final.mdl L_disambig.fst ark:- ark:graphs"
    )
    line = (
        "gmm-latgen-faster --acoustic-scale=0.1 --beam=20 --lattice-beam=20 --allow-partial=false"
    )
    line += " --word-determinize=false 'cat final.mdl |' ark:graphs ark,s,cs:features ark:out"
    assert_same_paths(gmm, line, scale=0.1, tolerance=0.05)
    assert len(gmm[1](paths("ark:out")).stdout.splitlines()) > 4 * 4


@pytest.fixture(scope="module")
def korean(kaldi, data, vosk_model, tmp_path_factory):
    """Kaldi's decoders do not read this model's graph. In a loop of all its pdfs, the best path
    shows each frame's best score."""
    shell = Shell.of_kaldi(kaldi, tmp_path_factory.mktemp("korean"))
    write_speech(shell.folder, data / "korean/tune", count=2, seconds=5)
    online_options(vosk_model, shell.folder)
    every = read_transition_model(vosk_model / "am/final.mdl").transitions
    ids = np.unique(every["pdf"], return_index=True)[1][1:]
    arcs = "".join(f"{s} {1 - s} {i} {i}\n" for s in (0, 1) for i in ids)
    (shell.folder / "loop").write_text(arcs + "0\n1\n")
    (shell.folder / "online.conf").write_text(
        "--feature-type=mfcc\n--mfcc-config=mfcc.conf\n--ivector-extraction-config=ivector.conf\n"
        "--endpoint.silence-phones=1:2:3:4:5:6:7:8:9:10\n"
    )
    shell(
        f"set -e; ln -s {vosk_model}/am/final.mdl {vosk_model}/ivector .; fstcompile loop loop.fst;"
        "compute-mfcc-feats --config=mfcc.conf scp:wav.scp ark:mfcc;"
        "ivector-extract-online2 --config=ivector.conf ark:spk2utt ark:mfcc ark,t:ivectors;"
        "echo speaker [ $(tail -1 ivectors) > last"
    )
    return both(shell)


@pytest.mark.parametrize(
    "tool",
    [
        f"{NNET3} --online-ivectors=ark:ivectors --online-ivector-period=10",
        f"{THREADED_NNET3} --online-ivectors=ark:ivectors --online-ivector-period=10",
        f"{NNET3} --ivectors=ark:last --utt2spk=ark:utt2spk",
    ],
    ids=["online", "threads", "by speaker"],
)
def test_nnet3_decode_sh_with_ivectors(korean, tool):
    line = f"{tool} {NARROW} final.mdl loop.fst ark:mfcc ark:out"
    assert_same_paths(korean, line, count=1)


@pytest.mark.parametrize(
    "options",
    [
        "--frames-per-chunk=20",
        "--online=false --cmvn-config=/dev/null --global-cmvn-stats=ivector/global_cmvn.stats",
        "--do-endpointing=true --endpoint.rule5.min-utterance-length=1.5 --chunk-length=0.5",
        "--ivector-silence-weighting.silence_phones=1:2:3:4:5:6:7:8:9:10 "
        "--ivector-silence-weighting.silence-weight=0.001 "
        "--ivector-silence-weighting.max-state-duration=4",
    ],
)
def test_online_nnet3_decode_sh(korean, options):
    line = f"online2-wav-nnet3-latgen-faster {options} --extra-left-context-initial=0 {NARROW} "
    line += "--frame-subsampling-factor=3 --config=online.conf --acoustic-scale=1.0 final.mdl "
    line += "loop.fst ark:spk2utt 'ark,s,cs:wav-copy scp,p:wav.scp ark:- |' ark:out"
    assert_same_paths(korean, line, count=1, tolerance=0.2)


def test_pitch_is_refused_by_name(korean):
    line = "online2-wav-nnet3-latgen-faster --add-pitch final.mdl loop.fst ark:spk2utt ark:- ark:-"
    assert "nor pitch" in korean[0](line, status=255).stderr
