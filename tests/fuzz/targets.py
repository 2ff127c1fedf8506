"""For each parser: a function that writes sound files into a folder, and gives a function that
reads the one that was changed and uses what it holds. Names that start with _ stay as they are."""

import gzip
import io
import re
import shutil
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import kaldiio
import numpy as np
import soundfile
from support import random_arpa, random_lattice, sentence_arpa, tiny_ctc, tiny_kaldi, tiny_sphinx

import leanbeam
from leanbeam.decoder.acoustics.family import as_array
from leanbeam.decoder.acoustics.kaldi.gmm import GmmScorer
from leanbeam.decoder.acoustics.sphinx.features import FrontEnd, feature_blocks
from leanbeam.decoder.acoustics.sphinx.scorer import SphinxScorer
from leanbeam.decoder.compiled import core_ngram
from leanbeam.decoder.preselection import LIST_INPUTS
from leanbeam.decoder.rescoring.options import METHODS
from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.errors import located
from leanbeam.formats.io.journal import Journal
from leanbeam.formats.io.text import read_transcripts
from leanbeam.formats.kaldi import values
from leanbeam.formats.kaldi.gmm import read_gmm_model
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE, FRAME_LATTICE
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import read_table, write_table
from leanbeam.formats.lm.reading import read_language_model
from leanbeam.formats.sphinx_model import SphinxModel
from leanbeam.graphs.ngram import compile_ngram
from leanbeam.scripts.kaldi import TOOLS
from leanbeam.scripts.kaldi.runner import log, run_tool
from leanbeam.training.calibration.list_length import ListLength

STORED = Path(__file__).parents[1] / "data"
SCORES = tiny_kaldi.scores_for("xyyyx")
PHONE_LM = sentence_arpa([["ab", "ba"], ["a", "ab"]])
PDF = "<DiagGMM> <WEIGHTS> [ 1 ] <MEANS_INVVARS> [ 1 2 ] <INV_VARS> [ 1 1 ] </DiagGMM>\n"
TEXT_GMM = tiny_kaldi.MODEL.partition("<Nnet3>")[0] + "<DIMENSION> 2 <NUMPDFS> 8\n" + PDF * 8


def write(folder, **files):
    for name, text in files.items():
        (folder / name).write_text(text)


def search(graph, scores=None, **settings):
    if scores is None:
        columns = min(graph.settings.num_units, 1000)
        scores = np.random.default_rng(0).normal(-3, 2, (12, columns))
    result = leanbeam.Decoder(graph, lattice_beam=4, **settings).decode(scores)
    leanbeam.Rescorer(graph).with_confidences(result)


def use_lattice(lattice):
    for use in (
        lambda: lattice.timed_words(lattice.nbest(3)[0]),
        lattice.frame_posteriors,
        lambda: lattice.determinize(4).oracle([1, 2]),
        lattice.mbr,
        lambda: lattice.segments(2),
        lattice.to_svg,
        lambda: FRAME_LATTICE.to_text(lattice.scale(acoustic=0.5)),
    ):
        with suppress(leanbeam.Error):
            use()


def arpa(folder):
    text = random_arpa(np.random.default_rng(0), 3)
    write(folder, plain=text, again=random_arpa(np.random.default_rng(1), 4), small=PHONE_LM)
    (folder / "zipped").write_bytes(gzip.compress(text.encode(), mtime=0))
    return lambda path: search(leanbeam.build_graph(tokens=list("_|abc"), lm=path))


def sphinx_lm(folder):
    shutil.copy(SphinxModel.find("en-us").lm.with_name("en-us-phone.lm.bin"), folder)
    return lambda path: core_ngram(compile_ngram(read_language_model(path)))


