#include "bindings.hpp"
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
};

}  // namespace

void bind_lattice(nb::module_& module) {
  nb::class_<BoundPaths>(module, "LatticePaths")
      .def(nb::init<Input<NodeId>, Input<NodeId>, Input<double>, Input<double>>())
      .def("forward", &BoundPaths::forward, "sum"_a)
      .def("backward", &BoundPaths::backward, "sum"_a)
      .def("nbest", &BoundPaths::nbest, "words"_a, "count"_a);
}

}  // namespace leanbeam
