// Beams against the best hypothesis of a class (Pylkkönen 2005, sections 2.3 and 3).
#pragma once

#include <algorithm>
#include <array>
#include <span>

#include "base/common.hpp"

namespace leanbeam {

// One number for each criterion: its beam, or a hypothesis's deficit in its class.
struct ByClass {
  float word_end, depth, word_count, fan_in;
};

struct ClassOptions {
  ByClass beams{kInfinity, kInfinity, kInfinity, kInfinity};
  // The fewest HMM states since a word boundary. With none, the criteria are off.
  std::span<const uint8_t> state_depth, arc_depth;
};

// Each call costs one predictable branch while the criteria are off.
class ClassBeams {
 public:
  explicit ClassBeams(const ClassOptions& options)
      : beams_(options.beams), state_depth_(options.state_depth), arc_depth_(options.arc_depth) {}

  // An observer may want the tokens' deficits even where no beam limits them.
  void begin(bool observed) {
    const bool limits = std::min({beams_.depth, beams_.word_count, beams_.fan_in}) < kInfinity;
    surveys_tokens_ = observed || (is_on() && limits);
  }

  template <class Nodes>
  void survey_nodes(const Nodes& nodes) {
    if (!is_on()) return;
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
  bool blocks(const Node& node) const {
    return is_on() && !(word_end_deficit(node) <= beams_.word_end);
  }

  // What the classes need to know of a hypothesis within an arc.
  struct Member {
    uint8_t arc_depth, hmm_state, words;
    float pruning_cost;
  };

  // Hotwords add states and arcs, which count as deep.
  uint8_t depth(ArcId arc) const {
    return surveys_tokens_ && in_range(arc, arc_depth_.size()) ? arc_depth_[arc] : 255;
  }

  template <class Tokens>
  void survey_tokens(const Tokens& tokens) {
    if (!surveys_tokens_) return;
    by_depth_.fill(kInfinity);
    by_words_.fill(kInfinity);
    by_fan_in_.fill(kInfinity);
    for (const auto& token : tokens) count(token.member());
  }

  // Counts a path that enters an arc, unless it `may_be_dropped` and is beyond a beam.
  bool lets_in(ArcId arc, uint8_t words, float pruning_cost, bool may_be_dropped) {
    if (!surveys_tokens_) return true;
    const Member member{depth(arc), 0, words, pruning_cost};
    if (may_be_dropped && !admits(member)) return false;
    count(member);
    return true;
  }

  // No beam passes an infinite offset.
  template <class Tokens>
  void mark_for_pruning(Tokens& tokens, float best) const {
    if (!surveys_tokens_) return;
    for (auto& token : tokens) {
      const bool spared = admits(token.member()) | (token.pruning_cost == best) | token.is_greedy;
      token.offset = std::array{kInfinity, token.offset}[spared];
    }
  }

  ByClass deficits(const Member& m) const {
    const std::array<float, 2> fan_in{0, m.pruning_cost - by_fan_in_[1]};
    return {0, m.pruning_cost - by_depth_[level(m)], m.pruning_cost - by_words_[m.words % kClasses],
            fan_in[m.arc_depth == 0]};
  }

 private:
  static constexpr size_t kClasses = 32;

  bool is_on() const { return !state_depth_.empty(); }

  void count(const Member& m) {
    lower(by_depth_[level(m)], m.pruning_cost);
    lower(by_words_[m.words % kClasses], m.pruning_cost);
    lower(by_fan_in_[m.arc_depth == 0], m.pruning_cost);
  }

  bool admits(const Member& m) const {
    const ByClass behind = deficits(m);
    return (behind.depth <= beams_.depth) & (behind.word_count <= beams_.word_count) &
           (behind.fan_in <= beams_.fan_in);
  }

  // A new best is rare, and a store for each token would make it wait for the last.
  static void lower(float& best, float pruning_cost) {
    if (pruning_cost < best) [[unlikely]] {
      best = pruning_cost;
    }
  }

  bool ends_word(StateId s) const { return in_range(s, state_depth_.size()) && !state_depth_[s]; }

  // As in the paper, two depths make a level.
  static size_t level(const Member& m) {
    return std::min<size_t>((m.arc_depth + m.hmm_state) / 2, kClasses - 1);
  }

  ByClass beams_;
  std::span<const uint8_t> state_depth_, arc_depth_;
  std::array<float, kClasses> by_depth_{}, by_words_{};
  std::array<float, 2> by_fan_in_{};
  float best_word_end_ = 0;
  bool surveys_tokens_ = false;
};

}  // namespace leanbeam
