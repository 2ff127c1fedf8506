"""The small stand-ins beside Kaldi's programs, with the command lines of Kaldi's scripts."""

import pytest
from support import LEANBEAM, run
from support.kaldi_programs import Shell, assert_alike, paths, write_speech

from leanbeam.scripts.kaldi import FASTER_THAN_KALDI, TOOLS

EMPTY = "none \n\nutt \n0\t1\t1\t1,10,2_1\n1\n\n"
ALIGN = "lattice-align-words graph/phones/word_boundary.int final.mdl"
CMVN = "apply-cmvn --utt2spk=ark:utt2spk"
PRINTING = [
    # score_kaldi.sh
    "lattice-scale --inv-acoustic-scale=12 'ark:gunzip -c lat.gz|' ark:- |"
    "lattice-add-penalty --word-ins-penalty=0.5 ark:- ark:- |"
    "lattice-best-path --word-symbol-table=graph/words.txt ark:- ark,t:-",
    "lattice-scale --inv-acoustic-scale=13 ark:lat ark:- | lattice-prune --beam=6 ark:- ark:- |"
    "lattice-mbr-decode --word-symbol-table=graph/words.txt ark:- ark,t:1 ark,t:2 '' ark,t:3;"
    "cat 1 2 3",
    "lattice-mbr-decode --acoustic-scale=0.1 --one-best-times ark:lat '' '' '' ark,t:-",
    "compute-wer --text --mode=present ark:reference ark,p:- < hypothesis",
    # get_ctm_conf.sh, apply_calibration.sh and get_ctm.sh
    "lattice-to-ctm-conf --frame-shift=0.03 --decode-mbr=true --inv-acoustic-scale=9 ark:aligned -",
    "lattice-to-ctm-conf --decode-mbr=false --print-silence --acoustic-scale=0.1 ark:aligned -",
    "lattice-to-ctm-conf --confidence-digits=3 --acoustic-scale=0.1 ark:aligned ark:reference -",
    f"lattice-1best --lm-scale=10 --word-ins-penalty=0.5 ark:lat ark:- | {ALIGN} ark:- ark:- |"
    "nbest-to-ctm --frame-shift=0.03 --print-silence=true ark:- -",
    # rnnlmrescore.sh, decode_fmllr.sh and oracle_wer.sh
    "lattice-to-nbest --acoustic-scale=0.1 --n=4 ark:lat ark:- |"
    "nbest-to-linear ark:- ark,t:1 ark,t:2 ark,t:3 ark,t:4; cat 1 2 3 4",
    "lattice-prune --acoustic-scale=0.1 --beam=3 ark:lat ark:- |"
    "lattice-to-post --acoustic-scale=0.1 ark:- ark,t:-",
    "lattice-oracle --wildcard-symbols=1 ark:lat ark:reference ark:/dev/null ark,t:-",
    "lattice-copy --include='head -1 reference |' --ignore-missing ark:lat ark,t:-",
    f"{CMVN} --norm-vars=true scp:cmvn.scp scp,s,cs:mfcc.scp ark:- | add-deltas ark:- ark,t:-",
    # Empty lattices, and a script file as an output.
    "lattice-prune ark:empty ark,t:-; lattice-determinize-pruned ark:empty ark,t:-",
    "lattice-mbr-decode ark:empty ark,t:1 ark,t:2 ark,t:3 ark,t:4; cat 1 2 3 4",
    "lattice-best-path ark:lat scp,t:names; cat own.*; rm own.*",
]
WRITING = [
    "lattice-determinize-pruned --acoustic-scale=0.1 --beam=4 ark:raw ark:out",
    "lattice-scale --acoustic-scale=2 --write-compact=false ark:raw ark:- |"
    "lattice-determinize-pruned --acoustic-scale=0.05 ark:- ark:out",
    "lattice-copy --write-compact=false ark:lat ark,t:out",
    "lattice-lmrescore --lm-scale=-1.0 ark:lat 'fstproject --project_type=output lang/G.fst |' "
    "ark,t:out",
    f"{ALIGN.replace(' ', ' --silence-label=0 --test=true --max-expand=20 ', 1)} ark:lat ark:out",
]


