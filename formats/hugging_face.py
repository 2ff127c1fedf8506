"""CTC models of the Hugging Face hub, or saved in its layout. They need the [ctc] extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from leanbeam.formats.errors import Error, FileError
from leanbeam.formats.sphinx_model import EN_US


def is_hugging_face(model: str) -> bool:
    """A folder with a config.json, or a name such as owner/model that is no folder here."""
    path = Path(model)
    if model == EN_US or path.exists():
        return model != EN_US and (path / "config.json").is_file()
    return model.count("/") == 1 and model[0] not in "./~"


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
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        reason = next(iter(str(error).strip().splitlines()), "")
        raise FileError(f"{name}: this model cannot be loaded: {reason}") from None
    finally:
        logs.set_verbosity(verbosity)
        if bars:
            logs.enable_progress_bar()


@dataclass(frozen=True)
class CtcModel:
    """What is known of a model without its weights."""

    name: str
    """What finds it again: its name on the hub, or a folder."""
    config: Any
    extractor: Any

    @classmethod
    def find(cls, name: str) -> "CtcModel":
        name = str(Path(name).resolve()) if Path(name).is_dir() else name
        with loading(name) as transformers:
            config = transformers.AutoConfig.from_pretrained(name)
            is_ctc = type(config) in transformers.MODEL_FOR_CTC_MAPPING
            if not is_ctc or not hasattr(config, "conv_stride"):
                raise FileError(
                    f"{name}: a {config.model_type} model, not a CTC model of the wav2vec2 family. "
                    "For another CTC model, give its scores to 'leanbeam decode'."
                )
            return cls(name, config, transformers.AutoFeatureExtractor.from_pretrained(name))

    @property
    def rate(self) -> int:
        return int(self.extractor.sampling_rate)

    @property
    def frame_samples(self) -> int:
        adapters = self.config.num_adapter_layers if getattr(self.config, "add_adapter", 0) else 0
        stride = getattr(self.config, "adapter_stride", 1)
        return int(self.config.inputs_to_logits_ratio * stride**adapters)

    def tokens(self) -> tuple[list[str], int]:
        """The name of each output, and which is the blank."""
        with loading(self.name) as transformers:
            tokenizer = transformers.AutoTokenizer.from_pretrained(self.name)
        names = {number: name for name, number in tokenizer.get_vocab().items()}
        tokens = [names.get(number, f"<{number}>") for number in range(self.config.vocab_size)]
        return tokens, int(tokenizer.pad_token_id)
