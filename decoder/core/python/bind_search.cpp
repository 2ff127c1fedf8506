#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include <cstring>

#include "lattice/word_spans.hpp"
#include "python/bindings.hpp"
#include "python/bound.hpp"
#include "search/search.hpp"

namespace leanbeam {
namespace {

using namespace nb::literals;

std::pair<double, History> score_words(const BoundNGram& lm, History history,
                                       const std::vector<int32_t>& words) {
  require(in_range(history, lm.ngram.states.size() - 1), "no such history");
  double cost = 0;
  for (int32_t word : words) {
    require(in_range(word, lm.ngram.vocabulary_size()), "no such word");
    const LmStep step = lm.ngram.lookup(history, word);
    cost += step.cost;
    history = step.next;
  }
  return {cost, history};
}

struct BoundGraph {
  Borrowed borrowed;
  GraphArrays arrays;

  BoundGraph(Records arcs, Input<int32_t> first_arc, Input<float> final_cost, StateId start,
             int num_units, Input<int32_t, 2> hmm_units, Input<int32_t> hmm_entry_unit,
             Input<int32_t> hmm_topology, Input<int32_t> hmm_stage, Input<int32_t> first_phone_unit,
             Input<int32_t> phone_units, Input<float, 3> transitions, const BoundNGram* ngram,
             Input<int32_t> lm_words, Input<float> lookahead, int32_t blank, int32_t separator,
             Input<uint8_t> places)
      : arrays{borrowed.as<Arc>(arcs),
               borrowed.as<int32_t>(first_arc),
               borrowed.as<float>(final_cost),
               start,
               int(hmm_units.shape(1)),
               num_units,
               borrowed.as<int32_t>(hmm_units),
               borrowed.as<int32_t>(hmm_entry_unit),
               borrowed.as<int32_t>(hmm_topology),
               borrowed.as<int32_t>(hmm_stage),
               {borrowed.as<int32_t>(first_phone_unit), borrowed.as<int32_t>(phone_units)},
               borrowed.as<Transition>(transitions),
               ngram ? std::optional(ngram->ngram) : std::nullopt,
               borrowed.as<int32_t>(lm_words),
               borrowed.as<float>(lookahead),
               blank,
               separator,
               borrowed.as<Place>(places)} {
    if (ngram) borrowed.share(ngram->borrowed);
  }
};

struct BoundNetwork {
  Borrowed borrowed;
  Network network;

  BoundNetwork(const BoundGraph& graph, Input<float> offsets, float acoustic_scale,
               float word_penalty, float lm_hope)
      : borrowed(graph.borrowed),
        network(graph.arrays, span_of(offsets), acoustic_scale, word_penalty, lm_hope) {}

  BoundNetwork(const BoundNetwork& base, Records arcs, Input<int32_t> first_arc, StateId shared)
      : network(base.network, borrowed.as<Arc>(arcs), span_of(first_arc), shared) {}
};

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

  BoundOutcome(Outcome outcome, const Network& network) : Outcome(std::move(outcome)) {
    path.arcs.reserve(steps.size());
    for (const Step& step : steps) {
      const Gate& gate = network.gate(step.arc);
      path.arcs.push_back({gate.hmm, gate.word, step.frame});
    }
    if (settled > 0) settled_state = network.gate(steps[settled - 1].arc).target;
  }
};

struct BoundSearch {
  Borrowed borrowed;
  const Network& network;
  std::unique_ptr<Search> search;

  BoundSearch(const BoundNetwork& bound, float beam, float token_beam, size_t min_active,
              size_t max_active, float crowd_radius, float crowd_weight, float rival_weight,
              std::optional<BeamNetwork> beam_network, std::array<float, 4> class_beams,
              Input<uint8_t> state_depth, Input<uint8_t> arc_depth,
              std::optional<float> lattice_beam, float look_ahead, bool trace)
      : network(bound.network) {
    const PruningOptions pruning{beam,         token_beam,   min_active,   max_active,
                                 crowd_radius, crowd_weight, rival_weight, beam_network};
    const ClassBeams classes(std::bit_cast<ByClass>(class_beams), borrowed.as<uint8_t>(state_depth),
                             borrowed.as<uint8_t>(arc_depth));
    search = make_search(network, {pruning, classes, lattice_beam, look_ahead, trace});
  }

