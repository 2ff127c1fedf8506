// An n-gram for a search that runs from right to left.
#pragma once

#include <map>
#include <memory>
#include <unordered_map>
#include <vector>

#include "base/common.hpp"
#include "graph/history_model.hpp"

namespace leanbeam {

// A state is the first words of a sentence's ending. They are scored with what context they have,
// and each word that is put in front corrects that, so a whole sentence gets its exact cost.
class BackwardLm {
 public:
  BackwardLm(const HistoryModel& ngram, size_t order) : ngram_(ngram.copy()), order_(order) {
    state_for({});
  }

  LmStep end() { return prepend(0, kEnd); }

  LmStep prepend(History state, int32_t word) {
    const auto [entry, is_new] = steps_.try_emplace(hash_pair(state, word));
    if (!is_new) return entry->second;
    std::vector<int32_t> words = *words_[state];
    words.insert(words.begin(), word);
    const float cost = cost_of(words, 0) - cost_of(*words_[state], 0);
    if (words.size() >= order_) words.pop_back();
    return entry->second = {cost, state_for(std::move(words))};
  }

  float start(History state) const {
    return cost_of(*words_[state], ngram_->start()) - cost_of(*words_[state], 0);
  }

 private:
  static constexpr int32_t kEnd = kNone;
  // An impossible word must not be infinite here, as its cost is taken back.
  static constexpr float kDearest = 1e3f;

  float cost_of(const std::vector<int32_t>& words, History history) const {
    float cost = 0;
    for (int32_t word : words) {
      const LmStep step =
          word == kEnd ? LmStep{ngram_->end(history), 0} : ngram_->lookup(history, word);
      cost += std::min(step.cost, kDearest);
      history = step.next;
    }
    return cost;
  }

  History state_for(std::vector<int32_t> words) {
    const auto [entry, is_new] = states_.emplace(std::move(words), History(words_.size()));
    if (is_new) words_.push_back(&entry->first);
    return entry->second;
  }

  std::unique_ptr<HistoryModel> ngram_;
  size_t order_;
  std::map<std::vector<int32_t>, History> states_;
  std::vector<const std::vector<int32_t>*> words_;
  std::unordered_map<uint64_t, LmStep> steps_;  // No two pairs have the same hash.
};

}  // namespace leanbeam
