from typing import Any, overload

from numpy.typing import NDArray

_Array = NDArray[Any]
_Regrouped = tuple[_Array, _Array, _Array, _Array, _Array]

LOOK_AHEAD_DELAY: int

class HistoryModel:
    @property
    def start(self) -> int: ...
    def score(self, history: int, words: list[int]) -> tuple[float, int]: ...

_Unigrams = tuple[_Array, _Array, int, int]

def ngram(
    states: _Array, words: _Array, steps: _Array, start: int, end_word: int, /
) -> HistoryModel: ...
def kenlm_probing(unigrams: _Unigrams, tables: list[_Array], order: int, /) -> HistoryModel: ...
def kenlm_trie(
    unigrams: _Unigrams, first_bigram: _Array, tables: list[Any], order: int, /
) -> HistoryModel: ...
def mixture(
    first: HistoryModel, second: HistoryModel, weight: float, end_word: int, /
) -> HistoryModel: ...
def difference(
    first: HistoryModel, second: HistoryModel, words: _Array, surcharges: _Array, end_word: int, /
) -> HistoryModel: ...

class GraphArrays:
    def set_fst(
        self, arcs: _Array, first_arc: _Array, final_cost: _Array, start: int, /
    ) -> None: ...
    def set_hmms(
        self,
        num_units: int,
        units: _Array,
        entry_unit: _Array,
        topology: _Array,
        transitions: _Array,
        /,
    ) -> None: ...
    def set_stages(self, of_hmm: _Array, first_unit: _Array, units: _Array, /) -> None: ...
    def set_words(
        self, model: HistoryModel | None, lm_words: _Array, unigram_costs: _Array
    ) -> None: ...
    def set_ctc(self, blank: int, separator: int, regions: _Array, /) -> None: ...

class CostOptions:
    def __init__(self, acoustic_scale: float, word_penalty: float, lm_slack: float) -> None: ...

class CompiledGraph:
    @overload
    def __init__(self, arrays: GraphArrays, offsets: _Array, costs: CostOptions, /) -> None: ...
    @overload
    def __init__(self, base: CompiledGraph, added: GraphArrays, shared: int, /) -> None: ...

class RecordedLattice:
    def source(self) -> _Array: ...
    def target(self) -> _Array: ...
    def arc(self) -> _Array: ...
    def graph_cost(self) -> _Array: ...
    def arrival_cost(self) -> _Array: ...
    def node_frame(self) -> _Array: ...
    def node_cost(self) -> _Array: ...
    def final_cost(self) -> _Array: ...
    def trails(self) -> _Array: ...

class Path:
    def __init__(self, arcs: _Array, /) -> None: ...
    def labels(self) -> _Array: ...
    def end_frames(self) -> _Array: ...
    def words(
        self, positions: _Array, gaps: bool, unknown: int, complete: bool, arcs: int, /
    ) -> list[tuple[int, int, int, list[int]]]: ...

class Outcome:
    path: Path
    cost: float
    complete: bool
    settled: int
    settled_state: int
    frames: int
    evaluated: int
    lattice: RecordedLattice | None
    def samples(self) -> _Array: ...
    def crowds(self) -> _Array: ...
    def tracked(self) -> _Array: ...

class BeamNetwork:
    def __init__(self, neurons: _Array, bias: float, fixed: float, span: float, /) -> None: ...

class BeamOptions:
    beam: float
    unit_beam: float
    min_active: int
    max_active: int
    crowd_radius: float
    crowd_weight: float
    rival_weight: float
    def set_network(self, network: BeamNetwork, /) -> None: ...

class SearchOptions:
    beams: BeamOptions
    lattice_beam: float | None
    look_ahead: float
    trace: bool
    def set_class_beams(
        self, beams: list[float], state_depth: _Array, arc_depth: _Array, /
    ) -> None: ...

class Search:
    def __init__(self, graph: CompiledGraph, options: SearchOptions, /) -> None: ...
    def begin(self, tracked: Outcome | None) -> None: ...
    def preview(self, scores: _Array | OnDemand, first: int, end: int, /) -> None: ...
    def advance(self, scores: _Array | OnDemand, first: int, end: int, /) -> None: ...
    def seconds_in_model(self) -> float: ...
    def peek(self) -> Outcome: ...
    def cost_to_end(self) -> float: ...
    def finish(self) -> Outcome: ...

