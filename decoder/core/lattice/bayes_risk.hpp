// The expected edit distance between a lattice and a row of slots, and what falls into each slot
// (Xu, Povey, Mangu and Zhu 2011, "Minimum Bayes Risk decoding and system combination based on a
// recursion for edit distance").
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <span>
#include <vector>

#include "base/common.hpp"
#include "lattice/lattice_paths.hpp"

namespace leanbeam {

// A word's probability in a slot, and its first and last frames times that probability.
struct Share {
  double probability = 0, start = 0, end = 0;
};

// Which numbers of slots a path may have passed at a node. The paper allows any, which takes time
// and memory with the square of the duration.
struct Band {
  int32_t first, last;
};

struct ArcTimes {
  int32_t start, end;
};

// The lattice must have one end, and no node that is off every path.
class SlotAligner {
 public:
  SlotAligner(const LatticePaths& lattice, std::span<const WordId> words,
              std::span<const ArcTimes> times, std::span<const WordId> slots,
              std::span<const Band> bands)
      : lattice_(lattice),
        words_(words),
        times_(times),
        slots_(slots),
        bands_(bands),
        reach_(lattice.forward(log_sum)),
        shares_(slots.size()) {
    check();
    size_t cells = 0;
    for (const Band& band : bands) {
      row_.push_back(cells - band.first);
      cells += band.last - band.first + 1;
    }
    errors_.assign(cells, 0);
    flow_.assign(cells, 0);
    go_forward();
    go_backward();
  }

  double expected_errors() const { return errors_[row_[lattice_.order().back()] + slots_.size()]; }
  const std::vector<std::map<WordId, Share>>& shares() const { return shares_; }

 private:
  // So that a word fills an empty slot rather than being passed over at the same cost. It is
  // Kaldi's number to the last bit.
  static constexpr double kTieBreak = 1e-5f;

  enum class Move { kFill, kPassWord, kPassSlot };
  struct Cell {
    double errors;
    Move move;
  };

  void check() const {
    require(words_.size() == lattice_.num_arcs() && times_.size() == words_.size() &&
                bands_.size() == lattice_.num_nodes(),
            "the lattice's arrays differ in length");
    require(bands_[0].first == 0 && size_t(bands_[lattice_.order().back()].last) == slots_.size(),
            "the bands leave out the ends");
    for (const Band& band : bands_) {
      require(0 <= band.first && band.first <= band.last && size_t(band.last) <= slots_.size(),
              "a band is out of range");
    }
    for (ArcId arc = 0; size_t(arc) < words_.size(); ++arc) {
      const Band from = bands_[lattice_.source(arc)], to = bands_[lattice_.target(arc)];
      require(from.first <= to.first && from.last <= to.last, "the bands go back in time");
    }
  }

  // Among the paths into the arc's target.
  double probability(ArcId arc) const {
    const double cost = reach_[lattice_.source(arc)] + lattice_.cost(arc);
    return cost < kNoPath ? std::exp(reach_[lattice_.target(arc)] - cost) : 0;
  }

  // The edit distances just after the arc, from its source's band up to the end of its target's.
  const std::vector<Cell>& after(ArcId arc) {
    const NodeId source = lattice_.source(arc);
    const Band band = bands_[source];
    const WordId word = words_[arc];
    const auto before = [&](int32_t q) {
      return q >= band.first && q <= band.last ? errors_[row_[source] + q] : kNoPath;
    };
    cells_.clear();
    for (int32_t q = band.first; q <= bands_[lattice_.target(arc)].last; ++q) {
      Cell best{before(q) + (word ? 1 + kTieBreak : 0), Move::kPassWord};
      if (q > band.first) {
        const double fill = before(q - 1) + (word != slots_[q - 1]);
        const double pass = cells_.back().errors + (slots_[q - 1] != 0);
        if (fill <= best.errors) best = {fill, Move::kFill};
        if (pass < best.errors) best = {pass, Move::kPassSlot};
      }
      cells_.push_back(best);
    }
    return cells_;
  }

  void go_forward() {
    for (int32_t q = 1; q <= bands_[0].last; ++q)
      errors_[q] = errors_[q - 1] + (slots_[q - 1] != 0);
    for (NodeId node : lattice_.order()) {
      for (ArcId arc : lattice_.arcs_from(node)) {
        const NodeId target = lattice_.target(arc);
        const std::vector<Cell>& cells = after(arc);
        const double share = probability(arc);
        for (int32_t q = bands_[target].first; q <= bands_[target].last; ++q) {
          errors_[row_[target] + q] += share * cells[q - bands_[node].first].errors;
        }
      }
    }
  }

  // Probability flows back from the end, along the moves that `after` chose.
  void go_backward() {
    flow_[row_[lattice_.order().back()] + slots_.size()] = 1;
    for (auto node = lattice_.order().rbegin(); node != lattice_.order().rend(); ++node) {
      for (ArcId arc : lattice_.arcs_from(*node)) flow_through(arc);
    }
    double flow = 0;
    for (int32_t q = bands_[0].last; q > 0; --q) credit(q, 0, flow += flow_[q], {0, 0});
  }

  void flow_through(ArcId arc) {
    const NodeId source = lattice_.source(arc), target = lattice_.target(arc);
    const std::vector<Cell>& cells = after(arc);
    const double share = probability(arc);
    double flow = 0;
    for (int32_t q = bands_[target].last; q >= bands_[source].first; --q) {
      if (q >= bands_[target].first) flow += share * flow_[row_[target] + q];
      if (flow == 0) continue;
      const Move move = cells[q - bands_[source].first].move;
      if (move == Move::kPassSlot) {
        credit(q, 0, flow, {times_[arc].end, times_[arc].end});
        continue;
      }
      if (move == Move::kFill) credit(q, words_[arc], flow, times_[arc]);
      flow_[row_[source] + q - (move == Move::kFill)] += flow;
      flow = 0;
    }
  }

  void credit(int32_t q, WordId word, double flow, ArcTimes times) {
    if (flow == 0) return;
    Share& share = shares_[q - 1][word];
    share.probability += flow;
    share.start += flow * times.start;
    share.end += flow * times.end;
  }

  const LatticePaths& lattice_;
  std::span<const WordId> words_;
  std::span<const ArcTimes> times_;
  std::span<const WordId> slots_;
  std::span<const Band> bands_;
  std::vector<double> reach_;
  std::vector<size_t> row_;            // For each node, where its band would start from slot 0.
  std::vector<double> errors_, flow_;  // The paper's α′ and β′.
  std::vector<Cell> cells_;
  std::vector<std::map<WordId, Share>> shares_;
};

}  // namespace leanbeam
