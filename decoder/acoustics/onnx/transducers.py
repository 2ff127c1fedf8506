"""A transducer's decoder and joiner, as core/acoustics/transducer.hpp asks for them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from leanbeam.decoder.acoustics.onnx.encoders import Encoder, load_encoder
from leanbeam.decoder.acoustics.onnx.network import Network
from leanbeam.decoder.acoustics.onnx.scorer import check_table, read_settings, read_table
from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.audio import Audio
from leanbeam.formats.errors import FileError, MismatchError
from leanbeam.formats.onnx_export import Export

_LONGEST_CONTEXT = 4
_TOKENS_IN_A_FRAME = 10
_MOST_DURATIONS = 9


class Stateless:
    """icefall's: the decoder sees the last few tokens, and a frame has at most one."""

    is_recurrent = has_durations = False
    steps = 1

    def __init__(self, export: Export, decoder: Network, tokens: list[str], width: int) -> None:
        self._decoder, self._joiner = decoder, Network(export.network("joiner"))
        self.context_size = decoder.inputs[0].size(1) or decoder.number("context_size")
        if not 0 < self.context_size <= _LONGEST_CONTEXT or len(self._joiner.inputs) != 2:
            raise _mixed(export, "decoder", "joiner")
        self.blank, self.frame_width = 0, width
        state = self.predict(np.zeros((1, self.context_size), np.int32), None)
        self.state_width = state.shape[1]
        sizes = [port.size(-1) for port in self._joiner.inputs]
        for role, size, own in zip(
            ("encoder", "decoder"), sizes, (width, state.shape[1]), strict=True
        ):
            if size not in (0, own) or len(self._joiner.inputs[0].shape) != 2:
                raise _mixed(export, role, "joiner")
        outputs = self.join(np.zeros((1, width), np.float32), state).shape[1]
        if decoder.number("vocab_size") not in (0, outputs):
            raise _mixed(export, "decoder", "joiner")
        check_table(export, tokens, "joiner", outputs)

    def predict(self, contexts: IntArray, before: FloatArray | None) -> FloatArray:
        return self._decoder(contexts)[0]

    def join(self, frames: FloatArray, states: FloatArray) -> FloatArray:
        return self._joiner(frames, states)[0]

    def rows(self, frames: FloatArray) -> FloatArray:
        return frames