@pytest.fixture(scope="module")
def theirs(kaldi, data, tmp_path_factory):
    """In a folder with the chain model, and the lattices that Kaldi makes with it."""
    shell = Shell.of_kaldi(kaldi, tmp_path_factory.mktemp("tools"))
    keys = write_speech(shell.folder, data / "librispeech/tune", count=6, seconds=4)
    (shell.folder / "empty").write_text(EMPTY)
    (shell.folder / "names").write_text("".join(f"{key} own.{key}\n" for key in keys))
    shell(
        f"set -e; ln -s {data}/kaldi/chain/* .;"
        "compute-mfcc-feats --config=conf/mfcc.conf scp:wav.scp ark,scp:mfcc,mfcc.scp;"
        "compute-cmvn-stats --spk2utt=ark:spk2utt ark:mfcc ark,scp:cmvn,cmvn.scp;"
        f"{CMVN} ark:cmvn ark:mfcc ark:- | nnet3-latgen-faster --frame-subsampling-factor=3 "
        "--acoustic-scale=1 --beam=12 --lattice-beam=6 --max-active=2000 --allow-partial "
        "--determinize-lattice=false final.mdl graph/HCLG.fst ark:- ark:- |"
        "lattice-scale --acoustic-scale=10 --write-compact=false ark:- ark:raw;"
        "lattice-determinize-phone-pruned --acoustic-scale=0.1 --beam=6 final.mdl ark:raw ark:lat;"
        f"gzip < lat > lat.gz; {ALIGN} ark:lat ark:aligned;"
        "lattice-best-path --acoustic-scale=0.03 ark:lat ark,t:- | sed 's/ / 7 /' > reference;"
        "lattice-best-path ark:lat ark,t:hypothesis"
    )
    return shell


@pytest.fixture(scope="module")
def ours(theirs):
    return theirs.with_our_tools()


def test_every_small_tool_is_compared():
    lines = " ".join(PRINTING + WRITING).replace("|", " ").split()
    assert all("latgen" in tool for tool in set(TOOLS) - set(lines))


@pytest.mark.parametrize("line", PRINTING, ids=range(len(PRINTING)))
def test_a_tool_prints_what_kaldis_does(ours, theirs, line):
    done = ours(line)
    assert "5.5" not in done.stderr.partition(":main()")[0]
    assert_alike(done.stdout, theirs(line).stdout)


@pytest.mark.parametrize("line", WRITING, ids=range(len(WRITING)))
def test_kaldi_finds_the_paths_of_its_own_lattices_in_ours(ours, theirs, line):
    found = []
    for shell in (ours, theirs):
        shell(line)
        found.append(theirs(paths("ark:out", scale=0.1)).stdout)
    assert_alike(*found, tolerance=0.01)


@pytest.mark.parametrize("options", ["", "--frame-shift=0.03", "--frame-shift=0.025 --precision=2"])
def test_a_ctm_has_kaldis_digits(ours, theirs, options):
    line = f"lattice-1best --acoustic-scale=0.1 ark:aligned ark:- | nbest-to-ctm {options} ark:- -"
    assert ours(line).stdout == theirs(line).stdout


@pytest.mark.parametrize(
    ("table", "asked", "message"),
    [
        ("ark,s:sed -n 2p hypothesis | cat - hypothesis |", "cat", "it is marked s"),
        ("ark,s,cs:sed p hypothesis |", "cat", "is repeated"),
        ("ark:sed p hypothesis |", "cat", "is repeated"),
        ("ark,s,cs:hypothesis", "tac", "it is marked cs"),
        ("scp,s:tac names |", "cat", "it is marked s"),
    ],
)
def test_a_table_that_breaks_its_promise_is_fatal(ours, theirs, table, asked, message):
    line = f"{asked} reference | compute-wer --mode=present ark:- '{table}'"
    theirs(line, status=255)
    assert message in ours(line, status=255).stderr


def test_links_leave_to_kaldi_what_it_runs_faster(theirs, tmp_path):
    run("link-kaldi-tools", "--all", tmp_path)
    assert "--all" in theirs(f"PATH={tmp_path}:$PATH {LEANBEAM} link-kaldi-tools {tmp_path}").stderr
    assert {path.name for path in tmp_path.iterdir()} == set(FASTER_THAN_KALDI)
