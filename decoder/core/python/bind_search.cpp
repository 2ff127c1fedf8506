#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/vector.h>

#include <cstring>

#include "lattice/word_spans.hpp"
#include "python/bindings.hpp"
#include "python/bound_graph.hpp"
#include "search/search.hpp"

namespace leanbeam {
namespace {

using namespace nb::literals;

BeamNetwork beam_network(Input<float, 2> neurons, float output_bias, float fixed, float range) {
  require(neurons.shape(1) * sizeof(float) == sizeof(BeamNetwork::Neuron),
          "the beam's network has the wrong shape");
  Borrowed borrowed;
  const auto hidden = borrowed.as<BeamNetwork::Neuron>(neurons);
  return {{hidden.begin(), hidden.end()}, output_bias, fixed, range};
}

struct BoundOutcome : Outcome {
  Path path;
  StateId settled_state = kNone;  // Where the settled steps lead.

  BoundOutcome(Outcome outcome, const CompiledGraph& graph) : Outcome(std::move(outcome)) {
    path.arcs.reserve(steps.size());
    for (const Step& step : steps) {
      const ArcBody& body = graph.body(step.arc);
      path.arcs.push_back({body.hmm, body.word, step.frame});
    }
    if (settled > 0) settled_state = graph.body(steps[settled - 1].arc).target;
  }
};

struct BoundOptions : SearchOptions {
  Borrowed borrowed;

  void set_class_beams(std::array<float, 4> beams, Input<uint8_t> state_depth,
                       Input<uint8_t> arc_depth) {
    classes = {std::bit_cast<ByClass>(beams), borrowed.as<uint8_t>(state_depth),
               borrowed.as<uint8_t>(arc_depth)};
  }
};

struct BoundSearch {
  Borrowed borrowed;
  const CompiledGraph& graph;
  std::unique_ptr<Search> search;
  size_t width;

  BoundSearch(const BoundGraph& bound, const BoundOptions& options)
      : borrowed(options.borrowed),
        graph(bound.graph),
        search(make_search(graph, options)),
        width(options.transducer ? options.transducer->shape.frame_width
                                 : graph.arrays.hmms.num_units) {}

  void begin(const BoundOutcome* tracked) {
    search->begin(tracked ? std::span(tracked->steps) : std::span<const Step>());
  }

  template <void (Search::*Read)(const Frames&)>
  void read_matrix(Input<float, 2> scores, size_t first, size_t end) {
    read(Read, {scores.data(), nullptr, first, end}, scores.shape(0), scores.shape(1));
  }

  template <void (Search::*Read)(const Frames&)>
  void read_model(const OnDemand& model, size_t first, size_t end) {
    read(Read, {nullptr, &model, first, end}, model.frames(), model.group_of_unit().size());
  }

  void read(void (Search::*how)(const Frames&), const Frames& frames, size_t rows, size_t units) {
    require(frames.end <= rows && units == width, "the scores have the wrong shape");
    without_gil([&] { ((*search).*how)(frames); });
  }

  BoundOutcome peek() { return {search->peek(), graph}; }

