"""What both kinds of Kaldi graph share: their input labels, and their default settings.

A label is a transition together with the self-loops that follow it, so an arc lasts as long as the
path stays in one HMM state.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leanbeam.formats.arrays import FloatArray, IntArray
from leanbeam.formats.errors import MismatchError
from leanbeam.formats.kaldi.lang import BOUNDARIES
from leanbeam.formats.kaldi.transition_model import TransitionModel
from leanbeam.graphs.graph import Graph
from leanbeam.graphs.hmms import STAGES, Hmms, Position, phone_groups
from leanbeam.graphs.parts import Settings

_MOST_PHONES = 100  # The look-ahead's work grows with their square.


def transition_positions(model: TransitionModel, boundaries: Mapping[int, str]) -> IntArray:
    """For each transition id that opens a phone, where that stands in its word."""
    every = model.transitions
    position_of = np.zeros(every["phone"].max() + 1, np.int32)
    for phone, kind in boundaries.items():
        position_of[phone : phone + 1] = BOUNDARIES.index(kind)
    opens_phone = (every["hmm_state"] == 0) & (every["destination"] != 0)
    return np.where(opens_phone, position_of[every["phone"]], Position.INSIDE).astype(np.int32)


def kaldi_hmms(
    model: TransitionModel,
    ids: IntArray,
    loop_ids: IntArray,
    loop_costs: FloatArray,
    boundaries: Mapping[int, str],
) -> Hmms:
    """One label for each row. A loop id of 0 is no loop."""
    first, loops = model.transitions[ids], model.transitions[loop_ids]
    stay, topology = np.unique(np.where(loop_ids > 0, loop_costs, np.inf), return_inverse=True)
    return Hmms(
        units=loops["pdf"][:, None].copy(),
        entry_unit=first["pdf"].copy(),
        topology=topology.astype(np.int32),
        transitions=np.column_stack([stay, np.zeros_like(stay)])[:, None].astype(np.float32),
        acoustic_transitions=False,
        frame_labels=np.column_stack([ids, loop_ids]).astype(np.int32),
        phone=first["phone"].copy(),
        phone_units=np.zeros((0, 0), np.int32),
        position=transition_positions(model, boundaries)[ids],
        stage=_stages(model, ids),
    )


def _stages(model: TransitionModel, ids: IntArray) -> IntArray:
    """Empty unless the model has few phones, of three states or more."""
    every = model.transitions[1:]
    phones, phone = np.unique(every["phone"], return_inverse=True)
    states = np.array([len(model.topology[number]) - 1 for number in phones.tolist()])
    group = phone_groups(len(phones), phone, every["pdf"])
    if states.min() < STAGES - 1 or group.max() >= _MOST_PHONES:
        return np.zeros(0, np.int32)
    state = (every["hmm_state"] > 0).astype(int) + (every["hmm_state"] == states[phone] - 1)
    return np.asarray(np.r_[0, group[phone] * STAGES + state][ids], np.int32)


def kaldi_settings(model: TransitionModel, phones: Sequence[str] = (), **source: Any) -> Settings:
    """As Kaldi's recipes decode GMM systems and chain systems."""
    shift, scale, beam = (0.03, 1.0, 15.0) if model.is_chain else (0.01, 0.1, 13.0)
    return Settings(
        None,
        model.num_pdfs,
        shift,
        scale,
        0.0,
        beam,
        min_active=200,
        chain_pruning=bool(model.is_chain),
        phones=list(phones),
        source=source,
    )


def check_model(graph: Graph, model: TransitionModel) -> None:
    """Refuse a model whose transitions read other pdfs than those the graph was built with."""
    ids, pdfs = graph.hmms.frame_labels[:, 0], model.transitions["pdf"]
    if ids.max() >= len(pdfs) or (pdfs[ids] != graph.hmms.entry_unit).any():
        raise MismatchError(f"{graph.name} was built for another transition model")
