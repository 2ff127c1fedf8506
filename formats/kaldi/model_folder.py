"""The files and settings of an nnet3 model: a Vosk folder, or a Kaldi experiment's."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from leanbeam.formats.errors import FileError
from leanbeam.formats.io.text import read_lines
from leanbeam.formats.kaldi.config import Config, read_config

_GRAPHS = ("HCLG.fst", "HCLr.fst", "Gr.fst")


@dataclass(frozen=True)
class EndpointRule:
    """An utterance ends when all four hold. Times are in seconds."""

    must_contain_nonsilence: bool
    min_trailing_silence: float
    max_relative_cost: float
    """Of the best path that is in a final state, over the best of all."""
    min_utterance_length: float


_ENDPOINT_RULES = (
    EndpointRule(False, 5.0, math.inf, 0.0),
    EndpointRule(True, 0.5, 2.0, 0.0),
    EndpointRule(True, 1.0, 8.0, 0.0),
    EndpointRule(True, 2.0, math.inf, 0.0),
    EndpointRule(False, 0.0, math.inf, 20.0),
)


def endpoint_rules(config: Config, prefix: str = "") -> tuple[EndpointRule, ...]:
    """Kaldi's rule1 to rule5. Any one of them ends an utterance."""
    rules = enumerate(_ENDPOINT_RULES, 1)
    return tuple(config.fill(rule, f"{prefix}rule{number}.") for number, rule in rules)


@dataclass(frozen=True)
class DecodingSettings:
    """The defaults are those that Vosk gives a model with no model.conf."""

    beam: float = 13.0
    max_active: int = 7000
    min_active: int = 200
    lattice_beam: float = 6.0
    acoustic_scale: float = 1.0
    frame_subsampling_factor: int = 3

    def __post_init__(self) -> None:
        if not 1 <= self.frame_subsampling_factor <= 16:
            raise FileError("the frame subsampling factor must be from 1 to 16")
        if not (self.beam > 0 and self.lattice_beam >= 0 and 0 < self.acoustic_scale < math.inf):
            raise FileError("the beams and the acoustic scale must be positive")


_KALDI_DEFAULTS = DecodingSettings(16.0, 2**31 - 1, 200, 10.0, 0.1, 1)


