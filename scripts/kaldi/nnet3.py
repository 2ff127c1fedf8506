"""What the two tools that run an nnet3 network share."""

from dataclasses import dataclass
from typing import Annotated

from leanbeam.decoder.acoustics.kaldi.nnet3.network import Network, read_network
from leanbeam.formats.errors import OptionError
from leanbeam.formats.kaldi.config import Config
from leanbeam.formats.kaldi.transition_model import TransitionModel
from leanbeam.scripts.kaldi.runner import NO_EFFECT, log

FramesPerChunk = Annotated[int, "Frames that share an i-vector"]


@dataclass(frozen=True)
class NetworkOptions:
    optimization: Annotated[Config, NO_EFFECT]
    computation: Annotated[Config, NO_EFFECT]
    frame_subsampling_factor: Annotated[int, "3 for a chain model"] = 1
    extra_left_context_initial: Annotated[int, NO_EFFECT] = -1
    debug_computation: Annotated[bool, NO_EFFECT] = False


def read_model(name: str, options: NetworkOptions, chunk: int) -> tuple[TransitionModel, Network]:
    if not (0 < options.frame_subsampling_factor <= 16 and 0 < chunk < 10**6):
        raise OptionError("--frame-subsampling-factor or --frames-per-chunk is out of range")
    model, network = read_network(name, options.frame_subsampling_factor)
    if model.is_chain and network.subsampling == 1:
        log.warning("%s is a chain model: most need --frame-subsampling-factor=3", name)
    return model, network
