"""Which files make up an ONNX export, as sherpa-onnx, onnx-asr and Optimum save them."""

import re
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import NamedTuple

from leanbeam.formats.errors import FileError, MismatchError, located
from leanbeam.formats.hub import ModelFiles, is_hub_name, model_files

_PRECISION = re.compile(r"[._-](u?int8|int4|fp16|q4f16|q4|q8|bnb4|quant|quantized)(?=[._-]|$)")
_ROLE = re.compile(r"decoder_joint|encoder|decoder|joiner")
_NO_NETWORK = re.compile(r"nemo\d+|.*(vad|preprocessor).*")
_TOKENS = ("tokens.txt", "vocab.txt", "vocab.json", "tokenizer.json")
_SETTINGS = ("config.json", "preprocessor_config.json", "added_tokens.json")


class _File(NamedTuple):
    path: str
    role: str
    export: str
    """What is left of its path without its role and precision. The parts of a model share it."""
    precision: str

    @classmethod
    def of(cls, path: str) -> "_File":
        file = PurePath(path)
        precision, stem = _PRECISION.search(file.stem), _PRECISION.sub("", file.stem)
        role = _ROLE.search(stem)
        export = str(file.parent / f"{_ROLE.sub('*', stem, 1)}.onnx")
        return cls(path, role[0] if role else "model", export, precision[1] if precision else "")


@dataclass(frozen=True)
class Export:
    name: str
    """What finds it again."""
    source: ModelFiles
    networks: dict[str, str]
    """The file of each role: model; or encoder, with decoder and joiner or with decoder_joint."""
    tokens: str

    @classmethod
    def find(cls, name: str) -> "Export | None":
        """`name` is a folder or a name on the hub. One of its networks may follow, to choose it."""
        place, chosen = _split(name)
        if (source := model_files(place)) is None:
            return None
        if chosen and not source.repository and not _nearest(_TOKENS, source, chosen):
            chosen = f"{source.folder.name}/{chosen}"  # The tokens may be a folder further up.
            source = model_files(str(source.folder.parent)) or source
        paths = [path for path in source.files if path.endswith(".onnx")]
        files = [f for f in map(_File.of, paths) if not _NO_NETWORK.fullmatch(Path(f.path).stem)]
        if not files and not chosen:
            return None
        with located(name):
            first = _first_network(files, chosen)
            networks = {first.role: first.path} | _other_networks(first, files)
            if not (tokens := _nearest(_TOKENS, source, first.path)):
                raise FileError(f"it has no table of tokens. Put its {_TOKENS[0]} beside it.")
        return cls(
            f"{source.name}/{first.path}" if chosen else source.name, source, networks, tokens
        )

    @property
    def is_transducer(self) -> bool:
        return "encoder" in self.networks

    def network(self, role: str) -> Path:
        """Large ones keep their weights in files beside them."""
        path = self.networks[role]
        weights = (f"{path}.data", f"{path}_data", f"{path.removesuffix('.onnx')}.weights")
        return self.source.fetch([path, *(f for f in self.source.files if f.startswith(weights))])[
            0
        ]

    def small_files(self) -> dict[str, Path]:
        """The tokens, the settings and any language model, by their paths in the folder."""
        files = [f for f in self.source.files if f in _SETTINGS or f.startswith("language_model/")]
        files.append(self.tokens)
        return dict(zip(files, self.source.fetch(files), strict=True))


def _split(name: str) -> tuple[str, str | None]:
    path = Path(name)
    if path.suffix != ".onnx" or path.is_dir():
        return name, None
    repository = "/".join(path.parts[:2])
    if len(path.parts) > 2 and is_hub_name(repository):
        return repository, "/".join(path.parts[2:])
    return str(path.absolute().parent), path.name


def _first_network(files: list[_File], chosen: str | None) -> _File:
    """The encoder of a transducer, or a CTC model: unless it is chosen, at its full precision."""
    firsts = [file for file in files if file.role == "encoder"]
    if chosen:
        firsts = [f for f in files if f.path == chosen and f.role in ("encoder", "model")]
    elif not firsts:
        firsts = [file for file in files if file.role == "model"]
        firsts = [file for file in firsts if Path(file.export).stem == "model"] or firsts
    if not firsts:
        raise FileError(f"no such encoder or CTC model. Its folder has {_some(files)}.")
    if len({file.export for file in firsts}) > 1:
        raise MismatchError(f"it holds several exports. Name one as the model: {_some(firsts)}.")
    return min(firsts, key=lambda file: (bool(file.precision), file.precision != "int8"))


def _other_networks(first: _File, files: list[_File]) -> dict[str, str]:
    if first.role == "model":
        return {}
    is_joint = any(f.role == "decoder_joint" and f.export == first.export for f in files)
    networks = {}
    for role in ["decoder_joint"] if is_joint else ["decoder", "joiner"]:
        found = [file for file in files if role in file.role]
        own = [file for file in found if (file.role, file.export) == (role, first.export)]
        if found and not own:
            raise MismatchError(
                f"{first.path} and {_some(found)} are named as parts of different exports. "
                "Keep the files of one."
            )
        if not own:
            raise FileError(
                f"{first.path} has no {role} beside it. leanbeam runs CTC models and transducers."
            )
        networks[role] = min(own, key=lambda f: (f.precision != first.precision, f.precision)).path
    return networks


def _nearest(names: tuple[str, ...], source: ModelFiles, network: str) -> str | None:
    """Beside the network, or else in the one place that has it."""
    for name in names:
        found = [path for path in source.files if PurePath(path).name == name]
        for place in (PurePath(network).with_name(name), name):
            if str(place) in found:
                return str(place)
        if len(found) == 1 and PurePath(found[0]).parent.name.startswith("lang"):
            return found[0]
    return None


def _some(files: list[_File]) -> str:
    return ", ".join([file.path for file in files[:6]] + ["…"] * (len(files) > 6)) or "none"
