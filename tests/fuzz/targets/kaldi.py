"""Kaldi's tables, graphs, models and tools."""

import io
import re
from contextlib import redirect_stderr, redirect_stdout

import kaldiio
import numpy as np
import soundfile
from fuzz.targets.common import SCORES, TEXT_GMM, search, write
from support import tiny_kaldi, tiny_nnet3

import leanbeam
from leanbeam.decoder.acoustics.kaldi.gmm import GmmScorer
from leanbeam.formats.kaldi import values
from leanbeam.formats.kaldi.gmm import read_gmm_model
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import read_table, write_table
from leanbeam.formats.kaldi.waves import WAVE
from leanbeam.scripts.kaldi import TOOLS
from leanbeam.scripts.kaldi.runner import log, run_tool


def tables(folder):
    matrix = np.arange(6, dtype=np.float32).reshape(3, 2)
    kinds = {
        "matrix": (MATRIX, matrix),
        "integers": (values.INTEGERS, [1, 2]),
        "posteriors": (values.POSTERIORS, [[(1, 0.5), (2, 0.5)], []]),
        "pairs": (values.FLOAT_PAIRS, [(1.0, 2.0)]),
        "vector": (values.VECTOR, matrix[0]),
        "float": (values.FLOAT, 0.5),
        "tokens": (values.TOKENS, ["a", "b"]),
    }
    for name, (codec, value) in kinds.items():
        for form in "bt":
            with write_table(f"ark,{form}:{folder}/{name}.{form}", codec) as put:
                put("one", value)
                put("two", value)
    for method in (2, 3, 5):
        kaldiio.save_ark(f"{folder}/matrix.{method}", {"k": matrix}, compression_method=method)
    kaldiio.save_ark(f"{folder}/_ark", {"k": matrix})
    (folder / "matrix.scp").write_text(f"a {folder}/_ark:2\nb {folder}/_ark:2[0:1,0:0]\n")
    soundfile.write(folder / "_wave.wav", matrix / 9, 8000)
    (folder / "wave.b").write_bytes((b"k " + (folder / "_wave.wav").read_bytes()) * 2)
    kinds["wave"] = (WAVE,)

    def read(path):
        form = "scp" if path.suffix == ".scp" else "ark"
        list(read_table(f"{form}:{path}", kinds[path.stem][0], pipes=False))

    return read


def fst(folder):
    import pywrapfst

    (system := folder / "_system").mkdir()
    tiny_kaldi.write_system(system)
    arcs = [(0, 1, 2, 1, 0.5), (1, 1, 1, 0, 1), (1, 2, 6, 2, 1), (2, 2, 5, 0, 1), (2, 0, 0, 0, 1)]
    text = "".join(" ".join(map(str, arc)) + "\n" for arc in arcs) + "2 0.5\n"
    compiler = pywrapfst.Compiler()
    compiler.write(text)
    (graph := compiler.compile()).write(str(folder / "vector"))
    pywrapfst.convert(graph, "const").write(str(folder / "const"))
    write(folder, text=f"\n{text}\n")
    words = pywrapfst.SymbolTable.read_text(str(system / "words.txt"))
    graph.set_output_symbols(words).write(str(folder / "with-symbols"))

    def read(path):
        parts = {"transition_model": system / "final.mdl", "words": system / "words.txt"}
        search(leanbeam.build_graph(hclg=path, **parts), SCORES)

    return read


def kaldi_system(folder):
    parts = tiny_kaldi.write_system(folder)
    (folder / "lm.arpa").unlink()
    tiny_kaldi.grammar([(0, 1, "ex", 1), (1, 0, "#0", 1), (1, 1, "why", 2)], {0: 0, 1: 1}).write(
        str(folder / "G.fst")
    )
    write(folder, gmm=TEXT_GMM)
    (folder / "binary").write_bytes(tiny_kaldi.binary_gmm())
    (folder / "word_boundary.int").write_text("1 internal\n2 internal\n")

    def read(path):
        if path.name in ("gmm", "binary"):
            GmmScorer(read_gmm_model(path)[1]).score_features(np.ones((3, 2)))
        else:
            search(leanbeam.build_graph(**parts), SCORES)

    return read


