"""The graphs of a Vosk model, and its zip."""

import shutil
import zipfile

from fuzz.targets.common import search
from support import tones

from leanbeam.formats.io.zips import unpack
from leanbeam.formats.kaldi.model_folder import ModelFolder
from leanbeam.graphs.kaldi.model_graph import model_graph
from leanbeam.graphs.options import GraphOptions


def vosk_graphs(folder):
    """Each file is in the first of three models that has it, by a link."""
    homes = {}
    for kind in ("ngram", "const", "static"):
        model = tones.write_model(folder / f"_{kind}", kind, carpa=kind == "static")
        for path in sorted(filter(lambda path: path.is_file(), model.glob("[gr]*/**/*"))):
            name = f"{kind}-{path.name}" if path.name in ("Gr.fst", "words.txt") else path.name
            if name not in homes:
                homes[name] = model
                path.symlink_to(path.rename(folder / name))

    return lambda path: search(model_graph(ModelFolder(homes[path.name]), GraphOptions()))


def vosk_zip(folder):
    for name, method in (("stored", zipfile.ZIP_STORED), ("deflated", zipfile.ZIP_DEFLATED)):
        with zipfile.ZipFile(folder / name, "w", method) as archive:
            archive.mkdir("model")
            archive.writestr("model/conf/model.conf", "--beam=10\n" * 5)
            archive.writestr("model/README", "A model.")

    def read(path):
        shutil.rmtree(folder / "_unpacked", ignore_errors=True)
        unpack(path, folder / "_unpacked")

    return read


TARGETS = [vosk_graphs, vosk_zip]