  void begin(const BoundOutcome* watched) {
    search->begin(watched ? std::span(watched->steps) : std::span<const Step>());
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
    require(frames.end <= rows && units == size_t(network.graph.num_units),
            "the scores have the wrong shape");
    without_gil([&] { ((*search).*how)(frames); });
  }

  BoundOutcome peek() { return {search->peek(), network}; }

  BoundOutcome finish() {
    return without_gil([&] { return BoundOutcome(search->finish(), network); });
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
      .def("samples", [](const BoundOutcome& self) { return rows_of(self.census.samples); })
      .def("crowds", [](const BoundOutcome& self) { return rows_of(self.census.crowds); })
      .def("sightings", [](const BoundOutcome& self) { return rows_of(self.sightings); });
}

}  // namespace

void bind_search(nb::module_& module) {
  module.attr("LOOK_AHEAD_DELAY") = kLookAheadDelay;
  bind_outcome(module);
  nb::class_<BoundNGram>(module, "NGram")
      .def(nb::init<Records, Input<int32_t>, Records, History, int32_t>())
      .def("score", score_words, "history"_a, "words"_a);
  nb::class_<BoundGraph>(module, "Graph")
      .def(nb::init<Records, Input<int32_t>, Input<float>, StateId, int, Input<int32_t, 2>,
                    Input<int32_t>, Input<int32_t>, Input<int32_t>, Input<int32_t>, Input<int32_t>,
                    Input<float, 3>, const BoundNGram*, Input<int32_t>, Input<float>, int32_t,
                    int32_t, Input<uint8_t>>(),
           "arcs"_a, "first_arc"_a, "final_cost"_a, "start"_a, "num_units"_a, "hmm_units"_a,
           "hmm_entry_unit"_a, "hmm_topology"_a, "hmm_stage"_a, "first_phone_unit"_a,
           "phone_units"_a, "transitions"_a, "ngram"_a.none(), "lm_words"_a, "lookahead"_a,
           "blank"_a, "separator"_a, "places"_a);
  nb::class_<BoundNetwork>(module, "Network")
      .def(nb::init<const BoundGraph&, Input<float>, float, float, float>(), "graph"_a, "offsets"_a,
           "acoustic_scale"_a, "word_penalty"_a, "lm_hope"_a)
      .def(nb::init<const BoundNetwork&, Records, Input<int32_t>, StateId>(), "base"_a, "arcs"_a,
           "first_arc"_a, "shared"_a, nb::keep_alive<1, 2>());
  nb::class_<BeamNetwork>(module, "BeamNetwork")
      .def("__init__", [](BeamNetwork* self, Input<float, 2> neurons, float output_bias,
                          float fixed, float range) {
        new (self) BeamNetwork(beam_network(neurons, output_bias, fixed, range));
      });
  nb::class_<BoundSearch>(module, "Search")
      .def(nb::init<const BoundNetwork&, float, float, size_t, size_t, float, float, float,
                    std::optional<BeamNetwork>, std::array<float, 4>, Input<uint8_t>,
                    Input<uint8_t>, std::optional<float>, float, bool>(),
           "network"_a, "beam"_a, "token_beam"_a, "min_active"_a, "max_active"_a, "crowd_radius"_a,
           "crowd_weight"_a, "rival_weight"_a, "beam_network"_a.none(), "class_beams"_a,
           "state_depth"_a, "arc_depth"_a, "lattice_beam"_a.none(), "look_ahead"_a, "trace"_a,
           nb::keep_alive<1, 2>())
      .def("begin", &BoundSearch::begin, "watched"_a.none())
      .def("preview", &BoundSearch::read_matrix<&Search::preview>)
      .def("preview", &BoundSearch::read_model<&Search::preview>)
      .def("advance", &BoundSearch::read_matrix<&Search::advance>)
      .def("advance", &BoundSearch::read_model<&Search::advance>)
      .def("seconds_in_model", [](const BoundSearch& s) { return s.search->seconds_in_model(); })
      .def("peek", &BoundSearch::peek)
      .def("finish", &BoundSearch::finish);
}

}  // namespace leanbeam