  BoundOutcome finish() {
    return without_gil([&] { return BoundOutcome(search->finish(), graph); });
  }
};

// Records of four-byte fields as the rows of a matrix, for numpy to view.
template <class Record>
Output<int32_t> rows_of(const std::vector<Record>& records) {
  constexpr size_t width = sizeof(Record) / sizeof(int32_t);
  std::vector<int32_t> values(records.size() * width);
  if (!records.empty()) std::memcpy(values.data(), records.data(), records.size() * sizeof(Record));
  return to_numpy(std::move(values), width);
}

template <class Owner, class Item, class T>
void def_column(nb::class_<Owner>& type, const char* name, std::vector<Item> Owner::* items,
                T Item::* field) {
  type.def(name, [=](const Owner& owner) { return column(owner.*items, field); });
}

template <class Owner, class T>
void def_array(nb::class_<Owner>& type, const char* name, std::vector<T> Owner::* values) {
  type.def(name, [=](const Owner& owner) { return to_numpy(owner.*values); });
}

// Each word with its frames, and with its labels if it is `unknown` or has no number.
nb::list timed_words(const Path& path, Input<int32_t> positions, bool gaps, WordId unknown,
                     bool complete, int64_t count) {
  const auto arcs = std::span(path.arcs).first(std::min(size_t(count), path.arcs.size()));
  nb::list words;
  for (const auto& [word, first, end] : word_spans(arcs, span_of(positions), gaps, complete)) {
    nb::list labels;
    for (size_t i = first; unknown && (!word || word == unknown) && i < end; ++i) {
      labels.append(arcs[i].label);
    }
    const int32_t start = first ? arcs[first - 1].end_frame : 0;
    words.append(nb::make_tuple(word, start, arcs[end - 1].end_frame, labels));
  }
  return words;
}

void bind_outcome(nb::module_& module) {
  nb::class_<RecordedLattice> lattice(module, "RecordedLattice");
  using Plain = Link<NodeId>;
  def_column(lattice, "source", &RecordedLattice::links, &Plain::source);
  def_column(lattice, "target", &RecordedLattice::links, &Plain::target);
  def_column(lattice, "arc", &RecordedLattice::links, &Plain::arc);
  def_column(lattice, "graph_cost", &RecordedLattice::links, &Plain::graph_cost);
  def_column(lattice, "arrival_cost", &RecordedLattice::links, &Plain::arrival_cost);
  def_array(lattice, "node_frame", &RecordedLattice::node_frame);
  def_array(lattice, "node_cost", &RecordedLattice::node_cost);
  def_array(lattice, "final_cost", &RecordedLattice::final_cost);
  lattice.def("trails", [](const RecordedLattice& self) { return rows_of(self.trails); });

  nb::class_<Path> path(module, "Path");
  def_column(path, "labels", &Path::arcs, &PathArc::label);
  def_column(path, "end_frames", &Path::arcs, &PathArc::end_frame);
  path.def("words", timed_words).def("__init__", [](Path* self, Records rows) {
    Borrowed borrowed;
    const auto arcs = borrowed.as<PathArc>(rows);
    new (self) Path{{arcs.begin(), arcs.end()}};
  });

  nb::class_<BoundOutcome>(module, "Outcome")
      .def_ro("path", &BoundOutcome::path)
      .def_ro("cost", &BoundOutcome::cost)
      .def_ro("complete", &BoundOutcome::complete)
      .def_ro("settled", &BoundOutcome::settled)
      .def_ro("settled_state", &BoundOutcome::settled_state)
      .def_ro("frames", &BoundOutcome::frames)
      .def_ro("evaluated", &BoundOutcome::evaluated)
      .def_ro("lattice", &BoundOutcome::lattice)
      .def("samples", [](const BoundOutcome& self) { return rows_of(self.sampled.samples); })
      .def("crowds", [](const BoundOutcome& self) { return rows_of(self.sampled.crowds); })
      .def("tracked", [](const BoundOutcome& self) { return rows_of(self.tracked); });
}

}  // namespace

void bind_search(nb::module_& module) {
  bind_outcome(module);
  nb::class_<BeamNetwork>(module, "BeamNetwork")
      .def("__init__", [](BeamNetwork* self, Input<float, 2> neurons, float output_bias,
                          float fixed, float range) {
        new (self) BeamNetwork(beam_network(neurons, output_bias, fixed, range));
      });
  nb::class_<BeamOptions>(module, "BeamOptions")
      .def_rw("beam", &BeamOptions::beam)
      .def_rw("unit_beam", &BeamOptions::unit_beam)
      .def_rw("min_active", &BeamOptions::min_active)
      .def_rw("max_active", &BeamOptions::max_active)
      .def_rw("crowd_radius", &BeamOptions::crowd_radius)
      .def_rw("crowd_weight", &BeamOptions::crowd_weight)
      .def_rw("rival_weight", &BeamOptions::rival_weight)
      .def("set_network",
           [](BeamOptions& self, const BeamNetwork& network) { self.network = network; });
  nb::class_<BoundOptions>(module, "SearchOptions")
      .def(nb::init<>())
      .def_rw("beams", &BoundOptions::beams)
      .def_rw("lattice_beam", &BoundOptions::lattice_beam, nb::arg().none())
      .def_rw("look_ahead", &BoundOptions::look_ahead)
      .def_rw("trace", &BoundOptions::trace)
      .def("set_context", [](BoundOptions& self, std::vector<WordId> words,
                             bool marks) { self.context = {std::move(words), marks}; })
      .def_rw("transducer", &BoundOptions::transducer)
      .def("set_class_beams", &BoundOptions::set_class_beams);
  nb::class_<BoundSearch>(module, "Search")
      .def(nb::init<const BoundGraph&, const BoundOptions&>(), nb::keep_alive<1, 2>())
      .def("begin", &BoundSearch::begin, "tracked"_a.none())
      .def("preview", &BoundSearch::read_matrix<&Search::preview>)
      .def("preview", &BoundSearch::read_model<&Search::preview>)
      .def("advance", &BoundSearch::read_matrix<&Search::advance>)
      .def("advance", &BoundSearch::read_model<&Search::advance>)
      .def("seconds_in_model", [](const BoundSearch& s) { return s.search->seconds_in_model(); })
      .def("delay", [](const BoundSearch& s) { return s.search->delay(); })
      .def("peek", &BoundSearch::peek)
      .def("cost_to_end", [](BoundSearch& s) { return s.search->cost_to_end(); })
      .def("finish", &BoundSearch::finish);
}

}  // namespace leanbeam