def lexicon(folder):
    write(folder, cmudict=";;; x\nAB  A1 B\nAB(2) A\nBA B A0 # y\n", _lm=PHONE_LM)
    write(folder, lexiconp="ab 0.5 A B\nba\t1.0\tB A\na 1 A\n", spelt="ab a b |\nba b a |\n")
    (model := folder / "_model").mkdir()
    tiny_sphinx.write_model(model)

    def read(path):
        kind = {"tokens": list("_|ab")} if path.name == "spelt" else {"model": model}
        search(leanbeam.build_graph(lexicon=path, lm=folder / "_lm", **kind))

    return read


def tokens(folder):
    write(folder, numbered="<blk> 0\n| 1\na 2\nb 3\n#0 4\n", bare="_\n \na\nb\n", _lm=PHONE_LM)
    write(folder, pieces="<unk>\t0\n▁a\t-1.5\nb\t-2\n▁b\t-3\na\t-4\n▁\t-5\n")
    write(folder, vocab='{"<pad>": 0, "|": 1, "a": 2, "b": 3}')
    write(folder, tokenizer='{"model": {"vocab": [["<pad>", 0], ["▁a", -1], ["b", -2]]}}')
    return lambda path: search(leanbeam.build_graph(tokens=path, lm=folder / "_lm"))


def data_folder(folder):
    soundfile.write(folder / "_a.wav", np.zeros(800), 8000)
    (folder / "wav.scp").write_text(f"a {folder}/_a.wav\nb {folder}/_a.wav\n")
    write(folder, segments="one a 0 0.05\ntwo b 0.05 -1\n", text="one THE CAT\ntwo NEW YORK\n")
    graph = leanbeam.Graph.load(STORED / "v1/ctc-graph")

    def read(path):
        if path.name == "text":  # As transcripts, and as hotwords.
            for words in read_transcripts(path).values():
                with suppress(leanbeam.Error):
                    leanbeam.align(graph, tiny_ctc.frames("THE|CAT"), words[1:])
            search(graph, hotwords=path)
        for utterance in open_corpus(folder, pipes=False):
            utterance.content.quick_identity()
            with located(utterance.place):
                list(utterance.content.blocks(16000))

    return read


def audio(folder):
    samples = np.random.default_rng(0).normal(0, 0.1, (600, 2))
    for name, subtype in (("a.wav", "PCM_16"), ("b.wav", "FLOAT"), ("c.wav", "ULAW")):
        soundfile.write(folder / name, samples, 8000, subtype)
    for name in ("a.flac", "a.ogg", "a.mp3", "a.nist"):
        soundfile.write(folder / name, samples[:, 0], 16000)
    wav, nothing = (folder / "a.wav").read_bytes(), bytes(4)
    (folder / "piped.wav").write_bytes(wav[:4] + nothing + wav[8:40] + nothing + wav[44:])
    front_end = FrontEnd(SphinxModel.find("en-us").feature_settings())

    def read(path):
        with located(path):
            for piece in Audio(path).pieces(40):
                list(feature_blocks(front_end.cepstra(piece.blocks(16000)), live=False))

    return read


