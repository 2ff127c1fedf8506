// Scores one frame in each context that the search holds, with one call of each network.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <unordered_map>
#include <vector>

#include "acoustics/transducer.hpp"
#include "base/common.hpp"
#include "base/vectors.hpp"
#include "search/transducer/contexts.hpp"

namespace leanbeam {

// What the decoder makes of a path's tokens.
struct Prediction {
  uint64_t key;  // The context; or for a recurrent decoder, a hash of all the tokens.
  LastTokens context;
  std::vector<float> state;
  std::vector<float> internal_lm;  // Log-probabilities; 0 for the blank.
  bool is_wanted = true;           // Since the last collection.
};

class Joiner {
 public:
  struct Row {
    Prediction* prediction;
    const Prediction* before;
    std::span<float> scores;  // Log-probabilities, less the weighted internal language model's.
    int32_t blank_frames = 1, token_frames = 1;
  };

  Joiner(std::shared_ptr<const Transducer> networks, size_t tokens, int32_t blank)
      : networks_(std::move(networks)), shape_(networks_->shape), tokens_(tokens), blank_(blank) {}

  // Nothing is kept for the next utterance: a network with 8-bit weights answers a little
  // differently in each batch, and a result must not depend on what was decoded before.
  void begin() {
    predictions_.clear();
    collect_at_ = kFewestToCollect;
  }

  void open_frame() {
    rows_.clear();
    row_of_.clear();
  }

  // A path has reached `context` by one more token after `before`, or by none if `is_new` is false.
  // The first to ask speaks for all in that context.
  void ask(LastTokens context, Prediction* before, bool is_new) {
    if (!row_of_.try_emplace(context, rows_.size()).second) return;
    Prediction* prediction = before;
    if (is_new) {
      const uint64_t past = before && shape_.is_recurrent ? before->key : 0;
      const uint64_t key = (past ^ past >> 29) * 0x9E3779B97F4A7C15ull + context;
      prediction = &predictions_.try_emplace(key, Prediction{key, context, {}, {}}).first->second;
    }
    prediction->is_wanted = true;
    rows_.push_back({prediction, before, {}});
  }

  void join(std::span<const float> frame) {
    if (rows_.empty()) return;
    const std::vector<Prediction*> fresh = predict();
    // The internal language model is the joiner on a frame of zeros (Meng et al. 2021).
    const size_t estimates = networks_->internal_lm_weight ? fresh.size() : 0;
    std::vector<float> frames, states;
    frames.reserve((rows_.size() + estimates) * frame.size());
    states.reserve((rows_.size() + estimates) * shape_.state_width);
    for (const Row& row : rows_) append(frames, frame), append(states, row.prediction->state);
    for (size_t i = 0; i < estimates; ++i) append(states, fresh[i]->state);
    frames.resize((rows_.size() + estimates) * frame.size());

    logits_ = networks_->join(std::move(frames), std::move(states));
    const size_t width = tokens_ + 2 * shape_.has_durations;
    require(logits_.size() == (rows_.size() + estimates) * width,
            "the joiner does not have the graph's tokens");
    for (size_t i = 0; i < estimates; ++i) {
      estimate_internal_lm(*fresh[i], &logits_[(rows_.size() + i) * width]);
    }
    for (size_t i = 0; i < rows_.size(); ++i) read(rows_[i], &logits_[i * width]);
  }

  std::span<const Row> rows() const { return rows_; }
  size_t row_of(LastTokens context) const { return row_of_.at(context); }

  bool wants_collection() const { return predictions_.size() >= collect_at_; }

  // Keeps the predictions that `for_each_root(f)` calls `f` on, and those that were asked for
  // again.
  void collect(auto for_each_root) {
    for_each_root([](Prediction* prediction) { prediction->is_wanted = true; });
    std::erase_if(predictions_, [](auto& entry) { return !entry.second.is_wanted; });
    for (auto& entry : predictions_) entry.second.is_wanted = false;
    collect_at_ = predictions_.size() + kFewestToCollect;
  }

 private:
  static constexpr size_t kFewestToCollect = 1 << 10;
  static constexpr float kLongestDuration = 1e4f;

  static void append(std::vector<float>& matrix, std::span<const float> row) {
    matrix.insert(matrix.end(), row.begin(), row.end());
  }

  // Runs the decoder for the rows that have no state yet.
  std::vector<Prediction*> predict() {
    std::vector<Prediction*> fresh;
    std::vector<int32_t> contexts;
    std::vector<float> before;
    for (const Row& row : rows_) {
      if (!row.prediction->state.empty()) continue;
      fresh.push_back(row.prediction);
      for (int back = shape_.context_size; back-- > 0;) {
        contexts.push_back(token_of(row.prediction->context, back));
      }
      if (!shape_.is_recurrent) continue;
      if (row.before) append(before, row.before->state);
      before.resize(fresh.size() * shape_.state_width);
    }
    if (fresh.empty()) return fresh;
    const std::vector<float> states = networks_->predict(std::move(contexts), std::move(before));
    require(states.size() == fresh.size() * shape_.state_width, "the decoder changes its width");
    for (size_t i = 0; i < fresh.size(); ++i) {
      append(fresh[i]->state,
             std::span(states).subspan(i * shape_.state_width, shape_.state_width));
    }
    return fresh;
  }

  void estimate_internal_lm(Prediction& prediction, float* logits) {
    logits[blank_] = -kInfinity;
    log_softmax({logits, tokens_});
    logits[blank_] = 0;
    prediction.internal_lm.assign(logits, logits + tokens_);
  }

  void read(Row& row, float* logits) {
    row.scores = {logits, tokens_};
    log_softmax(row.scores);
    const std::span<const float> internal_lm = row.prediction->internal_lm;
    const float weight = networks_->internal_lm_weight;
    for (size_t i = 0; i < internal_lm.size(); ++i) logits[i] -= weight * internal_lm[i];
    if (!shape_.has_durations) return;
    const auto frames = [](float n) { return int32_t(n >= 1 ? std::min(n, kLongestDuration) : 1); };
    row.blank_frames = frames(logits[tokens_]);
    row.token_frames = frames(logits[tokens_ + 1]);
  }

  // In eight running sums, since a compiler may not reorder one.
  static void log_softmax(std::span<float> values) {
    const float top = highest(values.data(), values.size());
    run_vectorised([&] {
      float sums[8] = {}, sum = 0;
      size_t i = 0;
      for (; i + 8 <= values.size(); i += 8) {
#pragma GCC unroll 1
        for (size_t lane = 0; lane < 8; ++lane) sums[lane] += fast_exp(values[i + lane] - top);
      }
      for (; i < values.size(); ++i) sum += fast_exp(values[i] - top);
      for (float part : sums) sum += part;
      const float total = top + std::log(sum);
      for (float& value : values) value -= total;
    });
  }

  std::shared_ptr<const Transducer> networks_;
  Transducer::Shape shape_;
  size_t tokens_;
  int32_t blank_;
  std::unordered_map<uint64_t, Prediction> predictions_;
  size_t collect_at_ = kFewestToCollect;
  std::vector<Row> rows_;
  std::unordered_map<LastTokens, size_t> row_of_;
  std::vector<float> logits_;
};

}  // namespace leanbeam
