// What `fit`, `calibrate` and `diagnose` see of a search. None of it changes the result.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "search/observers/path_tracker.hpp"
#include "search/observers/trace.hpp"
#include "search/pruning/frame_beam.hpp"
#include "search/traceback.hpp"

namespace leanbeam {

template <class Trail>
class Observers {
 public:
  TokenSamples sampled;
  PathTracker tracker;

  void begin(std::span<const Step> tracked, const CompiledGraph& graph, auto& lm) {
    std::vector<TrackedArc> path;
    History history = lm.start();
    for (const Step& step : tracked) {
      require(in_range(step.arc, graph.arrays.fst.arcs.size()), "the path is not in the graph");
      path.push_back({step.arc, history, step.frame});
      history = lm.through(graph.body(step.arc), history).next;
    }
    sampled = {};
    tracker = PathTracker(std::move(path));
  }

  void start_frame(int32_t frame, size_t tokens) {
    if constexpr (Trail::kTraces) sampled.start_frame(frame, tokens);
  }

  template <class Token>
  void after_pruning(std::vector<Token>& tokens, const auto& ahead, float crowd_radius) {
    if constexpr (Trail::kTraces) {
      float lowest = kInfinity;
      for (const Token& token : tokens) lowest = std::min(lowest, std::ranges::min(token.cost));
      std::array<int32_t, 2> crowd{0, 0};
      for (Token& token : tokens) {
        Deficits least{kInfinity, kInfinity};
        for (size_t s = 0; s < token.cost.size(); ++s) {
          const Deficits deficits{token.cost[s] - lowest,
                                  token.cost[s] + ahead.from(token.cell + s)};
          token.trail[s].observe(deficits);
          least = {std::min(least[0], deficits[0]), std::min(least[1], deficits[1])};
        }
        for (int kind : {0, 1}) crowd[kind] += least[kind] <= crowd_radius;
        sampled.count(token.arc, token.trail[0].rivalry, least);
      }
      sampled.crowds.push_back(crowd);
      sampled.lowest_cost = lowest;
    }
  }
};

}  // namespace leanbeam
