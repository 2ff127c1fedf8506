"""Run a tool as Kaldi would: its options, its log lines and its exit status.

A tool is a function `main`, whose signature is its command line. Positional parameters are its
arguments, and keyword-only ones its options, annotated with their help. It returns whether any
utterance succeeded. A dataclass among the keyword-only parameters adds its fields as options,
and a Config named `x` takes every option whose name starts with `x.`.
"""

import inspect
import logging
import math
import os
import shlex
import sys
from array import array
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_args

from leanbeam.formats.errors import Error, OptionError
from leanbeam.formats.io.text import read_lines
from leanbeam.formats.kaldi.config import BOOLEANS, Config

log = logging.getLogger("leanbeam")

NO_EFFECT = "Accepted, and changes nothing here"
DEFAULT_ONLY = "Only the default is supported"
_FATAL = 255


@dataclass(frozen=True)
class _Standard:
    config: Annotated[str, "A file with one option on each line"] = ""
    help: Annotated[bool, "Print this message"] = False
    print_args: Annotated[bool, "Print the command line to standard error"] = True
    verbose: Annotated[int, NO_EFFECT] = 0


class _Option(NamedTuple):
    kind: type
    help: str
    default: Any


def _options(owner: Callable[..., Any]) -> dict[str, _Option]:
    options: dict[str, _Option] = {}
    for name, parameter in inspect.signature(owner).parameters.items():
        if is_dataclass(parameter.annotation):
            options |= _options(parameter.annotation)  # type: ignore[arg-type]
        elif parameter.kind == parameter.KEYWORD_ONLY or is_dataclass(owner):
            kind, text = get_args(parameter.annotation)
            options[name] = _Option((*get_args(kind), kind)[0], text, parameter.default)
    return options


def _keywords(owner: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    keywords = {}
    for name, parameter in inspect.signature(owner).parameters.items():
        if is_dataclass(group := parameter.annotation):
            keywords[name] = group(**_keywords(group, values))  # type: ignore[arg-type, operator]
        elif get_args(group)[:1] == (Config,):
            own = {k.partition(".")[2]: v for k, v in values.items() if k.startswith(f"{name}.")}
            keywords[name] = Config(f"--{name.replace('_', '-')}", own)
        elif name in values or isinstance(parameter.default, float):
            value = values.get(name, parameter.default)
            keywords[name] = single(value) if isinstance(value, float) else value
    return keywords


def single(number: float) -> float:
    """In Kaldi's precision, which shows in the last digit of what its tools write."""
    return array("f", [number])[0]


def _parse(setting: str, options: Mapping[str, _Option]) -> tuple[str, Any]:
    spelt, equals, text = setting.removeprefix("--").partition("=")
    name = spelt.lower().replace("-", "_")
    family, dot, _ = name.partition(".")
    if (
        family not in options
        or bool(dot) != (options[family].kind is Config)
        or setting[:2] != "--"
    ):
        raise OptionError(f"Invalid option {setting}. See --help for the options that there are.")
    if dot:
        return name, text.strip()
    kind, description, default = options[name]
    try:
        if kind is not bool and not equals:
            raise ValueError
        value = BOOLEANS[text.strip().lower()] if kind is bool else kind(text.strip())
        if kind is float and math.isnan(value):
            raise ValueError
    except (KeyError, ValueError):
        raise OptionError(f"Invalid option {setting}: write --{spelt}=<{kind.__name__}>") from None
    if description == DEFAULT_ONLY and value != default:
        raise OptionError(f"Unsupported option {setting}: leanbeam has only {_shown(default)}")
    return name, value


def _from_files(settings: list[str], options: Mapping[str, _Option]) -> Iterator[tuple[str, Any]]:
    for name, path in (_parse(setting, options) for setting in settings):
        for number, line in read_lines(Path(path)) if name == "config" and path else ():
            try:
                if setting := line.partition("#")[0].strip():
                    yield _parse(setting, options)
            except OptionError as error:
                raise OptionError(f"{path}, line {number}: {error}") from None


def _shown(value: Any) -> str:
    return f'"{value}"' if isinstance(value, str) else str(value).lower()


def _usage(tool: str, main: Callable[..., Any], options: Mapping[str, _Option]) -> str:
    arguments = [
        f"<{name}>" if parameter.default is parameter.empty else f"[<{name}>]"
        for name, parameter in inspect.signature(main).parameters.items()
        if parameter.kind != parameter.KEYWORD_ONLY
    ]
    lines = [f"Usage: {tool} [options] {' '.join(arguments)}".replace("_", "-"), ""]
    lines += [inspect.getdoc(main) or "", "", "Options:"]
    for name, (kind, text, default) in options.items():
        if kind is Config:
            lines.append(f"  --{name.replace('_', '-') + '.*':26}: {text}")
            continue
        shown = "" if default is None else f", default = {_shown(default)}"
        lines.append(f"  --{name.replace('_', '-'):26}: {text} ({kind.__name__}{shown})")
    return "\n".join(lines)


def _call(tool: str, words: list[str]) -> int:
    file = tool.removesuffix("-parallel").replace("-", "_")
    main = import_module(f"leanbeam.scripts.kaldi.{file}").main
    options = _options(main) | _options(_Standard)
    count = next((i for i, w in enumerate(words) if w == "--" or w[:2] != "--"), len(words))
    settings, arguments = words[:count], words[count + (words[count:][:1] == ["--"]) :]
    values = dict(_from_files(settings, options)) | dict(_parse(s, options) for s in settings)
    standard = _Standard(**_keywords(_Standard, values))
    if standard.print_args and not standard.help:
        print(shlex.join([tool, *words]), file=sys.stderr)
    keywords = _keywords(main, values)
    try:
        inspect.signature(main).bind(*arguments, **keywords)
        usable = not standard.help
    except TypeError:
        usable = False
    if not usable:
        print(_usage(tool, main, options), file=sys.stderr)
        return 0 if standard.help else 1
    return 0 if main(*arguments, **keywords) else 1


def run_tool(tool: str, words: list[str]) -> int:
    logging.addLevelName(logging.INFO, "LOG")
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter(f"%(levelname)s ({tool}[leanbeam]:main()) %(message)s"))
    log.addHandler(handler)
    try:
        return _call(tool, words)
    except BrokenPipeError:  # Kaldi's tools die of the signal, and say nothing.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (Error, OSError) as error:
        log.error("%s", error)
        return _FATAL
