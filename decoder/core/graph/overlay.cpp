// Hangs a small graph, such as that of some hotwords, on a compiled one.
#include "graph/compiled_graph.hpp"

namespace leanbeam {
namespace {

StateId merged_state(const Overlay& added, StateId state, size_t base_states) {
  const size_t shared = added.shared.size();
  return size_t(state) < shared ? added.shared[state] : StateId(base_states + state - shared);
}

GraphArrays merged_arrays(GraphArrays arrays, const Overlay& added) {
  const size_t base_states = arrays.fst.final_cost.size(), states = added.fst.final_cost.size();
  require(added.shared.size() <= states, "the graphs share too many states");
  for (StateId state : added.shared) require(in_range(state, base_states), "no such state");
  require(added.fst.start == kNone || in_range(added.fst.start, states), "no such state");
  require(added.words.unigram_costs.size() >= arrays.words.unigram_costs.size(),
          "the word tables differ in length");
  arrays.words = added.words;
  arrays.words.check();
  arrays.check_arcs(added.fst);
  if (added.fst.start != kNone)
    arrays.fst.start = merged_state(added, added.fst.start, base_states);
  return arrays;
}

}  // namespace

CompiledGraph::CompiledGraph(const CompiledGraph& base, const Overlay& added)
    : arrays(merged_arrays(base.arrays, added)),
      costs(base.costs),
      base_bodies_(base.base_bodies_),
      state_arcs_(base.state_arcs_),
      added_final_costs_(added.fst.final_cost.subspan(added.shared.size())),
      base_(&base) {
  require(!base.base_, "a graph takes one overlay");
  require(added.offsets.size() == added.fst.arcs.size(), "there must be one offset for each arc");
  const FstArrays& fst = added.fst;
  const size_t shared = added.shared.size();
  const int choice = arrays.stages.phones();
  std::vector<int32_t> known(shared);
  size_t heads = fst.arcs.size();
  for (size_t state = 0; state < shared; ++state) {
    heads += state_arcs_[added.shared[state]].count;
    known[state] = std::min<int32_t>(state_arcs_[added.shared[state]].entry_phone, choice);
  }
  const std::vector<int32_t> next_phone = find_next_phones(fst, known);
  state_arcs_.resize(base.num_states() + added_final_costs_.size(), StateArcs{});
  reserve(heads);
  for (StateId state = 0; size_t(state) < fst.final_cost.size(); ++state) {
    if (size_t(state) < shared && fst.first_arc[state] == fst.first_arc[state + 1]) continue;
    const StateId own = merged_state(added, state, base.num_states());
    const StateArcs old = size_t(state) < shared ? base.state_arcs(own) : StateArcs{};
    const size_t first = heads_.size();
    heads_.insert(heads_.end(), old.first, old.first + old.count);
    int entry_phone = size_t(state) < shared ? old.entry_phone : next_phone[state];
    for (ArcId id = fst.first_arc[state]; id < fst.first_arc[state + 1]; ++id) {
      Arc arc = fst.arcs[id];
      const int stage = choice && arc.input ? arrays.stages.of_hmm[arc.input] : kNone;
      if (stage != kNone && stage != entry_phone * kStages) {
        entry_phone = std::max(entry_phone, choice + (stage % kStages > 0));
      }
      const Cell cell = arrays.cell(arc.input, next_phone[arc.target]);
      arc.target = merged_state(added, arc.target, base.num_states());
      add(arc, ArcId(arrays.fst.arcs.size()) + id, added.offsets[id], cell);
    }
    state_arcs_[own] = sorted_from(first, entry_phone);
  }
  index_ctc_units();
}

}  // namespace leanbeam
