// A KenLM binary as a history model.
#pragma once

#include <cmath>
#include <memory>
#include <numbers>
#include <span>
#include <vector>

#include "base/pair_index.hpp"
#include "graph/history_model.hpp"
#include "lm/kenlm_tables.hpp"

namespace leanbeam::kenlm {

struct Unigrams {
  std::span<const float> costs;     // Of the file's words, and then of any that were added.
  std::span<const float> backoffs;  // Of the file's words, as in Weights.
  int32_t start_word, end_word;
};

// The file has no numbers for histories. That of the one word w is w + 1, and longer ones are
// numbered as they are met.
template <class Tables>
class Model final : public HistoryModel {
 public:
  Model(Unigrams unigrams, Tables tables, size_t order)
      : unigrams_(unigrams), tables_(std::move(tables)), order_(order) {
    require(order >= 1 && order <= tables_.order() && own_words() <= unigrams.costs.size() &&
                in_range(unigrams.start_word, own_words()) &&
                in_range(unigrams.end_word, own_words()),
            kDamaged);
    index_.reset(0);
  }

  std::unique_ptr<HistoryModel> copy() const override { return std::make_unique<Model>(*this); }
  size_t vocabulary_size() const override { return unigrams_.costs.size(); }
  History start() override { return match_unigram(unigrams_.start_word).step.next; }
  float end(History history) override { return step(history, unigrams_.end_word).step.cost; }

  Answer step(History history, int32_t word) override {
    const LmStep found = match(history, word).step;
    require(found.cost > -kLargestGain, kDamaged);
    return {found, false};
  }

 private:
  static constexpr float kLargestGain = 1e21f;

  // A history, as its oldest word and the rest.
  struct Context {
    History shorter;
    int32_t oldest;
    float backoff;
    int32_t chain = kNone;

    std::pair<int32_t, int32_t> key() const { return {shorter, oldest}; }
  };

  struct Match {
    LmStep step;
    size_t order = 0;  // Of the n-gram of all the history and the word. 0 if there is none.
    typename Tables::Cursor cursor{};
    History whole = 0;  // That n-gram as a history. `step.next` leaves out words that are no use.
  };

  static float cost_of(float log10) { return -std::numbers::ln10_v<float> * log10; }
  static bool matters(float backoff) { return backoff != 0 || !std::signbit(backoff); }
  size_t own_words() const { return unigrams_.backoffs.size(); }

  Match match_unigram(int32_t word) const {
    const float cost = unigrams_.costs[word];
    if (!in_range(word, own_words()) || order_ == 1) return {{cost, 0}};
    const History next = matters(unigrams_.backoffs[word]) ? word + 1 : 0;
    return {{cost, next}, 1, tables_.unigram(word), word + 1};
  }

  Match match(History history, int32_t word) {
    if (history == 0) return match_unigram(word);
    const Context context = context_of(history);
    Match m = match(context.shorter, word);
    const auto weights =
        m.order ? tables_.extend(m.cursor, ++m.order, context.oldest) : std::nullopt;
    if (!weights) return {{m.step.cost + cost_of(context.backoff), m.step.next}};
    m.step.cost = cost_of(weights->probability);
    if (m.order < order_) {
      m.whole = number_of({m.whole, context.oldest, weights->backoff});
      if (matters(weights->backoff)) m.step.next = m.whole;
    }
    return m;
  }

  Context context_of(History history) const {
    if (size_t(history) > own_words()) return longer_[history - own_words() - 1];
    return {0, history - 1, unigrams_.backoffs[history - 1]};
  }

  History number_of(const Context& context) {
    const Context* known = index_.find(longer_, context.shorter, context.oldest);
    if (!known) {
      known = &longer_.emplace_back(context);
      index_.add_last(longer_);
    }
    return History(own_words() + 1 + (known - longer_.data()));
  }

  Unigrams unigrams_;
  Tables tables_;
  size_t order_;
  std::vector<Context> longer_;
  PairIndex index_;
};

}  // namespace leanbeam::kenlm
