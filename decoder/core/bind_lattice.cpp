#include "bindings.hpp"
#include "determinize.hpp"
#include "edit_distance.hpp"
#include "lattice_paths.hpp"

namespace leanbeam {
namespace {

using namespace nb::literals;

struct BoundPaths {
  Borrowed borrowed;
  LatticePaths paths;

  BoundPaths(Input<NodeId> source, Input<NodeId> target, Input<double> cost,
             Input<double> final_cost)
      : paths(borrowed.as<NodeId>(source), borrowed.as<NodeId>(target), borrowed.as<double>(cost),
              borrowed.as<double>(final_cost)) {}

  Output<double> forward(bool sum) const {
    return to_numpy(without_gil([&] { return paths.forward(sum ? log_sum : best_of); }));
  }

  Output<double> backward(bool sum) const {
    return to_numpy(without_gil([&] { return paths.backward(sum ? log_sum : best_of); }));
  }

  nb::list nbest(Input<WordId> words, size_t count) const {
    nb::list found;
    for (auto& path : without_gil([&] { return paths.nbest(span_of(words), count); })) {
      found.append(nb::make_tuple(to_numpy(std::move(path.arcs)), path.end));
    }
    return found;
  }

  Output<NodeId> order() const { return to_numpy(paths.order()); }

  nb::tuple oracle(Input<WordId> words, Input<WordId> reference) const {
    auto path = without_gil([&] { return oracle_path(paths, span_of(words), span_of(reference)); });
    return nb::make_tuple(to_numpy(std::move(path.arcs)), path.end);
  }

  nb::tuple determinize(Input<WordId> words, double beam, size_t max_bytes) const {
    Determinized d =
        without_gil([&] { return Determinizer(paths, span_of(words)).run(beam, max_bytes); });
    return nb::make_tuple(to_numpy(d.source), to_numpy(d.target), to_numpy(d.word),
                          to_numpy(d.run_length), to_numpy(d.runs), d.beam);
  }
};

nb::tuple edits(Input<WordId> reference, Input<WordId> hypothesis) {
  const Edits counts = count_edits(span_of(reference), span_of(hypothesis));
  return nb::make_tuple(counts.insertions, counts.deletions, counts.substitutions);
}

}  // namespace

void bind_lattice(nb::module_& module) {
  nb::class_<BoundPaths>(module, "LatticePaths")
      .def(nb::init<Input<NodeId>, Input<NodeId>, Input<double>, Input<double>>())
      .def("forward", &BoundPaths::forward, "sum"_a)
      .def("backward", &BoundPaths::backward, "sum"_a)
      .def("nbest", &BoundPaths::nbest, "words"_a, "count"_a)
      .def("order", &BoundPaths::order)
      .def("oracle", &BoundPaths::oracle, "words"_a, "reference"_a)
      .def("determinize", &BoundPaths::determinize, "words"_a, "beam"_a, "max_bytes"_a);
  module.def("count_edits", edits, "reference"_a, "hypothesis"_a);
}

}  // namespace leanbeam
