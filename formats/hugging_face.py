"""Models of transformers, on the Hugging Face hub or in a folder. They need the [ctc] extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from leanbeam.formats.errors import Error, FileError
from leanbeam.formats.hub import ModelFiles, is_hub_name, reason
from leanbeam.formats.sphinx_model import EN_US
from leanbeam.formats.tokens import read_json_object, read_tokens

_WEIGHTS = (".safetensors", ".bin")
_OTHER_HEADS = ("Model", "ForPreTraining", "Classification", "ForXVector")


def is_hugging_face(model: str) -> bool:
    """A folder with a config.json, or a name such as owner/model that is no folder here."""
    return model != EN_US and (is_hub_name(model) or (Path(model) / "config.json").is_file())


def weights_of(source: ModelFiles) -> list[str]:
    names = ("model", "pytorch_model", "adapter")
    return [
        f for f in source.files if f.startswith(names) and f.endswith(_WEIGHTS) and "/" not in f
    ]


@contextmanager
def loading(name: str) -> Iterator[Any]:
    """Gives the transformers package, kept quiet, and turns its errors into ours."""
    try:
        import_module("torch")
        transformers = import_module("transformers")
    except ImportError as error:
        raise Error(f"{name} needs {error.name}: install leanbeam with its [ctc] extra") from None
    logs = transformers.utils.logging
    verbosity, bars = logs.get_verbosity(), logs.is_progress_bar_enabled()
    logs.set_verbosity_error()
    logs.disable_progress_bar()
    try:
        yield transformers
    except Error:
        raise
    except Exception as error:  # Each format of weights has errors of its own.
        raise FileError(
            f"{name}: this model cannot be loaded: {reason(error).rstrip('.')}. "
            "If a file is cut off, fetch it again."
        ) from None
    finally:
        logs.set_verbosity(verbosity)
        if bars:
            logs.enable_progress_bar()


@dataclass(frozen=True)
class Checkpoint:
    """A CTC model. Each part is loaded when it is first asked for."""

    source: ModelFiles
    language: str | None = None

    @property
    def place(self) -> str:
        return self.source.repository or self.source.name

    def small_files(self) -> list[Path]:
        """All but the weights: settings, tokens and any language model."""
        files = self.source.files
        return self.source.fetch(
            f for f in files if (f.endswith(".json") and "/" not in f) or "language_model/" in f
        )

    @property
    def has_languages(self) -> bool:
        """As MMS does: a table of tokens, and an adapter, for each."""
        if "vocab.json" not in self.source.files:
            return False
        (path,) = self.source.fetch(["vocab.json"])
        return isinstance(next(iter(read_json_object(path).values()), None), dict)

    @cached_property
    def config(self) -> Any:
        with loading(self.place) as transformers:
            config = self._load(transformers.AutoConfig)
            if type(config) not in transformers.MODEL_FOR_CTC_MAPPING:
                raise FileError(f"{self.place}: a {config.model_type} model, not a CTC model")
        if config.architectures and all(a.endswith(_OTHER_HEADS) for a in config.architectures):
            raise self._headless()
        if self.has_languages:
            read_tokens(self.source.folder / "vocab.json", self.language)  # It checks the choice.
        return config

    @cached_property
    def extractor(self) -> Any:
        with loading(self.place) as transformers:
            return self._load(transformers.AutoFeatureExtractor)

    @cached_property
    def tokenizer(self) -> Any:
        options = {"target_lang": self.language} if self.language else {}
        with loading(self.place) as transformers:
            return self._load(transformers.AutoTokenizer, **options)

    def tokens(self, outputs: int) -> list[str]:
        names = {number: name for name, number in self.tokenizer.get_vocab().items()}
        return [names.get(number, f"<{number}>") for number in range(outputs)]

    def blank(self, outputs: int) -> int:
        """The padding, as the tokenizer has it if there is one."""
        has_tokenizer = any(f.startswith(("vocab", "tokenizer")) for f in self.source.files)
        pads = has_tokenizer and self.tokenizer.pad_token_id, self.config.pad_token_id
        return next((pad for pad in pads if type(pad) is int and 0 <= pad < outputs), 0)

    def network(self) -> Any:
        """transformers would fill in missing weights at random, and the text would be so too."""
        config = self.config
        with loading(self.place) as transformers:
            network, report = self._load(transformers.AutoModelForCTC, output_loading_info=True)
            missing = sorted(k for k in report["missing_keys"] if "masked_spec_embed" not in k)
            if any("_head" in key for key in missing):
                raise self._headless()
            if missing:
                raise FileError(f"{self.place}: its weights lack {missing[0]}. Fetch them again.")
            has_adapters = any(file.startswith("adapter.") for file in self.source.files)
            if self.language and has_adapters and getattr(config, "adapter_attn_dim", None):
                network.load_adapter(self.language, revision=self.source.commit)
            return network.float().eval()

    def _load(self, kind: Any, **options: Any) -> Any:
        return kind.from_pretrained(self.place, revision=self.source.commit or "main", **options)

    def _headless(self) -> FileError:
        return FileError(
            f"{self.place}: this checkpoint has no CTC head. Use one that was fine-tuned for text."
        )
