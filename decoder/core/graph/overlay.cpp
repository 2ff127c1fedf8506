// Hangs a small graph, such as that of some hotwords, on a compiled one.
#include "graph/compiled_graph.hpp"

namespace leanbeam {

CompiledGraph::CompiledGraph(const CompiledGraph& base, const FstArrays& added, StateId shared)
    : arrays(base.arrays),
      costs(base.costs),
      base_bodies_(base.base_bodies_),
      state_arcs_(base.state_arcs_),
      base_(&base) {
  const StateId states = StateId(added.final_cost.size()), shift = StateId(num_states()) - shared;
  require(shared >= 0 && shared <= states && shift >= 0, "the graphs share too many states");
  require(!arrays.stages.phones(), "a graph with a look-ahead takes no more arcs");
  arrays.check_arcs(added);
  state_arcs_.resize(states + shift, StateArcs{});
  size_t heads = added.arcs.size();
  for (StateId state = 0; state < shared; ++state) heads += state_arcs_[state].count;
  reserve(heads);
  for (StateId state = 0; state < states; ++state) {
    StateArcs& arcs = state_arcs_[state < shared ? state : state + shift];
    const size_t first = heads_.size();
    heads_.insert(heads_.end(), arcs.first, arcs.first + arcs.count);
    for (ArcId id = added.first_arc[state]; id < added.first_arc[state + 1]; ++id) {
      Arc arc = added.arcs[id];
      if (arc.target >= shared) arc.target += shift;
      add(arc, ArcId(base_bodies_.size()) + id, 0, 0);
    }
    arcs = sorted_from(first, 0);
  }
  index_ctc_units();
}

}  // namespace leanbeam
