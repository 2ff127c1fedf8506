// To a transducer's search, a path's last tokens are part of its history.
#pragma once

#include <unordered_map>
#include <utility>
#include <vector>

#include "base/common.hpp"
#include "graph/compiled_graph.hpp"
#include "search/history_cache.hpp"

namespace leanbeam {

// Up to four tokens, each as its number plus one, with the last in the lowest bits.
using LastTokens = uint64_t;
inline constexpr int kTokenBits = 16, kLongestContext = 4;

inline int32_t token_of(LastTokens context, int back) {
  return int32_t(context >> back * kTokenBits & 0xffff) - 1;
}

// Stands in for a HistoryCache. Its histories are numbers for pairs of the language model's
// history and a context, so that paths merge only where both agree.
class ContextHistories {
 public:
  ContextHistories(const CompiledGraph& graph, const Context& sentence, int context_size)
      : lm_(graph.arrays.words, sentence),
        units_(graph.arrays.hmms.entry_unit),
        blank_(graph.arrays.ctc.blank) {
    require(in_range(context_size - 1, kLongestContext) && graph.arrays.hmms.num_units < 0xffff,
            "the transducer has too long a context or too many tokens");
    mask_ = ~LastTokens{0} >> (kLongestContext - context_size) * kTokenBits;
  }

  History start() { return number({lm_.start(), LastTokens(blank_ + 1)}); }
  float end(History history) { return lm_.end(pairs_[history].history); }
  LastTokens context(History history) const { return pairs_[history].context; }

  float cost_through(const ArcBody& body, History history) {
    return lm_.through(body, pairs_[history].history).cost;
  }

  LmStep through(const ArcBody& body, History history) {
    const Pair before = pairs_[history];
    const LmStep step = lm_.through(body, before.history);
    Pair after{step.next, before.context};
    if (body.hmm && units_[body.hmm] != blank_) {
      after.context = (before.context << kTokenBits | LastTokens(units_[body.hmm] + 1)) & mask_;
    }
    return {step.cost, after == before ? history : number(after)};
  }

  bool wants_collection() const { return pairs_.size() >= collect_at_; }

  // Numbers anew the histories on which `for_each_root(f)` calls `f`, and forgets the others.
  void collect(auto for_each_root) {
    const std::vector<Pair> old = std::exchange(pairs_, {});
    numbers_.clear();
    for_each_root([&](History& history) { history = number(old[history]); });
    collect_at_ = 2 * pairs_.size() + kFewestToCollect;
  }

 private:
  static constexpr size_t kFewestToCollect = 1 << 13;

  struct Pair {
    History history;
    LastTokens context;
    bool operator==(const Pair&) const = default;
  };

  struct Hash {
    size_t operator()(const Pair& pair) const { return hash_pair(0, pair.history) ^ pair.context; }
  };

  History number(const Pair& pair) {
    const auto [place, is_new] = numbers_.try_emplace(pair, History(pairs_.size()));
    if (is_new) pairs_.push_back(pair);
    return place->second;
  }

  HistoryCache lm_;
  std::span<const int32_t> units_;
  int32_t blank_;
  LastTokens mask_;
  std::vector<Pair> pairs_;
  std::unordered_map<Pair, History, Hash> numbers_;
  size_t collect_at_ = kFewestToCollect;
};

}  // namespace leanbeam
