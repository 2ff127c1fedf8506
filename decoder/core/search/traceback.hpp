// Records the best way into each node.
#pragma once

#include <algorithm>
#include <unordered_map>
#include <vector>

#include "base/common.hpp"

namespace leanbeam {

// The best way into a node.
struct Step {
  NodeId previous;
  ArcId arc;
  int32_t frame;  // Frames consumed when the arc ends.
};

class Traceback {
 public:
  void clear() {
    steps_.clear();
    collect_at_ = kFewestToCollect;
  }

  NodeId add_node() {
    steps_.push_back({});
    return NodeId(steps_.size() - 1);
  }

  void set_best(NodeId node, const Step& step) { steps_[node] = step; }

  std::vector<Step> path_to(NodeId node) const {
    std::vector<Step> path;
    for (; steps_[node].previous != kNone; node = steps_[node].previous) {
      path.push_back(steps_[node]);
    }
    std::reverse(path.begin(), path.end());
    return path;
  }

  // How many of the steps to `node` the paths to all the roots share.
  template <class ForEachRoot>
  size_t shared_steps(NodeId node, ForEachRoot for_each_root) const {
    std::unordered_map<NodeId, size_t> steps_after;
    for (size_t steps = 0; node != kNone; node = steps_[node].previous) steps_after[node] = steps++;
    const size_t length = steps_after.size() - 1;
    size_t unshared = 0;
    for_each_root([&](NodeId root) {
      while (steps_after.try_emplace(root, 0).second) root = steps_[root].previous;
      unshared = std::max(unshared, steps_after[root]);
    });
    return length - unshared;
  }

  // Waiting until the record has doubled keeps the work of collecting linear in the duration.
  bool wants_collection() const { return steps_.size() >= collect_at_; }

  // Forgets the nodes that no live path runs through. `for_each_root(f)` calls `f(NodeId&)` on
  // each node that the search still holds.
  template <class ForEachRoot>
  void collect(ForEachRoot for_each_root) {
    new_id_.assign(steps_.size(), kNone);
    for_each_root([&](NodeId node) { keep_path(node); });
    compact();
    for_each_root([&](NodeId& node) { node = new_id_[node]; });
  }

 protected:
  static constexpr size_t kFewestToCollect = 1 << 15;

  void keep_path(NodeId node) {
    for (; node != kNone && new_id_[node] == kNone; node = steps_[node].previous) new_id_[node] = 0;
  }

  // Numbers the nodes that `keep_path` has marked, in order, and drops the others.
  void compact() {
    NodeId kept = 0;
    for (size_t node = 0; node < steps_.size(); ++node) {
      if (new_id_[node] == kNone) continue;
      steps_[kept] = steps_[node];
      new_id_[node] = kept++;
    }
    steps_.resize(kept);
    for (Step& step : steps_) {
      if (step.previous != kNone) step.previous = new_id_[step.previous];
    }
    collect_at_ = 2 * steps_.size() + kFewestToCollect;
  }

  std::vector<Step> steps_;
  std::vector<NodeId> new_id_;
  size_t collect_at_ = kFewestToCollect;
};

}  // namespace leanbeam
