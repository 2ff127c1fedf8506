// The history model of a grammar that has dictation in it.
#pragma once

#include <algorithm>
#include <limits>
#include <memory>
#include <span>

#include "base/common.hpp"
#include "graph/history_model.hpp"

namespace leanbeam {

// All dictation runs through one graph, so a path must remember its slot: where in the grammar it
// came from. graphs/vocabulary/grammar/compiling.py makes the tables.
struct Slots {
  std::span<const int32_t> needs;  // For each of the grammar's words; kNone if any slot will do.
  std::span<const int32_t> sets;
  std::span<const float> end_costs;  // For each slot.
  int32_t start;

  void check() const {
    const auto is_slot = [&](int32_t slot) { return in_range(slot, end_costs.size()); };
    require(needs.size() == sets.size() && is_slot(start) && std::ranges::all_of(sets, is_slot) &&
                std::ranges::all_of(end_costs, is_cost),
            "the grammar's tables are damaged");
  }
};

// A history is the n-gram's and a slot. The grammar's words are numbered after the n-gram's, and
// each dictation is a sentence to the n-gram. A static graph has none, and one word for all its
// own.
class DictationModel final : public HistoryModel {
 public:
  DictationModel(const HistoryModel* ngram, Slots slots)
      : ngram_(ngram ? ngram->copy() : nullptr),
        slots_(slots),
        count_(int32_t(slots.end_costs.size())),
        first_word_(ngram ? int32_t(ngram->vocabulary_size()) : 1) {}

  std::unique_ptr<HistoryModel> copy() const override {
    return std::make_unique<DictationModel>(ngram_.get(), slots_);
  }

  size_t vocabulary_size() const override { return first_word_ + slots_.needs.size(); }
  History start() override { return afresh(slots_.start); }

  Answer step(History history, int32_t word) override {
    const int32_t slot = history % count_;
    if (word >= first_word_) {
      const int32_t needs = slots_.needs[word - first_word_];
      const float cost = needs == kNone || needs == slot ? 0 : kInfinity;
      return {{cost, afresh(slots_.sets[word - first_word_])}, false};
    }
    if (!ngram_) return {{0, history}, false};
    const auto [step, backs_off] = ngram_->step(history / count_, word);
    return {{step.cost, joined(step.next, slot)}, backs_off};
  }

  float end(History history) override {
    const int32_t slot = history % count_;
    return slots_.end_costs[slot] + (slot && ngram_ ? ngram_->end(history / count_) : 0);
  }

 private:
  History afresh(int32_t slot) { return joined(ngram_ ? ngram_->start() : 0, slot); }

  History joined(History history, int32_t slot) const {
    require(history < std::numeric_limits<History>::max() / count_,
            "the grammar has too many places for dictation with so large a language model");
    return history * count_ + slot;
  }

  std::unique_ptr<HistoryModel> ngram_;
  Slots slots_;
  int32_t count_, first_word_;
};

}  // namespace leanbeam
