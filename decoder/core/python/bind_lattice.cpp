#include "lattice/determinize.hpp"
#include "lattice/edit_distance.hpp"
#include "lattice/lattice_paths.hpp"
#include "python/bindings.hpp"
#include "python/bound.hpp"

namespace leanbeam {
namespace {

using namespace nb::literals;

Output<double> forward(const BoundPaths& lattice, bool sum) {
  return to_numpy(without_gil([&] { return lattice.paths.forward(sum ? log_sum : best_of); }));
}

Output<double> backward(const BoundPaths& lattice, bool sum) {
  return to_numpy(without_gil([&] { return lattice.paths.backward(sum ? log_sum : best_of); }));
}

nb::list nbest(const BoundPaths& lattice, Input<WordId> words, size_t count) {
  nb::list found;
  for (auto& path : without_gil([&] { return lattice.paths.nbest(span_of(words), count); })) {
    found.append(nb::make_tuple(to_numpy(std::move(path.arcs)), path.end));
  }
  return found;
}

Output<NodeId> order(const BoundPaths& lattice) { return to_numpy(lattice.paths.order()); }

nb::tuple oracle(const BoundPaths& lattice, Input<WordId> words, Input<WordId> reference) {
  auto path =
      without_gil([&] { return oracle_path(lattice.paths, span_of(words), span_of(reference)); });
  return nb::make_tuple(to_numpy(std::move(path.arcs)), path.end);
}

nb::tuple determinize(const BoundPaths& lattice, Input<WordId> words, double beam,
                      size_t max_bytes) {
  Determinized d =
      without_gil([&] { return Determinizer(lattice.paths, span_of(words)).run(beam, max_bytes); });
  return nb::make_tuple(columns_of(d), d.beam);
}

nb::tuple edits(Input<WordId> reference, Input<WordId> hypothesis) {
  const Edits counts = count_edits(span_of(reference), span_of(hypothesis));
  return nb::make_tuple(counts.insertions, counts.deletions, counts.substitutions);
}

}  // namespace

void bind_lattice(nb::module_& module) {
  nb::class_<BoundPaths>(module, "LatticePaths")
      .def(nb::init<Input<NodeId>, Input<NodeId>, Input<double>, Input<double>>())
      .def("forward", forward, "sum"_a)
      .def("backward", backward, "sum"_a)
      .def("nbest", nbest, "words"_a, "count"_a)
      .def("order", order)
      .def("oracle", oracle, "words"_a, "reference"_a)
      .def("determinize", determinize, "words"_a, "beam"_a, "max_bytes"_a);
  module.def("count_edits", edits, "reference"_a, "hypothesis"_a);
}

}  // namespace leanbeam
