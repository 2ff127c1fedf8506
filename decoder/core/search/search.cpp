// Turns run-time choices into the policies of BeamSearch.
#include "search/beam_search.hpp"

namespace leanbeam {
namespace {

template <int States, class LookAhead>
std::unique_ptr<Search> choose_trail(const Network& network, const SearchOptions& options,
                                     LookAhead ahead) {
  if (options.trace) {
    return std::make_unique<BeamSearch<States, LookAhead, TracingTrail>>(network, options, ahead);
  }
  return std::make_unique<BeamSearch<States, LookAhead, PlainTrail>>(network, options, ahead);
}

template <int States>
std::unique_ptr<Search> choose_look_ahead(const Network& network, const SearchOptions& options) {
  if (!options.look_ahead) return choose_trail<States>(network, options, NoLookAhead());
  require(!network.graph.hmm_stage.empty(), "the graph has no phones to look ahead with");
  const PhoneLookAhead ahead(network.graph.phone_units, options.look_ahead, network.acoustic_scale);
  return choose_trail<States>(network, options, ahead);
}

}  // namespace

std::unique_ptr<Search> make_search(const Network& network, const SearchOptions& options) {
  return network.graph.hmm_states == 1 ? choose_look_ahead<1>(network, options)
                                       : choose_look_ahead<3>(network, options);
}

}  // namespace leanbeam