def kaldi_tools(folder):
    """Each tool with a config file of its numbers and switches, and the tables of features."""
    (system := folder / "_system").mkdir()
    parts = tiny_kaldi.write_system(system)
    leanbeam.build_graph(**parts, lm=system / "lm.arpa").save(system / "graph")
    write(system, gmm=TEXT_GMM, boundaries="1 singleton\n2 singleton\n")
    write(folder, features="k [\n1 2\n3 4\n5 6 ]\n", stats="s [\n9 12 3\n35 56 0 ]\n")
    write(folder, speakers="k s\n", words="k 1 2\n")
    with write_table(f"ark:{system}/scores", MATRIX) as put:
        put("k", tiny_kaldi.scores_for("xxxx"))
    tiny_kaldi.grammar([(0, 0, word, 1) for word in tiny_kaldi.WORDS[1:4]], {0: 0}).write(
        str(system / "G.fst")
    )
    model, lattice, out = parts["transition_model"], f"ark:{system}/lattice", f"ark,t:{system}/out"
    features, words, graph = f"ark:{folder}/features", f"ark:{folder}/words", system / "graph"
    linear, ctm = f"ark:{system}/linear", system / "ctm"
    speakers = f"--utt2spk=ark:{folder}/speakers"
    nnet3 = tiny_nnet3.write_model(system) / "am/final.mdl"
    soundfile.write(system / "k.wav", np.sin(np.arange(6000)) / 2, 16000)
    write(system, waves=f"k {system}/k.wav", spk2utt="s k\n", frames="k [" + "\n1 2 3 4" * 9 + " ]")
    write(folder, ivectors="k [\n1 2\n3 4 ]\n")
    online = tiny_nnet3.online_options(system, system)
    online += ["--do-endpointing", "--endpoint.silence-phones=1", nnet3, graph]
    by_chunk = f"--online-ivectors=ark:{folder}/ivectors", "--online-ivector-period=5"
    arguments = dict.fromkeys(TOOLS, (lattice, out)) | {
        "add-deltas": (features, out),
        "apply-cmvn": (speakers, f"ark:{folder}/stats", features, out),
        "compute-wer": (words, words),
        "gmm-latgen-faster": (system / "gmm", graph, features, out),
        "latgen-faster-mapped": (model, graph, f"ark:{system}/scores", out),
        "lattice-align-words": (system / "boundaries", model, lattice, out),
        "lattice-lmrescore": (lattice, system / "G.fst", out),
        "lattice-oracle": (lattice, words, out),
        "lattice-to-ctm-conf": (lattice, ctm),
        "nbest-to-ctm": (linear, ctm),
        "nbest-to-linear": (linear, out),
        "nnet3-latgen-faster": (*by_chunk, nnet3, graph, f"ark:{system}/frames", out),
        "online2-wav-nnet3-latgen-faster": (
            *online,
            f"ark:{system}/spk2utt",
            f"scp:{system}/waves",
            out,
        ),
    }
    arguments |= {tool: arguments[tool.removesuffix("-parallel")] for tool in TOOLS}
    users = dict.fromkeys(("stats", "speakers"), ("apply-cmvn",)) | {
        "features": ("add-deltas", "apply-cmvn", "gmm-latgen-faster"),
        "ivectors": ("nnet3-latgen-faster",),
        "words": ("compute-wer", "lattice-oracle"),
    }

    def call(tool, *words):
        handlers = list(log.handlers)
        with redirect_stderr(io.StringIO()) as said, redirect_stdout(io.StringIO()):
            status = run_tool(tool, list(map(str, words)))
        log.handlers = handlers
        return status, said.getvalue()

    call("latgen-faster-mapped", model, graph, f"ark:{system}/scores", lattice)
    call("lattice-1best", lattice, linear)
    for tool in TOOLS:
        options = re.findall(r"(--[\w-]+).*\((?:int|float|bool), default = (.*)\)", call(tool)[1])
        write(folder, **{tool: "".join(f"{name}={value} # a\n" for name, value in options)})
        assert call(tool, f"--config={folder / tool}", *arguments[tool])[0] == 0, tool

    def read(path):
        tools = users.get(path.name, [path.name])
        return [call(tool, f"--config={folder / tool}", *arguments[tool])[0] for tool in tools]

    return read


TARGETS = [tables, fst, kaldi_system, kaldi_tools]
