// What the search asks of a language model.
#pragma once

#include <memory>

#include "base/common.hpp"

namespace leanbeam {

struct LmStep {
  float cost;
  History next;
};

// Start, step by a word, end. Words are the model's own numbers. In an n-gram of any kind,
// history 0 is the empty one.
class HistoryModel {
 public:
  // With `backs_off`, the history lacks the word: pay the cost, and ask again in `next`.
  struct Answer {
    LmStep step;
    bool backs_off;
  };

  virtual ~HistoryModel() = default;
  // Each search works on a copy, so a model may number its histories as it meets them.
  virtual std::unique_ptr<HistoryModel> copy() const = 0;
  virtual size_t vocabulary_size() const = 0;
  virtual History start() = 0;
  virtual Answer step(History history, int32_t word) = 0;
  virtual float end(History history) = 0;

  // A step with all its back-offs.
  LmStep lookup(History history, int32_t word) {
    for (float cost = 0;;) {
      const auto [found, backs_off] = step(history, word);
      cost += found.cost;
      history = found.next;
      if (!backs_off) return {cost, history};
    }
  }
};

}  // namespace leanbeam
