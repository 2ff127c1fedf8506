// Follows one path through the search, and notes how near each criterion came to dropping it.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/common.hpp"
#include "search/pruning/beam_network.hpp"
#include "search/pruning/class_beams.hpp"

namespace leanbeam {

// One arc of a path.
struct Leg {
  ArcId arc;
  History history;  // Before the arc's word.
  int32_t end_frame;
};

// One frame. SIGHTING in decoder/pruning/tracking.py names these, in this order.
struct Sighting {
  float margin =
      NAN;           // Deficit plus offset; NaN if the path had no token, or no frame was searched.
  float rank = NAN;  // How many tokens it takes to include the path's.
  ByClass deficits{};
  FrameInputs inputs{};
};

class Watch {
 public:
  std::vector<Sighting> sightings;

  Watch() = default;
  explicit Watch(std::vector<Leg> legs) : legs_(std::move(legs)) {}

  bool is_on() const { return next_ < legs_.size(); }

  template <class Token, class Nodes, class Network>
  [[gnu::noinline]] void observe(int32_t frame, const std::vector<Token>& tokens, float best,
                                 const Nodes& nodes, const Network& network,
                                 const ClassBeams& classes, const FrameInputs& inputs) {
    while (next_ < legs_.size() && legs_[next_].end_frame <= frame) ++next_;
    if (!is_on()) return;
    const Leg& leg = legs_[next_];
    sightings.resize(frame + 1);
    sightings.back().inputs = inputs;
    const auto token = std::ranges::find(tokens, std::pair(leg.arc, leg.history), &Token::key);
    if (token == tokens.end()) return;
    const auto margin = [=](const Token& t) { return t.outlook - best + t.offset; };
    const auto is_ahead = [&](const Token& t) { return margin(t) <= margin(*token); };
    Sighting& seen =
        sightings.back() = {margin(*token), float(std::ranges::count_if(tokens, is_ahead)),
                            classes.deficits(token->member()), inputs};
    if (next_ == 0 || legs_[next_ - 1].end_frame != frame) return;
    const std::pair start(network.gate(legs_[next_ - 1].arc).target, leg.history);
    for (const auto& node : nodes) {
      if (node.key() == start) seen.deficits.word_end = classes.word_end_deficit(node);
    }
  }

 private:
  std::vector<Leg> legs_;
  size_t next_ = 0;
};

}  // namespace leanbeam
