"""Find a Vosk model by its zip, its name or its language."""

import hashlib
import json
import logging
import os
import re
from pathlib import Path

from leanbeam.formats.errors import FileError, located
from leanbeam.formats.io.files import cache_folder, file_stamp, one_process_at_a_time

_log = logging.getLogger(__name__)
_SITE = "https://alphacephei.com/vosk/models"
_NAME = re.compile(r"vosk-model-[\w.-]{1,100}", re.ASCII)


def locate(name: str) -> Path | None:
    """The folder of a zip or a name, which is unpacked or downloaded on first use.

    None for anything else, a folder too.
    """
    if os.path.exists(name):  # noqa: PTH110 - Path.exists raises for a name that is too long.
        is_zip = name.lower().endswith(".zip") and Path(name).is_file()
        return _unpacked(Path(name)) if is_zip else None
    return by_name(name) if _NAME.fullmatch(name) and not name.endswith(".zip") else None


def model_folders() -> list[Path]:
    """Where Vosk looks, in its order. It downloads into the last."""
    chosen, home = os.environ.get("VOSK_MODEL_PATH"), Path.home()
    usual = [Path("/usr/share/vosk"), home / "AppData/Local/vosk", home / ".cache/vosk"]
    return [Path(chosen), *usual] if chosen else usual


def by_name(name: str) -> Path:
    for folder in model_folders():
        if os.path.isdir(folder / name):  # noqa: PTH112
            return folder / name
    if not _NAME.fullmatch(name):
        raise FileError(f"{name}: no such model. A name is like vosk-model-small-en-us-0.15.")
    return _downloaded(name, model_folders()[-1] / name)


def by_language(language: str) -> Path:
    """A model of that language which is here already, or else the small one."""
    pattern = re.compile(f"vosk-model(-small)?-{re.escape(language)}(-|$)")
    for folder in model_folders():
        for path in sorted(folder.glob("vosk-model-*")):
            if pattern.match(path.name) and path.is_dir():
                return path
    listed = listed_models()
    for model in listed:
        if (model["lang"], model.get("type"), model.get("obsolete")) == (
            language,
            "small",
            "false",
        ):
            return by_name(model["name"])
    languages = ", ".join(sorted({model["lang"] for model in listed}))
    raise FileError(f"Vosk has no small model for {language!r}. Its languages are: {languages}.")


def listed_models() -> list[dict[str, str]]:
    """What Vosk's site offers. Each has a `name` and a `lang`."""
    from leanbeam.formats.io.download import fetch

    url = _address("model-list.json")
    try:
        models = [{key: str(text) for key, text in m.items()} for m in json.loads(fetch(url))]
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise FileError(f"{url}: not a list of models") from None
    return [model for model in models if "lang" in model and _NAME.fullmatch(model.get("name", ""))]


def _address(file_name: str) -> str:
    return f"{(os.environ.get('LEANBEAM_VOSK_URL') or _SITE).rstrip('/')}/{file_name}"


def _unpacked(archive: Path) -> Path:
    digest = hashlib.sha256(os.fsencode(file_stamp(archive))).hexdigest()[:16]
    folder = cache_folder() / "models" / digest
    with one_process_at_a_time(folder):
        if not folder.is_dir():
            from leanbeam.formats.io.zips import unpack

            _log.info("Unpacking %s, once, into %s", archive, folder)
            unpack(archive, folder)
    return folder


def _downloaded(name: str, folder: Path) -> Path:
    from leanbeam.formats.io.download import download
    from leanbeam.formats.io.zips import unpack

    url, archive = _address(f"{name}.zip"), folder.with_name(f".{name}.zip")
    with located(folder.parent):
        folder.parent.mkdir(parents=True, exist_ok=True)
    with one_process_at_a_time(folder):
        if folder.is_dir():
            return folder
        _log.info("Downloading %s, once, into %s", url, folder.parent)
        try:
            download(url, archive)
            unpack(archive, folder)
        except FileError as error:
            cause = str(error).replace(str(archive), url).rstrip(".")
            advice = "Check the name and try again, or give the model's folder or zip."
            raise FileError(f"{name} is not on this machine, and {cause}.\n{advice}") from None
        finally:
            archive.unlink(missing_ok=True)
    return folder
