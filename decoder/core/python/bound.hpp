// Objects that Python holds and that more than one file of bindings takes.
#pragma once

#include "graph/ngram.hpp"
#include "lattice/lattice_paths.hpp"
#include "python/bindings.hpp"

namespace leanbeam {

// Every history model that Python can hand to a graph.
struct BoundHistoryModel {
  Borrowed borrowed;
  std::shared_ptr<const HistoryModel> model;
};

struct BoundNGram : BoundHistoryModel {
  NGram ngram;

  BoundNGram(Records states, Input<int32_t> words, Records steps, History start, int32_t end_word)
      : ngram{borrowed.as<NGram::State>(states), borrowed.as<int32_t>(words),
              borrowed.as<LmStep>(steps), start, end_word} {
    ngram.check();
    model = std::make_shared<NGramModel>(ngram);
  }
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
