// Follows one path through the search, and notes how near each criterion came to dropping it.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/common.hpp"
#include "graph/compiled_graph.hpp"
#include "search/pruning/beam_network.hpp"
#include "search/pruning/class_beams.hpp"

namespace leanbeam {

// One arc of a path.
struct TrackedArc {
  ArcId arc;
  History history;  // Before the arc's word.
  int32_t end_frame;
};

// One frame. FRAME_STATS in decoder/pruning/tracking.py names these, in this order.
struct FrameStats {
  float margin =
      NAN;           // Deficit plus offset; NaN if the path had no token, or no frame was searched.
  float rank = NAN;  // How many tokens it takes to include the path's.
  ByClass deficits{};
  FrameInputs inputs{};
};

class PathTracker {
 public:
  std::vector<FrameStats> stats;

  PathTracker() = default;
  explicit PathTracker(std::vector<TrackedArc> path) : path_(std::move(path)) {}

  bool is_on() const { return next_ < path_.size(); }

  template <class Token, class Nodes>
  [[gnu::noinline]] void observe(int32_t frame, const std::vector<Token>& tokens, float best,
                                 const Nodes& nodes, const CompiledGraph& graph,
                                 const ClassBeams& classes, const FrameInputs& inputs) {
    while (next_ < path_.size() && path_[next_].end_frame <= frame) ++next_;
    if (!is_on()) return;
    const TrackedArc& tracked = path_[next_];
    stats.resize(frame + 1);
    stats.back().inputs = inputs;
    const auto token =
        std::ranges::find(tokens, std::pair(tracked.arc, tracked.history), &Token::key);
    if (token == tokens.end()) return;
    const auto margin = [=](const Token& t) { return t.pruning_cost - best + t.offset; };
    const auto is_ahead = [&](const Token& t) { return margin(t) <= margin(*token); };
    FrameStats& seen =
        stats.back() = {margin(*token), float(std::ranges::count_if(tokens, is_ahead)),
                        classes.deficits(token->member()), inputs};
    if (next_ == 0 || path_[next_ - 1].end_frame != frame) return;
    const std::pair start(graph.body(path_[next_ - 1].arc).target, tracked.history);
    for (const auto& node : nodes) {
      if (node.key() == start) seen.deficits.word_end = classes.word_end_deficit(node);
    }
  }

 private:
  std::vector<TrackedArc> path_;
  size_t next_ = 0;
};

}  // namespace leanbeam
