import sys
from pathlib import Path

import click

from leanbeam.formats.errors import FileError, located
from leanbeam.scripts import common
from leanbeam.scripts.kaldi import TOOLS


@click.command()
@click.argument("folder", type=common.PATH)
def command(folder: Path) -> None:
    """Put links under the names of Kaldi's tools into FOLDER.

    With FOLDER at the front of its PATH, a Kaldi recipe decodes and scores with leanbeam.

    \b
    Example:
      leanbeam link-kaldi-tools bin && export PATH=$PWD/bin:$PATH
    """
    program, links = Path(sys.argv[0]).resolve(), [folder / name for name in TOOLS]
    for link in links:
        if link.exists() and link.resolve().name != program.name:
            raise FileError(f"{link}: another program has this name. Choose another folder.")
    with located(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for link in links:
            link.unlink(missing_ok=True)
            link.symlink_to(program)
    common.log.info("%s: %d tools", folder, len(links))
