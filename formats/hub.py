"""The files of a model: those of a folder, or of one revision on the Hugging Face hub."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from glob import escape
from pathlib import Path

from leanbeam.formats.errors import FileError

_log = logging.getLogger(__name__)
_NAME = re.compile(r"(\w[\w.-]*/\w[\w.-]*)(?:@([\w.-]+))?")
_PATIENCE = 10.0


@dataclass(frozen=True)
class ModelFiles:
    name: str
    """What finds these very files again: a whole path, or owner/model@commit."""
    folder: Path
    files: tuple[str, ...]
    """Within the folder. Those of the hub are there only once they have been fetched."""
    repository: str | None = None
    revision: str | None = None
    """As the user named it, so that the hub's cache notes where a branch stands."""

    @property
    def commit(self) -> str | None:
        return self.folder.name if self.repository else None

    def fetch(self, files: Iterable[str]) -> list[Path]:
        paths = {file: self.folder / file for file in files}
        missing = [escape(file) for file, path in paths.items() if not path.exists()]
        if missing and self.repository:
            from huggingface_hub import snapshot_download

            try:
                snapshot_download(self.repository, revision=self.revision, allow_patterns=missing)
            except Exception as error:  # Each version of the client has errors of its own.
                raise FileError(f"{self.repository}: cannot be fetched: {reason(error)}") from None
        return list(paths.values())


def is_hub_name(name: str) -> bool:
    """Such as owner/model or owner/model@revision, and no file here."""
    return bool(_NAME.fullmatch(name)) and not Path(name).exists()


def model_files(name: str) -> ModelFiles | None:
    """None if `name` is neither a folder nor a name on the hub."""
    if is_hub_name(name):
        return _on_hub(name)
    folder = Path(name).resolve()
    return ModelFiles(str(folder), folder, _listed(folder)) if folder.is_dir() else None


def reason(error: Exception) -> str:
    """Of another library's error."""
    return next(iter(str(error).strip().splitlines()), type(error).__name__)[:300]


def _listed(folder: Path) -> tuple[str, ...]:
    paths = (path for depth in ("*", "*/*", "data/*/*") for path in folder.glob(depth))
    files = (path.relative_to(folder) for path in paths)
    return tuple(sorted(str(f) for f in files if not any(p.startswith(".") for p in f.parts)))


@cache
def _on_hub(name: str) -> ModelFiles:
    """Without the hub, the revision that was fetched last will do."""
    from huggingface_hub import HfApi, constants

    repository, _, revision = name.partition("@")
    kept = Path(constants.HF_HUB_CACHE) / f"models--{repository.replace('/', '--')}"
    try:
        info = HfApi().model_info(repository, revision=revision or None, timeout=_PATIENCE)
        commit, files = str(info.sha), tuple(sorted(s.rfilename for s in info.siblings or []))
    except Exception as error:  # Each version of the client has errors of its own.
        branch = kept / "refs" / (revision or "main")
        commit = branch.read_text().strip() if branch.is_file() else revision or "main"
        if not (files := _listed(kept / "snapshots" / commit)):
            raise FileError(
                f"{name}: no such folder, and Hugging Face gives no such model ({reason(error)})"
            ) from None
        _log.debug("%s: the hub cannot be asked, so its copy here is used", name)
    folder = kept / "snapshots" / commit
    return ModelFiles(f"{repository}@{commit}", folder, files, repository, revision or None)
