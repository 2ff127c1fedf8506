// Recording policy: the best path, a lattice, and what training needs to know about both.
#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "common.hpp"
#include "tokens.hpp"
#include "traceback.hpp"

namespace leanbeam {

// How far a hypothesis is behind the frame's best: by costs alone, and with the look-ahead. One
// lattice then serves for fitting either kind of search.
using Deficits = std::array<float, 2>;

// One passage through a graph arc.
struct Link {
  NodeId source;
  NodeId target;
  ArcId arc;
  float graph_cost;
  Deficits mean_deficit;
  Deficits max_deficit;
  double arrival_cost;  // Of the best path from the start that ends in this link.
};

struct RecordedLattice {
  std::vector<Link> links;
  std::vector<int32_t> node_frame;
  std::vector<double> node_cost;
  std::vector<float> final_cost;
  std::vector<ArcId> active_arc;
  std::vector<std::array<int32_t, 2>> active_count;  // For each of those and kind of deficit.
};

class LatticeRecorder : public Traceback {
 public:
  static constexpr bool kKeepsLattice = true;

  struct Trail {
    NodeId node;
    float handicap = 0;  // What the path had to survive on entering, beyond its first deficit.
    int32_t frames = 0;  // Those that were searched, not skipped.
    Deficits sum{0, 0};
    Deficits max{-kInfinity, -kInfinity};

    void observe(const Deficits& deficits) {
      for (size_t i = 0; i < deficits.size(); ++i) {
        sum[i] += deficits[i];
        max[i] = std::max(max[i], deficits[i] + handicap);
      }
      handicap = 0;
      ++frames;
    }
  };

  // Links further than `lattice_beam` from the best complete path are dropped. Hypotheses count
  // as active when their deficit is at most `count_beam`.
  LatticeRecorder(size_t num_arcs, float lattice_beam, float count_beam)
      : lattice_beam_(lattice_beam), count_beam_(count_beam), active_count_(num_arcs, {0, 0}) {
    require(lattice_beam >= 0, "lattice_beam must not be negative");
  }

  void clear() {
    Traceback::clear();
    links_.clear();
    costs_.clear();
    for (ArcId arc : active_arcs_) active_count_[arc] = {0, 0};
    active_arcs_.clear();
  }

  NodeId add_node() {
    costs_.push_back(0);
    return Traceback::add_node();
  }

  void set_best(NodeId node, const Step& step, double cost) {
    Traceback::set_best(node, step, cost);
    costs_[node] = cost;
  }

  // An arc without input lasts no frame, and has the one deficit with which it was taken.
  void add_link(const Trail& trail, NodeId target, ArcId arc, float graph_cost, double cost) {
    const int32_t frames = std::max(1, trail.frames);
    const Deficits mean{trail.sum[0] / frames, trail.sum[1] / frames};
    links_.push_back({trail.node, target, arc, graph_cost, mean, trail.max, cost});
  }

  void count_active(ArcId arc, const Deficits& deficits) {
    if (std::min(deficits[0], deficits[1]) > count_beam_) return;
    auto& counts = active_count_[arc];
    if (counts[0] + counts[1] == 0) active_arcs_.push_back(arc);
    for (size_t i = 0; i < deficits.size(); ++i) counts[i] += deficits[i] <= count_beam_;
  }

  // Any live path may yet turn out the best, so each root starts with no extra cost.
  template <class ForEachRoot>
  void collect(ForEachRoot for_each_root) {
    extra_.assign(steps_.size(), kInfinity);
    for_each_root([&](NodeId node) { extra_[node] = 0; });
    prune();
    for_each_root([&](NodeId& node) { node = new_id_[node]; });
  }

  RecordedLattice take_lattice(std::span<const End> ends, double best_cost) {
    extra_.assign(steps_.size(), kInfinity);
    for (const End& end : ends) extra_[end.node] = float(end.total_cost - best_cost);
    prune();
    RecordedLattice lattice{links_, {}, costs_, {}, active_arcs_, {}};
    for (ArcId arc : active_arcs_) lattice.active_count.push_back(active_count_[arc]);
    for (const Step& step : steps_) lattice.node_frame.push_back(step.frame);
    lattice.final_cost.assign(steps_.size(), kInfinity);
    for (const End& end : ends) {
      if (within_beam(float(end.total_cost - best_cost))) {
        lattice.final_cost[new_id_[end.node]] = end.final_cost;
      }
    }
    return lattice;
  }

 private:
  bool within_beam(float extra) const { return extra <= lattice_beam_ && extra < kInfinity; }

  // How much worse than the best path the best one through this link is.
  float extra_cost(const Link& link) const {
    return extra_[link.target] + float(link.arrival_cost - costs_[link.target]);
  }

  // Carries extra costs from the roots back to the start. Links are in order of their last frame,
  // but those that take no time are in no order within it: sweep a frame until they settle.
  void spread_extra_costs() {
    for (size_t end = links_.size(), first = end; end > 0; end = first) {
      const int32_t frame = steps_[links_[end - 1].target].frame;
      for (bool settled = false; !settled;) {
        settled = true;
        for (first = end; first > 0 && steps_[links_[first - 1].target].frame == frame; --first) {
          const Link& link = links_[first - 1];
          const float extra = extra_cost(link);
          if (extra > lattice_beam_ || extra >= extra_[link.source]) continue;
          extra_[link.source] = extra;
          settled &= steps_[link.source].frame != frame;
        }
      }
    }
  }

  void prune() {
    spread_extra_costs();
    std::erase_if(links_, [&](const Link& link) { return !within_beam(extra_cost(link)); });
    new_id_.assign(steps_.size(), kNone);
    for (size_t node = 0; node < steps_.size(); ++node) {
      if (within_beam(extra_[node])) keep_path(NodeId(node));
    }
    compact();
    for (size_t node = 0; node < costs_.size(); ++node) {
      if (new_id_[node] != kNone) costs_[new_id_[node]] = costs_[node];
    }
    costs_.resize(steps_.size());
    for (Link& link : links_) {
      link.source = new_id_[link.source];
      link.target = new_id_[link.target];
    }
  }

  float lattice_beam_;
  float count_beam_;
  std::vector<Link> links_;
  std::vector<double> costs_;
  std::vector<float> extra_;
  std::vector<std::array<int32_t, 2>> active_count_;
  std::vector<ArcId> active_arcs_;  // Those whose counts are not zero.
};

}  // namespace leanbeam
