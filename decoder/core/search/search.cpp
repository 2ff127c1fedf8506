// Turns run-time choices into the policies of BeamSearch.
#include "search/beam_search.hpp"
#include "search/ctc_topology.hpp"
#include "search/hmm_topology.hpp"
#include "search/pruning/bigram_look_ahead.hpp"
#include "search/pruning/phone_look_ahead.hpp"
#include "search/transducer/transducer_search.hpp"

namespace leanbeam {
namespace {

template <class Topology, class LookAhead>
std::unique_ptr<Search> choose_trail(const CompiledGraph& graph, const SearchOptions& options,
                                     LookAhead ahead) {
  if (options.trace) {
    return std::make_unique<BeamSearch<Topology, LookAhead, TracingTrail>>(graph, options, ahead);
  }
  return std::make_unique<BeamSearch<Topology, LookAhead, PlainTrail>>(graph, options, ahead);
}

template <class Topology>
std::unique_ptr<Search> choose_look_ahead(const CompiledGraph& graph,
                                          const SearchOptions& options) {
  if (!options.look_ahead) return choose_trail<Topology>(graph, options, NoLookAhead());
  require(graph.arrays.stages.phones(), "the graph has no phones to look ahead with");
  const PhoneLookAhead ahead(graph.arrays.stages.units, options.look_ahead,
                             graph.costs.acoustic_scale);
  return choose_trail<Topology>(graph, options, ahead);
}

}  // namespace

std::unique_ptr<Search> make_search(const CompiledGraph& graph, const SearchOptions& options) {
  if (options.transducer) return make_transducer_search(graph, options);
  if (graph.arrays.is_ctc()) return choose_trail<CtcTopology>(graph, options, NoLookAhead());
  if (options.look_ahead && !graph.arrays.bigram.loops.empty()) {
    require(graph.arrays.hmms.states == 1, "a bigram of HMMs needs arcs of one state");
    const BigramLookAhead ahead(graph.arrays.bigram, graph.arrays.hmms.num_units,
                                options.look_ahead, graph.costs.acoustic_scale);
    return choose_trail<HmmTopology<1>>(graph, options, ahead);
  }
  return graph.arrays.hmms.states == 1 ? choose_look_ahead<HmmTopology<1>>(graph, options)
                                       : choose_look_ahead<HmmTopology<3>>(graph, options);
}

}  // namespace leanbeam
