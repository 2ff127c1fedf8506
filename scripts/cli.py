"""leanbeam's own commands. Only the one that is asked for is imported, to start quickly."""

import logging
import sys
import textwrap
from importlib import import_module

import click

from leanbeam.formats.errors import Error
from leanbeam.scripts.kaldi import TOOLS

COMMANDS = (
    "transcribe",
    "build-graph",
    "pronounce",
    "decode",
    "rescore",
    "align",
    "fit",
    "calibrate",
    "tune",
    "sweep",
    "diagnose",
    "pick-word",
    "fit-list-length",
    "compute-scores",
    "link-kaldi-tools",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = import_module(f"leanbeam.scripts.commands.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        command.name = cmd_name
        return command


@click.group(
    cls=_Commands,
    epilog="\b\nKaldi's tools, with Kaldi's arguments:\n"
    + textwrap.indent(textwrap.fill(" ".join(TOOLS), 74, break_on_hyphens=False), "  "),
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="leanbeam")
def cli() -> None:
    """A speech decoder that learns its own pruning.

    \b
    Example:
      leanbeam transcribe talk.mp3
    """


class _ToStderr(logging.Handler):
    """Looks up sys.stderr each time, as a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def run_command() -> int:
    log = logging.getLogger("leanbeam")
    log.addHandler(_ToStderr())
    try:
        cli(prog_name="leanbeam")
    except (Error, OSError) as error:
        log.error("%s", error)
        return 1
    return 0
