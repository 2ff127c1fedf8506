// N-gram lookup.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <vector>

#include "base/common.hpp"
#include "graph/history_model.hpp"

namespace leanbeam {

// A back-off n-gram as an automaton with failure transitions. It borrows the arrays that
// graphs/ngram.py describes.
struct NGram {
  struct State {
    int32_t first_arc;
    History backoff;
    float backoff_cost;
  };

  std::span<const State> states;  // The last one only closes the range of arcs.
  std::span<const int32_t> words;
  std::span<const LmStep> steps;
  History start;
  int32_t end_word;

  // State 0 is the empty history, and its arc for word w is arc w.
  size_t vocabulary_size() const { return size_t(states[1].first_arc); }

  void check() const {
    constexpr int kHighestOrder = 64;
    require(states.size() >= 2 && states[0].first_arc == 0, "the n-gram has no states");
    const size_t count = states.size() - 1;
    require(words.size() == steps.size() && size_t(states[count].first_arc) == words.size(),
            "the n-gram's arrays differ in length");
    std::vector<uint8_t> order(count, 0);
    for (size_t s = 0; s < count; ++s) {
      require(states[s].first_arc <= states[s + 1].first_arc, "the n-gram's arcs are out of order");
      require(s == 0 || (in_range(states[s].backoff, s) && is_cost(states[s].backoff_cost)),
              "an n-gram state has a bad back-off");
      if (s > 0) order[s] = order[states[s].backoff] + 1;
      require(order[s] < kHighestOrder, "the n-gram's order is too high");
    }
    for (const LmStep& step : steps) {
      require(in_range(step.next, count) && is_cost(step.cost), "the n-gram has a bad arc");
    }
    require(in_range(start, count) && in_range(end_word, vocabulary_size()),
            "the n-gram has no start or no end");
  }

  // A binary search with no branch on the data: its outcome cannot be predicted.
  int32_t find_arc(History history, int32_t word) const {
    int32_t arc = states[history].first_arc;
    int32_t count = states[history + 1].first_arc - arc;
    if (count == 0) return kNone;
    while (count > 1) {
      const int32_t half = count / 2;
      __builtin_prefetch(&words[arc + half / 2]);
      __builtin_prefetch(&words[arc + half + half / 2]);
      arc += words[arc + half] <= word ? half : 0;
      count -= half;
    }
    return words[arc] == word ? arc : kNone;
  }
};

class NGramModel final : public HistoryModel {
 public:
  explicit NGramModel(const NGram& ngram) : ngram_(ngram) {}

  std::unique_ptr<HistoryModel> copy() const override {
    return std::make_unique<NGramModel>(*this);
  }

  size_t vocabulary_size() const override { return ngram_.vocabulary_size(); }
  History start() override { return ngram_.start; }
  float end(History history) override { return lookup(history, ngram_.end_word).cost; }

  Answer step(History history, int32_t word) override {
    const int32_t arc = history ? ngram_.find_arc(history, word) : word;
    if (arc != kNone) return {ngram_.steps[arc], false};
    const auto [_, backoff, backoff_cost] = ngram_.states[history];
    if (backoff) return {{backoff_cost, backoff}, true};
    return {{backoff_cost + ngram_.steps[word].cost, ngram_.steps[word].next}, false};
  }

 private:
  NGram ngram_;
};

}  // namespace leanbeam