def tables(folder):
    matrix = np.arange(6, dtype=np.float32).reshape(3, 2)
    kinds = {
        "matrix": (MATRIX, matrix),
        "integers": (values.INTEGERS, [1, 2]),
        "posteriors": (values.POSTERIORS, [[(1, 0.5), (2, 0.5)], []]),
        "pairs": (values.FLOAT_PAIRS, [(1.0, 2.0)]),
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
    }
    users = dict.fromkeys(("stats", "speakers"), ("apply-cmvn",)) | {
        "features": ("add-deltas", "apply-cmvn", "gmm-latgen-faster"),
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


def sphinx_model(folder):
    tiny_sphinx.write_model(folder)
    write(folder, _lexicon="ab A B\nba B A\na A\n", _lm=PHONE_LM)
    soundfile.write(folder / "_a.wav", np.random.default_rng(0).normal(0, 0.1, 2000), 16000)

    def read(path):
        graph = leanbeam.build_graph(model=folder, lexicon=folder / "_lexicon", lm=folder / "_lm")
        scorer = SphinxScorer(SphinxModel.find(str(folder)))
        for scores in map(as_array, scorer.score(Audio(folder / "_a.wav"))):
            search(graph, scores, pruning=leanbeam.Pruning.plain(graph, 10, look_ahead=1))

    return read


def lattices(folder):
    for codec, name in ((COMPACT_LATTICE, "compact"), (FRAME_LATTICE, "frames")):
        for form in "bt":
            with write_table(f"ark,{form}:{folder}/{name}.{form}", codec) as put:
                put("key", random_lattice(0, nodes=3))
    for name in ("lattices.ark", "ctc-lattices.ark"):
        shutil.copy(STORED / "v1" / name, folder)
    graphs = {"lattices.ark": "graph", "ctc-lattices.ark": "ctc-graph"}
    rescorers = {
        name: [leanbeam.Rescorer(STORED / "v1" / graph, method=method) for method in METHODS]
        for name, graph in graphs.items()
    }

    def read(path):
        for _, lattice in leanbeam.Lattice.read(f"ark:{path}"):
            use_lattice(lattice)
            for rescorer in rescorers.get(path.name, []):
                use_lattice(rescorer.rescore(lattice).lattice)

    return read


def slf(folder):
    random_lattice(0, nodes=4).write_slf(folder / "links", "a key")
    nodes = "I=0 t=0 W=!NULL\nI=1 t=0.1 W='a b'\nI=2 t=0.2 W=\\303\\251\n"
    links = "J=0 S=0 E=1 a=-1 l=-2\nJ=1 S=1 E=2 a=-3 r=-1\nJ=2 S=0 E=2\n"
    write(folder, nodes=f"base=10 lmscale=2 wdpenalty=-1 prscale=1\nN=3 L=3\n{nodes}{links}")
    return lambda path: use_lattice(leanbeam.Lattice.read_slf(path))


def graph_folder(folder):
    for name in ("graph", "ctc-graph"):
        shutil.copytree(STORED / "v1" / name, folder / name, ignore=lambda *_: ["HCLG.fst"])
    (model := folder / "_model").mkdir()
    tiny_sphinx.write_model(model)
    write(folder, _lexicon="ab A B\nba B A\na A\n", _lm=PHONE_LM)
    sphinx = leanbeam.build_graph(model=model, lexicon=folder / "_lexicon", lm=folder / "_lm")
    sphinx.save(folder / "sphinx")

    def read(path):
        graph = leanbeam.Graph.load(folder / path.relative_to(folder).parts[0])
        search(graph)
        if graph.ctc:
            search(graph, hotwords=["hat"])
        else:
            ahead = leanbeam.Pruning.plain(graph, 10, graph.can_look_ahead)
            search(graph, pruning=ahead, config=leanbeam.Config(depth_beam=5))

    return read


def own_files(folder):
    for name in ("v2/pruning.npz", "v1/config.json", "v1/list-length.npz"):
        shutil.copy(STORED / name, folder)
    np.savez(folder / "scores.npz", one=SCORES[:3])
    np.save(folder / "scores.npy", SCORES[:3])
    journal = Journal(folder / "journal", "run", resume=False)
    for name in "ab":
        journal.add(name, b"data")
    journal.close(keep=True)
    graph = leanbeam.Graph.load(STORED / "v1/graph")

    def read(path):
        if path.stem in ("pruning", "config"):
            search(graph, SCORES, **{path.stem: path})
        elif path.stem == "list-length":
            ListLength.load(path)(np.ones((2, len(LIST_INPUTS)), np.float32))
        elif path.stem == "journal":
            journal = Journal(path, "run", resume=True)
            assert journal.recall("b") in (b"data", None)
            journal.close(keep=False)
        else:
            for utterance in open_corpus(path):
                with located(utterance.place):
                    search(graph, utterance.content.load())

    return read


TARGETS = {
    target.__name__: target
    for target in (
        *(arpa, sphinx_lm, lexicon, tokens, data_folder, audio, tables, fst, kaldi_system),
        *(kaldi_tools, sphinx_model, lattices, slf, graph_folder, own_files),
    )
}
