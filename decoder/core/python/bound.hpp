// Objects that Python holds and that more than one file of bindings takes.
#pragma once

#include <unordered_set>

#include "graph/history_model.hpp"
#include "lattice/lattice_paths.hpp"
#include "python/bindings.hpp"

namespace leanbeam {

// Every history model that Python can hand to a graph.
struct BoundHistoryModel {
  Borrowed borrowed;
  std::shared_ptr<const HistoryModel> model;
  // Python's own questions go to one copy, and may be about the histories that it has named.
  std::shared_ptr<HistoryModel> asked;
  std::unordered_set<History> named;
};

struct BoundPaths {
  Borrowed borrowed;
  LatticePaths paths;

  BoundPaths(Input<NodeId> source, Input<NodeId> target, Input<double> cost,
             Input<double> final_cost)
      : paths(borrowed.as<NodeId>(source), borrowed.as<NodeId>(target), borrowed.as<double>(cost),
              borrowed.as<double>(final_cost)) {}
};

inline nb::tuple columns_of(const Regrouped& r) {
  return nb::make_tuple(to_numpy(r.source), to_numpy(r.target), to_numpy(r.word),
                        to_numpy(r.run_length), to_numpy(r.runs));
}

}  // namespace leanbeam