@dataclass(frozen=True)
class ModelFolder:
    """A needed file raises an error if it is missing. One that a model may lack is None."""

    path: Path
    """Absolute."""

    @classmethod
    def find(cls, path: Path) -> Self | None:
        """One sign is enough, so that an error can name the file that is missing."""
        signs = ("am/final.mdl", "conf/model.conf", "final.mdl", "conf/mfcc.conf", "mfcc.conf")
        return cls(path.resolve()) if any((path / sign).is_file() for sign in signs) else None

    def _first(self, *names: str) -> Path | None:
        return next((self.path / name for name in names if (self.path / name).is_file()), None)

    def _needed(self, what: str, *names: str) -> Path:
        if path := self._first(*names):
            return path
        raise FileError(f"{self.path / names[0]}: no such file. The model needs it for {what}.")

    @property
    def has_new_layout(self) -> bool:
        """Vosk's, with the folders am, conf and graph."""
        return (self.path / "am").is_dir() or (self.path / "conf/model.conf").is_file()

    @property
    def network(self) -> Path:
        """final.mdl: the transition model, and the network after it."""
        names = ("am/final.mdl", "final.mdl")
        return self._needed("its network", *(names if self.has_new_layout else names[::-1]))

    @property
    def feature_config(self) -> Path:
        """Its name starts with mfcc or fbank. A network is trained on the `hires` features."""
        names = ("mfcc_hires.conf", "mfcc.conf", "fbank.conf")
        usual = "conf/mfcc.conf" if (self.path / "conf").is_dir() else "mfcc.conf"
        found = self._first(*(f"conf/{name}" for name in names), *names)
        return found or self._needed("the options of its features", usual)

    @property
    def pitch_config(self) -> Path | None:
        return self._first("conf/pitch.conf", "pitch.conf")

    @property
    def online_config(self) -> Path | None:
        """What Kaldi's prepare_online_decoding.sh writes."""
        return self._first("conf/online.conf")

    @property
    def cmvn_options(self) -> Path | None:
        """The options of apply-cmvn with which the network was trained."""
        return self._first("cmvn_opts")

    @property
    def cmvn_config(self) -> Config:
        """The options for the CMVN of the network's input, whichever kind that is."""
        online = self._first("conf/online_cmvn.conf")
        config = read_config(self.cmvn_options, one_line=True) if self.cmvn_options else None
        if config and "config" not in config.values:
            return config
        if config or self._first("online_cmvn"):  # Kaldi's mark that it was trained online.
            self._needed("its online CMVN", "global_cmvn.stats")
        return read_config(online) if online else Config(self.path)

    @property
    def global_cmvn(self) -> Path | None:
        """Where online CMVN of the network's input starts from, if it has that."""
        return self._first("am/global_cmvn.stats", "global_cmvn.stats")

    @property
    def ivector_folder(self) -> Path | None:
        folders = (self.path / name for name in ("ivector", "ivector_extractor", "extractor"))
        return next((folder for folder in folders if folder.is_dir()), None)

    @property
    def graph_folder(self) -> Path:
        """It has HCLG.fst, or HCLr.fst and Gr.fst; or it is where they should be."""
        for folder in (self.path / "graph", self.path, *sorted(self.path.glob("graph?*"))):
            if any((folder / name).is_file() for name in _GRAPHS):
                return folder
        return self.path if self._first("mfcc.conf") else self.path / "graph"

    @property
    def tree(self) -> Path | None:
        return self._first("tree", "am/tree")

    @property
    def lang(self) -> Path | None:
        return self.path / "lang" if self._first("lang/L_disambig.fst") else None

    @property
    def rescore_folder(self) -> Path | None:
        """With G.carpa, and the G.fst that it replaces."""
        return self.path / "rescore" if self._first("rescore/G.carpa") else None

    @property
    def rnnlm_folder(self) -> Path | None:
        return self.path / "rnnlm" if self._first("rnnlm/final.raw") else None

    @cached_property
    def _config(self) -> Config:
        if self.has_new_layout:
            return read_config(self._needed("its decoding options", "conf/model.conf"))
        return read_config(self.online_config) if self.online_config else Config(self.path)

    @cached_property
    def settings(self) -> DecodingSettings:
        if self.has_new_layout:
            return self._config.fill(_KALDI_DEFAULTS)
        if path := self._first("frame_subsampling_factor"):
            text = " ".join(line for _, line in read_lines(path))
            settings = Config(path, {"frame_subsampling_factor": text}).fill(DecodingSettings())
            return replace(settings, beam=15.0, lattice_beam=8.0)  # As steps/nnet3/decode.sh.
        if (
            self.cmvn_options or self.online_config
        ):  # Kaldi's, and no chain model unless it says so.
            plain = DecodingSettings(15.0, 7000, 200, 8.0, 0.1, 1)
            is_chain = self._config.get("frame_subsampling_factor", 1) > 1
            return self._config.fill(replace(plain, acoustic_scale=1.0) if is_chain else plain)
        return DecodingSettings()

    @cached_property
    def silence_phones(self) -> tuple[int, ...]:
        """Those that count as silence for endpoints."""
        place, text = self._config.place, self._config.get("endpoint.silence_phones", "")
        if not text and (
            path := self._first("graph/phones/silence.csl", "lang/phones/silence.csl")
        ):
            place, text = path, "".join(line for _, line in read_lines(path))
        numbers = (text or "1:2:3:4:5:6:7:8:9:10").split(":")
        if not all(number.isdecimal() and len(number) < 9 for number in numbers):
            raise FileError(
                f"{place}: silence phones are numbers between colons, got {text[:40]!r}"
            )
        return tuple(map(int, numbers))

    @cached_property
    def endpoint_rules(self) -> tuple[EndpointRule, ...]:
        return endpoint_rules(self._config, "endpoint.")