class Recurrent:
    """NeMo's RNN-T and TDT: the decoder is an LSTM, and a frame may have several tokens.

    The search takes one answer for each row, so a frame becomes `steps` rows, which end in how many
    of them are left. An answer that ends the frame lasts for all those.
    """

    is_recurrent = has_durations = True
    context_size = _LONGEST_CONTEXT

    def __init__(
        self, export: Export, decoder: Network, tokens: list[str], width: int, steps: int
    ) -> None:
        self._decoder, self.steps, self.frame_width = decoder, steps, width + 1
        self._joiner = Network(export.network("joiner")) if "joiner" in export.networks else None
        role = "joiner" if self._joiner else "decoder_joint"
        memory = decoder.inputs[-1]
        self._layers, self._cells = memory.size(0), memory.size(2)
        if not self._layers * self._cells or len(decoder.inputs) != (4 if self._joiner else 5):
            raise FileError(f"{decoder.path}: its inputs are not those of NeMo's decoder")
        joint = (self._joiner or decoder).inputs
        if len(joint[0].shape) != 3 or joint[0].size(1) not in (0, width):
            raise _mixed(export, "encoder", role)
        state = self.predict(np.zeros((1, 1), np.int32), None)
        self.state_width, self._memory = state.shape[1], 2 * self._layers * self._cells
        if self._joiner and joint[-1].size(1) not in (0, self.state_width - self._memory):
            raise _mixed(export, "decoder", "joiner")
        outputs = self._logits(np.zeros((1, width), np.float32), state).shape[1]
        self._tokens, self.blank = len(tokens), len(tokens) - 1
        # A TDT has more outputs than tokens, so it is the decoder that tells how many there are.
        sizes = range(max(outputs - _MOST_DURATIONS, 1), outputs + 1)
        known = (size for size in sizes if not self._has_token(size))
        check_table(
            export, tokens, role, next(known, len(tokens) if len(tokens) in sizes else outputs)
        )

    def predict(self, contexts: IntArray, before: FloatArray | None) -> FloatArray:
        """A state is the LSTM's memory, and then its output. Where one file has both networks, it
        is the memory before the last token, and then that token."""
        tokens, count = contexts[:, -1:], len(contexts)
        memory = np.zeros((count, 2 * self._layers * self._cells), np.float32)
        if self._joiner:
            unpacked = self._unpacked(memory if before is None else before)
            output, _, *after = self._decoder(tokens, np.ones(count), *unpacked)
            return np.column_stack([_packed(after), output[:, :, 0]])
        if before is not None:
            is_first = (contexts[:, -2] < 0)[:, None]
            after = self._both(np.zeros((count, self.frame_width - 1)), before)[-2:]
            memory = np.where(is_first, memory, _packed(after))
        return np.column_stack([memory, tokens]).astype(np.float32)

    def join(self, frames: FloatArray, states: FloatArray) -> FloatArray:
        """A TDT's logits end in those of each duration, of which the likeliest is taken."""
        logits, left = self._logits(frames[:, :-1], states), frames[:, -1]
        durations = logits[:, self._tokens :]
        skipped = durations.argmax(axis=1) if durations.size else np.zeros(len(logits))
        after_blank = left + (skipped.clip(min=1) - 1) * self.steps
        after_token = np.where(skipped > 0, after_blank, 1)
        columns = [logits[:, : self._tokens], after_blank, after_token]
        return np.column_stack(columns).astype(np.float32)

    def rows(self, frames: FloatArray) -> FloatArray:
        left = np.tile(np.arange(self.steps, 0, -1, dtype=np.float32), len(frames))
        return np.column_stack([frames.repeat(self.steps, axis=0), left])

    def _has_token(self, token: int) -> bool:
        try:
            state = self.predict(np.array([[token]]), None)
            self._logits(np.zeros((1, self.frame_width - 1), np.float32), state)
        except FileError:
            return False
        return True

    def _logits(self, frames: FloatArray, states: FloatArray) -> FloatArray:
        if self._joiner:
            logits = self._joiner(frames[:, :, None], states[:, self._memory :, None])[0]
        else:
            logits = self._both(frames, states)[0]
        return logits.reshape(len(frames), -1)

    def _both(self, frames: FloatArray, states: FloatArray) -> list[FloatArray]:
        ones = np.ones(len(states))
        return self._decoder(frames[:, :, None], states[:, -1:], ones, *self._unpacked(states))

    def _unpacked(self, states: FloatArray) -> FloatArray:
        """As hidden and cell states × layers × batch × cells."""
        memory = states[:, : 2 * self._layers * self._cells]
        return memory.reshape(len(states), 2, self._layers, self._cells).transpose(1, 2, 0, 3)


def _packed(memory: list[FloatArray]) -> FloatArray:
    return np.stack(memory).transpose(2, 0, 1, 3).reshape(memory[0].shape[1], -1)


def _mixed(export: Export, *roles: str) -> MismatchError:
    files = " and ".join(export.networks[role] for role in roles)
    return MismatchError(f"{export.name}: {files} do not fit together. Take them from one export.")


class TransducerScorer:
    """In place of scores it gives the encoder's frames. The search asks `networks` for the rest."""

    def __init__(self, export: Export) -> None:
        settings, self.tokens = read_settings(export), read_table(export)
        self._encoder = load_encoder(export.network("encoder"), settings, is_ctc=False)
        self.networks = _networks(export, settings, self.tokens, self._encoder)
        self.blank, self.num_units = self.networks.blank, self.networks.frame_width
        self.frame_shift = self._encoder.frame_shift / self.networks.steps

    def score(self, audio: Audio) -> Iterator[FloatArray]:
        return map(self.networks.rows, self._encoder.frames(audio))


def _networks(
    export: Export, settings: Mapping[str, Any], tokens: list[str], encoder: Encoder
) -> Stateless | Recurrent:
    decoder = Network(
        export.network("decoder" if "decoder" in export.networks else "decoder_joint")
    )
    if len(decoder.inputs) == 1 and "joiner" in export.networks:
        return Stateless(export, decoder, tokens, encoder.width)
    steps = settings.get("max_tokens_per_step", _TOKENS_IN_A_FRAME)
    if not (isinstance(steps, int) and 0 < steps <= 100):
        raise FileError(f"{export.name}: max_tokens_per_step in config.json cannot be {steps}")
    return Recurrent(export, decoder, tokens, encoder.width, steps)
