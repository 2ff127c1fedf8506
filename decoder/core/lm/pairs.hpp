// Two n-grams that are stepped side by side.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <vector>

#include "base/pair_index.hpp"
#include "graph/history_model.hpp"

namespace leanbeam {

// Linear interpolation. Both models have the same words.
struct Mixture {
  float first_cost, second_cost;  // Of choosing each.

  explicit Mixture(float weight)
      : first_cost(-std::log1p(-weight)), second_cost(-std::log(weight)) {
    require(weight > 0 && weight < 1, "the weight of a mixture must be between 0 and 1");
  }

  int32_t first_word(int32_t word) const { return word; }

  float cost(int32_t, float first, float second) const {
    const auto [low, high] = std::minmax({first + first_cost, second + second_cost});
    return high == kInfinity ? low : low - std::log1p(std::exp(low - high));
  }
};

// The first model's costs in place of the second's, which a static graph has paid.
struct Difference {
  std::span<const int32_t> first_words;
  std::span<const float> surcharges;

  int32_t first_word(int32_t word) const { return first_words[word]; }

  float cost(int32_t word, float first, float second) const {
    return second == kInfinity ? kInfinity : first + surcharges[word] - second;
  }
};

// It has the second model's words. Pairs of histories are numbered as they are met. Both of a pair
// are endings of the same words, so there are no more pairs than the two models have histories.
template <class Combination>
class PairModel final : public HistoryModel {
 public:
  PairModel(const HistoryModel& first, const HistoryModel& second, Combination how,
            int32_t end_word)
      : first_(first.copy()), second_(second.copy()), how_(how), end_word_(end_word) {
    require(in_range(end_word, vocabulary_size()), "the n-gram has no end");
    index_.reset(0);
    number_of(0, 0);
  }

  std::unique_ptr<HistoryModel> copy() const override {
    return std::make_unique<PairModel>(*first_, *second_, how_, end_word_);
  }

  size_t vocabulary_size() const override { return second_->vocabulary_size(); }
  History start() override { return number_of(first_->start(), second_->start()); }
  float end(History history) override { return step(history, end_word_).step.cost; }

  Answer step(History history, int32_t word) override {
    const LmStep first = first_->lookup(pairs_[history].first, how_.first_word(word));
    const LmStep second = second_->lookup(pairs_[history].second, word);
    return {{how_.cost(word, first.cost, second.cost), number_of(first.next, second.next)}, false};
  }

 private:
  struct Pair {
    History first, second;
    int32_t chain = kNone;

    std::pair<int32_t, int32_t> key() const { return {first, second}; }
  };

  History number_of(History first, History second) {
    if (const Pair* known = index_.find(pairs_, first, second))
      return History(known - pairs_.data());
    pairs_.push_back({first, second});
    index_.add_last(pairs_);
    return History(pairs_.size() - 1);
  }

  std::unique_ptr<HistoryModel> first_, second_;
  Combination how_;
  int32_t end_word_;
  std::vector<Pair> pairs_;
  PairIndex index_;
};

}  // namespace leanbeam
