"""Lattices, and the files that leanbeam writes."""

import shutil

import numpy as np
from fuzz.targets.common import PHONE_LM, SCORES, STORED, search, use_lattice, write
from support import random_lattice, tiny_sphinx

import leanbeam
from leanbeam.decoder.preselection import LIST_INPUTS
from leanbeam.decoder.rescoring.options import METHODS
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.errors import located
from leanbeam.formats.io.journal import Journal
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE, FRAME_LATTICE
from leanbeam.formats.kaldi.tables import write_table
from leanbeam.training.calibration.list_length import ListLength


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


TARGETS = [lattices, slf, graph_folder, own_files]
