"""Make the graphs of a Vosk model with Kaldi's programs, by the steps of mkgraph_lookahead.sh."""

import os
import subprocess

_STEPS = """
fstdeterminizestar $lang/L_disambig.fst | fstarcsort --sort_type=ilabel |
  fstcomposecontext --context-size=2 --central-position=1 \
    --read-disambig-syms=$lang/phones/disambig.int --write-disambig-syms=_symbols _ilabels |
  fstarcsort --sort_type=ilabel > _CL.fst
make-h-transducer --disambig-syms-out=disambig_tid.int _ilabels $model/tree $model/final.mdl |
  fstarcsort --sort_type=olabel > _Ha.fst
fstcompose _Ha.fst _CL.fst | fstdeterminizestar |
  add-self-loops --disambig-syms=disambig_tid.int --self-loop-scale=1.0 $model/final.mdl |
  fstarcsort --sort_type=olabel |
  fstconvert --fst_type=olabel_lookahead --save_relabel_opairs=_relabel > HCLr.fst
fstrelabel --relabel_ipairs=_relabel $lang/G.fst | fstarcsort --sort_type=ilabel |
  fstconvert --fst_type=const > Gr.const.fst
awk 'NR == FNR { new[$1] = $2; next } !$2 || $2 in new { print $1, new[$2] + 0 }' \
  _relabel $lang/words.txt > _words.txt
fstproject --project_type=output $lang/G.fst |
  fstrelabel --relabel_ipairs=_relabel --relabel_opairs=_relabel | fstarcsort --sort_type=ilabel |
  fstsymbols --isymbols=_words.txt --osymbols=_words.txt |
  fstconvert --fst_type=ngram > Gr.ngram.fst
rm _*
"""


def shell(kaldi, script, folder, **variables):
    """OpenFst loads its special types from a folder beside its programs."""
    paths = {
        "PATH": f"{kaldi}{os.pathsep}{os.environ['PATH']}",
        "LD_LIBRARY_PATH": str(kaldi.parent / "lib/fst"),
    }
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=os.environ | paths | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def write_lookahead_graphs(kaldi, model, folder):
    """From a biphone system's folder, with its lang. Gr.fst comes in both of its types."""
    shell(kaldi, _STEPS, folder, model=model, lang=model / "lang")
