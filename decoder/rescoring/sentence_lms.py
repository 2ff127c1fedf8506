"""Language models that score whole texts: a function of the user's, or a neural network."""

from collections.abc import Callable, Hashable, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.errors import OptionError
from leanbeam.formats.hugging_face import loading

Request = tuple[Hashable, list[int]]
"""What a model remembers of the words so far, and the arcs that come next."""
Scorer = Callable[[Sequence[Request], bool], list[tuple[float, Hashable]]]
"""The cost of each request and what is remembered after it, given whether the sentence ends."""

_CONTEXT_WORDS = 24
_BATCH_TOKENS = 1024
_NOTHING_YET = (), False


class TextLm:
    """From a function that takes a list of texts, and gives the natural log-probability of each.

    Words in a context cost what they add to that context's own cost.
    """

    start: Hashable = ()

    def __init__(self, function: Callable[[list[str]], Any]) -> None:
        self._function = function

    def log_probabilities(self, texts: list[tuple[str, bool]]) -> Any:
        """Each text comes with whether the sentence ends there."""
        return self._function([text for text, _ in texts])

    def scorer(self, lattice: Lattice) -> Scorer:
        def score(requests: Sequence[Request], last: bool) -> list[tuple[float, Hashable]]:
            pairs: list[tuple[Any, tuple[str, ...]]] = []
            for context, arcs in requests:
                assert isinstance(context, tuple)
                words = map(lattice.text_of, filter(None, lattice.word[arcs].tolist()))
                pairs.append((context, (*context, *words)))
            wanted = [(words, last) for _, words in pairs] + [(c, False) for c, _ in pairs]
            cost = self._costs([text for text in dict.fromkeys(wanted) if text != _NOTHING_YET])
            return [
                (cost[words, last] - cost[context, False], words[-_CONTEXT_WORDS:])
                for context, words in pairs
            ]

        return score

    def _costs(self, texts: list[tuple[tuple[str, ...], bool]]) -> dict[Any, float]:
        given = (
            self.log_probabilities([(" ".join(words), last) for words, last in texts])
            if texts
            else []
        )
        try:
            costs = -np.array([float(value) for value in given])
        except (TypeError, ValueError):
            costs = np.zeros(0)
        if len(costs) != len(texts) or not (costs > -np.inf).all():
            raise OptionError(
                "the language model's function must give a log-probability for each text of a list"
            )
        return {_NOTHING_YET: 0.0, **dict(zip(texts, costs.tolist(), strict=True))}


class CausalLm(TextLm):
    """A Hugging Face model. Text in one case is given to it as a sentence would be written."""

    def __init__(self, name: str) -> None:
        with loading(name) as transformers:
            self._tokenizer = transformers.AutoTokenizer.from_pretrained(name)
            self._network = transformers.AutoModelForCausalLM.from_pretrained(name).float().eval()
        marks = self._tokenizer.bos_token_id, self._tokenizer.eos_token_id, 0
        self._first = next(mark for mark in marks if mark is not None)
        self._longest = getattr(self._network.config, "max_position_embeddings", _BATCH_TOKENS)

    def log_probabilities(self, texts: list[tuple[str, bool]]) -> Any:
        written = [_as_written(text) + "." * last for text, last in texts]
        encoded = self._tokenizer(written, add_special_tokens=False, verbose=False)["input_ids"]
        pieces = sorted(
            (
                (text, [self._first, *tokens[at : at + self._longest - 1]])
                for text, tokens in enumerate(encoded)
                for at in range(0, len(tokens), self._longest - 1)
            ),
            key=lambda piece: -len(piece[1]),
        )
        totals = np.zeros(len(texts))
        while pieces:
            size = max(_BATCH_TOKENS // len(pieces[0][1]), 1)
            batch, pieces = pieces[:size], pieces[size:]
            np.add.at(totals, [text for text, _ in batch], self._run([ids for _, ids in batch]))
        return totals

    def _run(self, rows: list[list[int]]) -> Any:
        """Padding comes last, where a causal model does not look."""
        torch, width = import_module("torch"), len(rows[0])
        padded = torch.tensor([row + [-1] * (width - len(row)) for row in rows])
        with torch.inference_mode():
            logits = self._network(padded[:, :-1].clamp(min=0), use_cache=False).logits
            losses = torch.nn.functional.cross_entropy(
                logits.flatten(0, 1), padded[:, 1:].flatten(), ignore_index=-1, reduction="none"
            )
        return -losses.view(len(rows), -1).sum(1).numpy()


def _as_written(text: str) -> str:
    if not (text.isupper() or text.islower()):
        return text
    words = text.lower().split(" ")
    return " ".join(
        word.capitalize() if not n or word.partition("'")[0] == "i" else word
        for n, word in enumerate(words)
    )
