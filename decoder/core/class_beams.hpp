// Beams against the best hypothesis of a class (Pylkkönen 2005, sections 2.3 and 3).
#pragma once

#include <algorithm>
#include <array>
#include <span>

#include "common.hpp"

namespace leanbeam {

// One number for each criterion: its beam, or a hypothesis's deficit in its class.
struct ByClass {
  float word_end, depth, word_count, fan_in;
};

class ClassBeams {
 public:
  // Depths are the fewest HMM states since a word boundary. With none, the criteria are off.
  ClassBeams(ByClass beams, std::span<const uint8_t> state_depth,
             std::span<const uint8_t> arc_depth)
      : beams_(beams), state_depth_(state_depth), arc_depth_(arc_depth) {}

  bool is_on() const { return !state_depth_.empty(); }

  template <class Nodes>
  void survey_nodes(const Nodes& nodes) {
    best_word_end_ = kInfinity;
    for (const auto& node : nodes) {
      if (ends_word(node.state)) best_word_end_ = std::min(best_word_end_, node.cost + node.ahead);
    }
  }

  template <class Node>
  float word_end_deficit(const Node& node) const {
    return ends_word(node.state) ? node.cost + node.ahead - best_word_end_ : 0;
  }

  template <class Node>
  bool admits(const Node& node) const {
    return word_end_deficit(node) <= beams_.word_end;
  }

  // What the classes need to know of a hypothesis within an arc.
  struct Member {
    ArcId arc;
    int hmm_state;
    uint8_t words;
    float outlook;
  };

  template <class Tokens>
  void survey_tokens(const Tokens& tokens) {
    by_depth_.fill(kInfinity);
    by_words_.fill(kInfinity);
    best_fan_in_ = kInfinity;
    for (const auto& token : tokens) {
      const Member m = token.member();
      lower(by_depth_[level(m)], m.outlook);
      lower(by_words_[m.words % by_words_.size()], m.outlook);
      if (depth(m.arc) == 0) lower(best_fan_in_, m.outlook);
    }
  }

  ByClass deficits(const Member& m) const {
    return {0, m.outlook - by_depth_[level(m)], m.outlook - by_words_[m.words % by_words_.size()],
            depth(m.arc) == 0 ? m.outlook - best_fan_in_ : 0};
  }

  bool admits(const Member& m) const {
    const ByClass behind = deficits(m);
    return (behind.depth <= beams_.depth) & (behind.word_count <= beams_.word_count) &
           (behind.fan_in <= beams_.fan_in);
  }

 private:
  static void lower(float& best, float outlook) { best = std::min(best, outlook); }

  // Hotwords add states and arcs, which count as deep.
  bool ends_word(StateId s) const { return in_range(s, state_depth_.size()) && !state_depth_[s]; }
  size_t depth(ArcId arc) const { return in_range(arc, arc_depth_.size()) ? arc_depth_[arc] : 255; }

  // As in the paper, two depths make a level.
  size_t level(const Member& m) const {
    return std::min((depth(m.arc) + m.hmm_state) / 2, by_depth_.size() - 1);
  }

  ByClass beams_;
  std::span<const uint8_t> state_depth_, arc_depth_;
  std::array<float, 32> by_depth_{}, by_words_{};
  float best_word_end_ = 0, best_fan_in_ = 0;
};

}  // namespace leanbeam