class LatticePaths:
    def __init__(
        self, source: _Array, target: _Array, cost: _Array, final_cost: _Array, /
    ) -> None: ...
    def forward(self, sum: bool) -> _Array: ...
    def backward(self, sum: bool) -> _Array: ...
    def nbest(self, words: _Array, count: int) -> list[tuple[_Array, int]]: ...
    def order(self) -> _Array: ...
    def oracle(self, words: _Array, reference: _Array) -> tuple[_Array, int]: ...
    def determinize(
        self, words: _Array, beam: float, max_bytes: int
    ) -> tuple[_Regrouped, float]: ...

def count_edits(reference: _Array, hypothesis: _Array) -> tuple[int, int, int]: ...
def align_words(
    lattice: LatticePaths, words: _Array, opens: _Array, pause: int, partial: int, states: int, /
) -> _Regrouped: ...
def expand(
    lattice: LatticePaths, lm_words: _Array, lm: HistoryModel, max_arcs: int, /
) -> tuple[_Array, _Array, _Array, _Array, _Array, _Array] | None: ...
def fill_slots(
    lattice: LatticePaths, words: _Array, times: _Array, slots: _Array, bands: _Array, /
) -> tuple[float, list[list[tuple[int, float, float, float]]]]: ...

class Triphones:
    def __init__(
        self,
        silence: int,
        context: _Array,
        labels: _Array,
        units: _Array,
        topology: _Array,
        transitions: _Array,
        num_units: int,
        /,
    ) -> None: ...

class StackOptions:
    def __init__(
        self,
        shortest_first: bool,
        stack_limit: int,
        envelope: float,
        free_frames: int,
        heuristic_weight: float,
        lm_weight: float,
    ) -> None: ...

def stack_search(
    arcs: _Array,
    phones: _Array,
    node_frame: _Array,
    lm: HistoryModel,
    order: int,
    model: Triphones | None,
    scores: _Array,
    acoustic_scale: float,
    options: StackOptions,
) -> tuple[_Array, float] | None: ...

class NoiseTracker:
    def track(self, energies: _Array, gains: _Array) -> None: ...

class OnDemand:
    def __len__(self) -> int: ...
    def matrix(self) -> _Array: ...

class TiedMixtures:
    def __init__(
        self,
        coefficients: _Array,
        weights: _Array,
        senone_codebook: _Array,
        max_distance: float,
        silent_scores: _Array,
        /,
    ) -> None: ...
    def frames(self, features: _Array, silent: _Array, /) -> OnDemand: ...

class DiagonalMixtures:
    def __init__(self, coefficients: _Array, first: _Array, peaks: _Array, /) -> None: ...
    def frames(self, terms: _Array, /) -> OnDemand: ...

class Affine:
    def __init__(self, weights: _Array, bias: _Array, /) -> None: ...
    def __call__(self, rows: _Array, /) -> _Array: ...

class TimeDelayNetwork:
    left_context: int
    right_context: int
    def __init__(self, layers: list[Any], period: int, /) -> None: ...

class TimeDelayStream:
    def __init__(self, network: TimeDelayNetwork, /) -> None: ...
    def restart(self) -> None: ...
    def accept(self, frames: _Array, /) -> _Array: ...

class OnlineCmvn:
    def __init__(
        self, width: int, window: int, variances: bool, priors: list[tuple[float, list[float]]], /
    ) -> None: ...
    def accept(self, frames: _Array, /) -> _Array: ...

class IvectorExtractor:
    def __init__(
        self,
        ubm: Affine,
        projections: _Array,
        quadratics: _Array,
        most_gaussians: int,
        min_posterior: float,
        posterior_scale: float,
        /,
    ) -> None: ...
    def accumulate(
        self,
        selecting: _Array,
        features: _Array,
        weights: _Array,
        linear: _Array,
        quadratic: _Array,
    ) -> float: ...
    def solve(
        self, quadratic: _Array, diagonal: float, linear: _Array, iterations: int, x: _Array
    ) -> None: ...
