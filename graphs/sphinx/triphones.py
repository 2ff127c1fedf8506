"""C and H for a Sphinx model: from HMMs to triphones to phones, across word boundaries."""

from collections.abc import Sequence

import numpy as np

from leanbeam.formats.arrays import IntArray
from leanbeam.formats.sphinx_model import ModelDefinition, SphinxModel
from leanbeam.graphs.hmms import Hmms, Position
from leanbeam.graphs.transducers import Builder, Fst

_IN_WORDS = (Position.INSIDE, Position.FIRST, Position.LAST, Position.ONLY)


class Triphones:
    """Numbers the labels between H, C and L.

    A phone of L is a base phone at a position in its word; a triphone adds the base phones on
    either side. Both are numbered from 1. Silence and noise are alike as context, and have none.
    """

    def __init__(self, model: SphinxModel, cross_word: bool = True) -> None:
        definition = model.definition()
        self._cross_word = cross_word
        self.base_phones = definition.base_phones
        self.silence = definition.silence
        self.num_units = definition.num_senones
        noise = model.noise_phones()
        self.fillers = [base for base, name in enumerate(self.base_phones) if name in noise]
        self._bases = len(self.base_phones)
        self.num_phones = len(Position) * self._bases
        self.hmms, self._hmm_of_triphone = self._number_hmms(definition, model)

    @property
    def labels(self) -> IntArray:
        """Positions × base × left × right, to the label of the HMM."""
        return self._hmm_of_triphone.reshape(len(Position), *[self._bases] * 3).astype(np.int32)

    def phone(self, base: int, position: Position) -> int:
        return 1 + position * self._bases + base

    def spell(self, bases: Sequence[int]) -> tuple[int, ...]:
        """The phones of one word."""
        inside = [Position.INSIDE] * (len(bases) - 2)
        positions = [Position.FIRST, *inside, Position.LAST] if len(bases) > 1 else [Position.ONLY]
        return tuple(map(self.phone, bases, positions))

    def context_fst(self, phones: Sequence[int], symbols: range) -> tuple[Fst, range]:
        """C over the phones in use, and what the disambiguation symbols are on its input side.

        A state is a phone that waits for its right neighbour, with its left one.
        """
        contexts = sorted({self.silence, *map(self._context, phones)})
        states = {
            (left, phone): 2 + i * len(contexts) + j
            for i, phone in enumerate(phones)
            for j, left in enumerate(contexts)
        }
        context = Builder(2 + len(states))
        context.final(0)
        context.final(1)
        first_symbol = self._hmm_of_triphone.size + 1
        starting = [(p, self._context(p)) for p in phones if self._position(p).starts_word]
        going_on = [(p, self._context(p)) for p in phones if not self._position(p).starts_word]
        for number, symbol in enumerate(symbols):
            context.arc(0, 0, first_symbol + number, symbol)
        for phone, _ in starting:
            context.arc(0, states[self.silence, phone], 0, phone)
        for (left, phone), state in states.items():
            triphone = 1 + ((phone - 1) * self._bases + left) * self._bases
            centre, ends_word = self._context(phone), self._position(phone).ends_word
            for following, right in starting if ends_word else going_on:
                context.arc(state, states[centre, following], triphone + right, following)
            if ends_word:
                context.arc(state, 1, triphone + self.silence, 0)
                for number, symbol in enumerate(symbols):
                    context.arc(state, state, first_symbol + number, symbol)
        return context.fst, range(first_symbol, first_symbol + len(symbols))

    def hmm_fst(self, symbols: range) -> tuple[Fst, range]:
        """H, and what the disambiguation symbols are on its input side.

        One label stands for a whole HMM, so H only merges the triphones that share one.
        """
        hmm = Builder()
        hmm.final(0)
        for triphone, label in enumerate(self._hmm_of_triphone.tolist(), 1):
            hmm.arc(0, 0, label, triphone)
        first_symbol = len(self.hmms.units)
        for number, symbol in enumerate(symbols):
            hmm.arc(0, 0, first_symbol + number, symbol)
        return hmm.fst, range(first_symbol, first_symbol + len(symbols))

    def _position(self, phone: int) -> Position:
        return Position((phone - 1) // self._bases)

    def _context(self, phone: int) -> int:
        base = (phone - 1) % self._bases
        return self.silence if base in self.fillers else base

    def _model_phones(self, definition: ModelDefinition) -> IntArray:
        """Positions × base × left × right, to rows of the model's table.

        A missing triphone is taken from another position, or else is the base phone.
        """
        bases = self._bases
        listed = np.full((len(_IN_WORDS), bases, bases, bases), -1)
        rows = definition.phones[bases:]
        listed[rows["position"], rows["base"], rows["left"], rows["right"]] = bases + np.arange(
            len(rows)
        )
        listed[:, self.fillers] = -1
        plain = np.broadcast_to(np.arange(bases)[:, None, None], listed.shape[1:])
        stand_in = np.asarray(plain)
        for position in reversed(_IN_WORDS):
            stand_in = np.where(listed[position] >= 0, listed[position], stand_in)
        rows = np.concatenate([np.where(listed >= 0, listed, stand_in), plain[None]])
        if not self._cross_word:
            rows[[Position.FIRST, Position.LAST, Position.ONLY]] = plain
        return rows

    def _number_hmms(
        self, definition: ModelDefinition, model: SphinxModel
    ) -> tuple[Hmms, IntArray]:
        """An HMM keeps its position in the word, which is how a path tells where words begin."""
        rows = definition.phones[self._model_phones(definition)]
        position, base = np.indices(rows.shape)[:2]
        sizes = (len(Position), self._bases, len(definition.sequences), rows["topology"].max() + 1)
        keys = np.ravel_multi_index((position, base, rows["sequence"], rows["topology"]), sizes)
        distinct, labels = np.unique(keys.ravel(), return_inverse=True)
        positions, phones, sequences, topologies = np.array(
            np.unravel_index(np.r_[0, distinct], sizes), np.int32
        )
        hmms = Hmms(
            units=definition.sequences[sequences],
            entry_unit=definition.sequences[sequences, 0],
            topology=topologies,
            transitions=model.transition_costs(),
            acoustic_transitions=True,
            frame_labels=np.arange(len(sequences), dtype=np.int32).repeat(2).reshape(-1, 2),
            phone=phones,
            phone_units=definition.sequences[definition.phones["sequence"][: self._bases]].T.copy(),
            position=positions,
        )
        return hmms, labels + 1
