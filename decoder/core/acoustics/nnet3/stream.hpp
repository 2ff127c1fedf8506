// Runs a time-delay network as frames come. Each layer keeps the rows that later frames will read.
#pragma once

#include "acoustics/nnet3/network.hpp"

namespace leanbeam {

class TimeDelayStream {
 public:
  explicit TimeDelayStream(const TimeDelayNetwork& network) : network_(network) {
    for (const Layer& layer : network.layers) kept_.push_back({layer.width()});
    restart();
  }

  // For another utterance, in the same memory.
  void restart() {
    for (size_t number = 0; number < kept_.size(); ++number) {
      const Schedule& schedule = network_.schedules[number];
      kept_[number].next_frame = schedule.first;
      kept_[number].first_index = schedule.index(schedule.first);
      kept_[number].versions.clear();
    }
  }

  size_t input_width() const { return kept_.front().width; }
  size_t output_width() const { return kept_.back().width; }

  // The outputs that these frames complete. The first frame of all is the left context's first.
  std::vector<float> accept(const float* frames, size_t count) {
    const int64_t period = network_.schedules[0].period;
    std::vector<float> outputs;
    outputs.reserve((count / period + 1) * output_width());
    for (size_t steps = (count + kStep - 1) / kStep; steps > 0; --steps) {
      const size_t taken = count / steps;
      for (size_t i = 0; i < taken; ++i, frames += input_width()) add_input(frames);
      count -= taken;
      const int64_t newest = kept_[0].next_frame - 1 - network_.right_context();
      if (newest < 0) continue;
      const int64_t output_frame = newest - newest % period;
      for (size_t number = 1; number < kept_.size(); ++number) advance(number, output_frame);
      const Rows& last = kept_.back();
      outputs.insert(outputs.end(), last.values.data(), last.values.data() + last.size());
      for (size_t number = 0; number < kept_.size(); ++number) {
        const Schedule& schedule = network_.schedules[number];
        kept_[number].drop_before(schedule.index(output_frame + 1 + schedule.last_read));
      }
    }
    return outputs;
  }

 private:
  static constexpr size_t kStep = 144;  // Frames, whose rows stay in the cache.

  struct Rows {
    size_t width;
    int64_t next_frame = 0, first_index = 0;
    std::vector<float> values = {};
    // Rows of one version are equal. They come from the repeated frames at an utterance's edges.
    std::vector<int64_t> versions = {};

    size_t size() const { return versions.size() * width; }
    float* row(size_t place) { return &values[place * width]; }

    void drop_before(int64_t index) {
      const size_t count = std::clamp<int64_t>(index - first_index, 0, versions.size());
      if (count == 0) return;
      std::copy(values.begin() + count * width, values.begin() + size(), values.begin());
      versions.erase(versions.begin(), versions.begin() + count);
      first_index += count;
    }

    void make_room() { values.resize(std::max(values.size(), size())); }
  };

  void add_input(const float* frame) {
    Rows& rows = kept_[0];
    const size_t place = rows.versions.size();
    const bool repeats = place && std::equal(frame, frame + rows.width, rows.row(place - 1));
    rows.versions.push_back(repeats ? rows.versions.back() : rows.next_frame);
    rows.make_room();
    std::copy_n(frame, rows.width, rows.row(place));
    ++rows.next_frame;
  }

  size_t place_of(const Tap& tap, int64_t frame) const {
    return network_.schedules[tap.layer].index(frame + tap.offset) - kept_[tap.layer].first_index;
  }

  bool reads_the_same(const Layer& layer, int64_t frame, int64_t other) const {
    bool same = true;
    layer.each_tap([&](const Tap& tap) {
      const std::vector<int64_t>& versions = kept_[tap.layer].versions;
      same = same && versions[place_of(tap, frame)] == versions[place_of(tap, other)];
    });
    return same;
  }

  void advance(size_t number, int64_t output_frame) {
    const Layer& layer = network_.layers[number];
    const Schedule& schedule = network_.schedules[number];
    Rows& rows = kept_[number];
    const size_t old_rows = rows.versions.size();
    fresh_.clear();
    for (int64_t& frame = rows.next_frame; frame <= output_frame + schedule.last; ++frame) {
      if (!schedule.needs(frame)) continue;
      if (fresh_.empty() || !reads_the_same(layer, frame, fresh_.back().frame)) {
        fresh_.push_back({frame, rows.versions.size()});
      }
      rows.versions.push_back(fresh_.back().frame);
    }
    rows.make_room();
    if (layer.affine) multiply(layer, rows);
    run_vectorised([&] {
      for (const Fresh& fresh : fresh_) {
        layer.finish(rows.row(fresh.place), [&](const Tap& tap) {
          return kept_[tap.layer].row(place_of(tap, fresh.frame)) + tap.column;
        });
      }
    });
    for (size_t place = old_rows + 1; place < rows.versions.size(); ++place) {
      if (rows.versions[place] != rows.versions[place - 1]) continue;
      std::copy_n(rows.row(place - 1), rows.width, rows.row(place));
    }
  }

  void multiply(const Layer& layer, Rows& rows) {
    parts_.clear(), results_.clear();
    for (const auto [frame, place] : fresh_) {
      for (int64_t height = 0; height < layer.heights; ++height) {
        for (const Tap& tap : layer.taps) {
          Rows& source = kept_[tap.layer];
          const int64_t column = tap.column + height * layer.height_step;
          const bool inside = column >= 0 && size_t(column + tap.width) <= source.width;
          parts_.push_back(inside ? source.row(place_of(tap, frame)) + column
                                  : network_.zeros.data());
        }
        results_.push_back(rows.row(place) + height * layer.affine->outputs());
      }
    }
    layer.affine->apply(parts_.data(), results_);
  }

  struct Fresh {
    int64_t frame;
    size_t place;
  };

  const TimeDelayNetwork& network_;
  std::vector<Rows> kept_;
  std::vector<Fresh> fresh_;  // The rows of one layer that are to be computed, and not copied.
  std::vector<const float*> parts_;
  std::vector<float*> results_;
};

}  // namespace leanbeam
