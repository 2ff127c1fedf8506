import os
import sys
from pathlib import Path

import click

from leanbeam.formats.errors import FileError, located
from leanbeam.scripts import common
from leanbeam.scripts.kaldi import FASTER_THAN_KALDI, TOOLS


@click.command()
@click.argument("folder", type=common.PATH)
@click.option("--all", "every", is_flag=True, help="Also link the tools that Kaldi runs faster.")
def command(folder: Path, every: bool) -> None:
    """Put links under the names of Kaldi's tools into FOLDER.

    With FOLDER at the front of its PATH, a Kaldi recipe decodes with leanbeam. A tool that we do
    not run faster is left to Kaldi, if that is on the PATH or in KALDI_ROOT.

    \b
    Example:
      leanbeam link-kaldi-tools bin && export PATH=$PWD/bin:$PATH
    """
    program, links = Path(sys.argv[0]).resolve(), [folder / name for name in TOOLS]
    for link in links:
        if link.exists() and link.resolve().name != program.name:
            raise FileError(f"{link}: another program has this name. Choose another folder.")
    left = set() if every else _in_kaldi(program) - set(FASTER_THAN_KALDI)
    with located(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for link in links:
            link.unlink(missing_ok=True)
            if link.name not in left:
                link.symlink_to(program)
    note = f". Kaldi keeps {len(left)} that it runs faster; --all links those too" * bool(left)
    common.log.info("%s: %d tools%s", folder, len(links) - len(left), note)


def _in_kaldi(program: Path) -> set[str]:
    """The tools that are installed, other than as links to us."""
    folders = list(map(Path, os.get_exec_path()))
    if root := os.environ.get("KALDI_ROOT"):
        folders += Path(root).glob("src/*bin")
    paths = (folder / name for folder in folders for name in TOOLS)
    return {p.name for p in paths if os.access(p, os.X_OK) and p.resolve().name != program.name}
