// Records the best path, and a lattice if one is wanted.
#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include "base/common.hpp"
#include "search/observers/trace.hpp"
#include "search/tokens.hpp"
#include "search/traceback.hpp"

namespace leanbeam {

// One passage through a graph arc.
template <class Trail>
struct Link {
  Trail source;
  NodeId target;
  ArcId arc;
  float graph_cost;
  double arrival_cost;  // Of the best path from the start that ends in this link.
};

struct RecordedLattice {
  std::vector<Link<NodeId>> links;
  std::vector<TracingTrail> trails;  // For each link, if the search traced.
  std::vector<int32_t> node_frame;
  std::vector<double> node_cost;
  std::vector<float> final_cost;
};

template <class Trail>
class LatticeRecorder : public Traceback {
 public:
  // Links further than `lattice_beam` from the best complete path are dropped.
  explicit LatticeRecorder(std::optional<float> lattice_beam)
      : keeps_lattice_(lattice_beam), lattice_beam_(lattice_beam.value_or(0)) {
    require(lattice_beam_ >= 0, "lattice_beam must not be negative");
  }

  bool keeps_lattice() const { return keeps_lattice_; }

  void clear() {
    Traceback::clear();
    links_.clear();
    costs_.clear();
  }

  NodeId add_node() {
    if (keeps_lattice_) costs_.push_back(0);
    return Traceback::add_node();
  }

  void set_best(NodeId node, const Step& step, double cost) {
    Traceback::set_best(node, step);
    if (keeps_lattice_) costs_[node] = cost;
  }

  void add_link(const Trail& trail, NodeId target, ArcId arc, float graph_cost, double cost) {
    if (keeps_lattice_) links_.push_back({trail, target, arc, graph_cost, cost});
  }

  // Any live path may yet turn out the best, so each root starts with no extra cost.
  template <class ForEachRoot>
  [[gnu::noinline]] void collect(ForEachRoot for_each_root) {
    if (!keeps_lattice_) return Traceback::collect(for_each_root);
    extra_.assign(steps_.size(), kInfinity);
    for_each_root([&](NodeId node) { extra_[node] = 0; });
    prune();
    for_each_root([&](NodeId& node) { node = new_id_[node]; });
  }

  RecordedLattice take_lattice(std::span<const End> ends, double best_cost) {
    extra_.assign(steps_.size(), kInfinity);
    for (const End& end : ends) extra_[end.node] = float(end.total_cost - best_cost);
    prune();
    RecordedLattice lattice{{}, {}, {}, costs_, {}};
    for (const auto& [trail, target, arc, graph_cost, arrival_cost] : links_) {
      lattice.links.push_back({trail.node, target, arc, graph_cost, arrival_cost});
      if constexpr (Trail::kTraces) lattice.trails.push_back(trail);
    }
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
  float extra_cost(const Link<Trail>& link) const {
    return extra_[link.target] + float(link.arrival_cost - costs_[link.target]);
  }

  // Carries extra costs from the roots back to the start. Links are in order of their last frame,
  // but those that take no time are in no order within it: sweep a frame until they settle.
  void spread_extra_costs() {
    const auto frame_of = [&](const Link<Trail>& link) { return steps_[link.target].frame; };
    for (std::span earlier(links_); !earlier.empty();) {
      const int32_t frame = frame_of(earlier.back());
      const size_t first = std::ranges::lower_bound(earlier, frame, {}, frame_of) - earlier.begin();
      for (bool settled = false; !settled;) {
        settled = true;
        for (size_t i = earlier.size(); i-- > first;) {
          if (extra_[earlier[i].target] == kInfinity) continue;
          const NodeId source = earlier[i].source.node;
          const float extra = extra_cost(earlier[i]);
          if (extra > lattice_beam_ || extra >= extra_[source]) continue;
          extra_[source] = extra;
          settled &= steps_[source].frame != frame;
        }
      }
      earlier = earlier.first(first);
    }
  }

  void prune() {
    spread_extra_costs();
    std::erase_if(links_, [&](const auto& link) {
      return extra_[link.target] == kInfinity || !within_beam(extra_cost(link));
    });
    new_id_.assign(steps_.size(), kNone);
    for (size_t node = 0; node < steps_.size(); ++node) {
      if (within_beam(extra_[node])) keep_path(NodeId(node));
    }
    compact();
    for (size_t node = 0; node < costs_.size(); ++node) {
      if (new_id_[node] != kNone) costs_[new_id_[node]] = costs_[node];
    }
    costs_.resize(steps_.size());
    for (auto& link : links_) {
      link.source.node = new_id_[link.source.node];
      link.target = new_id_[link.target];
    }
  }

  bool keeps_lattice_;
  float lattice_beam_;
  std::vector<Link<Trail>> links_;
  std::vector<double> costs_;
  std::vector<float> extra_;
};

}  // namespace leanbeam
