// Composes the graph with its history model on the fly.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "base/common.hpp"
#include "graph/compiled_graph.hpp"
#include "graph/history_model.hpp"

namespace leanbeam {

// What the language model sees around an utterance.
struct Context {
  std::vector<WordId> words;   // Those that came before it.
  bool sentence_marks = true;  // <s> stands before those, and </s> after the utterance.
};

// Without a model, the graph's weights are all there is. A word is tried in the same history for
// several frames in a row, so a small direct-mapped cache answers most lookups.
class HistoryCache {
 public:
  explicit HistoryCache(const WordArrays& words, const Context& context = {})
      : model_(words.model ? words.model->copy() : nullptr),
        lm_words_(words.lm_words),
        cache_(model_ ? size_t{1} << kCacheBits : 0),
        ends_(model_ && context.sentence_marks) {
    if (!model_) return;
    start_ = context.sentence_marks ? model_->start() : 0;
    for (WordId word : context.words) {
      require(in_range(word, lm_words_.size()), "a word of the context is not one of the graph's");
      start_ = cached(start_, word).next;
    }
  }

  History start() const { return start_; }

  // An arc's cost in the composed graph.
  LmStep through(const ArcBody& body, History history) {
    if (body.word == 0 || !model_) return {body.cost, history};
    const LmStep step = cached(history, body.word);
    return {body.cost + step.cost, step.next};
  }

  float end(History history) { return ends_ ? model_->end(history) : 0; }

 private:
  static constexpr int kCacheBits = 14;

  struct Entry {
    History history = kNone;
    WordId word = 0;
    LmStep step{};
  };

  LmStep cached(History history, WordId word) {
    Entry& entry = cache_[hash_pair(history, word) >> (64 - kCacheBits)];
    if (entry.history != history || entry.word != word) {
      entry = {history, word, look_up(history, word)};
    }
    return entry.step;
  }

  // Backing off goes through the cache too: many histories end alike.
  [[gnu::noinline]] LmStep look_up(History history, WordId word) {
    const auto [step, backs_off] = model_->step(history, lm_words_[word]);
    if (!backs_off) return step;
    const LmStep shorter = cached(step.next, word);
    return {step.cost + shorter.cost, shorter.next};
  }

  std::unique_ptr<HistoryModel> model_;
  std::span<const int32_t> lm_words_;
  std::vector<Entry> cache_;
  History start_ = 0;
  bool ends_;
};

}  // namespace leanbeam
