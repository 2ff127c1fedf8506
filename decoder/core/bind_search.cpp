#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "bindings.hpp"
#include "bound.hpp"
#include "search.hpp"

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
             Input<int32_t> hmm_topology, Input<int32_t> hmm_phone, int num_phones,
             Input<float, 3> transitions, const BoundNGram* ngram, Input<int32_t> lm_words,
             Input<float> lookahead, int32_t blank, int32_t separator, Input<uint8_t> places)
      : arrays{borrowed.as<Arc>(arcs),
               borrowed.as<int32_t>(first_arc),
               borrowed.as<float>(final_cost),
               start,
               int(hmm_units.shape(1)),
               num_units,
               borrowed.as<int32_t>(hmm_units),
               borrowed.as<int32_t>(hmm_entry_unit),
               borrowed.as<int32_t>(hmm_topology),
               borrowed.as<int32_t>(hmm_phone),
               num_phones,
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

struct Choices {
  const Network& network;
  Pruning pruning;
  std::optional<float> lattice_beam;
  float count_beam;
  float look_ahead;
};

// The functions below turn run-time choices into the policies of BeamSearch, one each.
template <int States, class Lm, class LookAhead>
std::unique_ptr<Search> choose_recorder(const Choices& c, Lm lm, LookAhead ahead) {
  const auto make = [&](auto recorder) -> std::unique_ptr<Search> {
    using Chosen = BeamSearch<States, Lm, LookAhead, decltype(recorder)>;
    return std::make_unique<Chosen>(c.network, c.pruning, lm, ahead, recorder);
  };
  if (!c.lattice_beam) return make(Traceback());
  return make(LatticeRecorder(c.network.num_arcs, *c.lattice_beam, c.count_beam));
}

template <int States, class LookAhead>
std::unique_ptr<Search> choose_lm(const Choices& c, LookAhead ahead) {
  const GraphArrays& graph = c.network.graph;
  if (!graph.ngram) return choose_recorder<States>(c, StaticLm(), ahead);
  return choose_recorder<States>(c, OnTheFlyLm(*graph.ngram, graph.lm_words), ahead);
}

std::unique_ptr<Search> choose_topology(const Choices& c) {
  const int states = c.network.graph.hmm_states;
  require(states == 3 || (states == 1 && !c.look_ahead),
          "an HMM must have three states, or one and no look-ahead");
  if (states == 1) return choose_lm<1>(c, NoLookAhead());
  if (!c.look_ahead) return choose_lm<3>(c, NoLookAhead());
  return choose_lm<3>(
      c, PhoneLookAhead<3>(c.network.graph.num_phones, c.look_ahead, c.network.acoustic_scale));
}

struct BoundSearch {
  std::unique_ptr<Search> search;
  size_t num_units, phone_states;

  BoundSearch(const BoundNetwork& bound, float beam, float token_beam, size_t min_active,
              size_t max_active, std::optional<float> lattice_beam, float count_beam,
              float look_ahead)
      : search(choose_topology({bound.network,
                                {beam, token_beam, min_active, max_active},
                                lattice_beam,
                                count_beam,
                                look_ahead})),
        num_units(bound.network.graph.num_units),
        phone_states(bound.network.graph.num_phones * bound.network.graph.hmm_states) {}

  void preview(Input<float, 2> scores) {
    require(scores.shape(1) == phone_states, "the scores have the wrong shape");
    search->preview(scores.data(), scores.shape(0));
  }

  void begin() { search->begin(); }

  void advance(Input<float, 2> scores) {
    require(scores.shape(1) == num_units, "the scores have the wrong shape");
    without_gil([&] { search->advance(scores.data(), scores.shape(0)); });
  }

  Outcome peek() { return search->peek(); }

  Outcome finish() {
    return without_gil([&] { return search->finish(); });
  }
};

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
  def_column(lattice, "source", &RecordedLattice::links, &Link::source);
  def_column(lattice, "target", &RecordedLattice::links, &Link::target);
  def_column(lattice, "arc", &RecordedLattice::links, &Link::arc);
  def_column(lattice, "graph_cost", &RecordedLattice::links, &Link::graph_cost);
  def_column(lattice, "arrival_cost", &RecordedLattice::links, &Link::arrival_cost);
  def_column(lattice, "mean_deficit", &RecordedLattice::links, &Link::mean_deficit);
  def_column(lattice, "max_deficit", &RecordedLattice::links, &Link::max_deficit);
  def_array(lattice, "node_frame", &RecordedLattice::node_frame);
  def_array(lattice, "node_cost", &RecordedLattice::node_cost);
  def_array(lattice, "final_cost", &RecordedLattice::final_cost);
  def_array(lattice, "active_arc", &RecordedLattice::active_arc);
  def_array(lattice, "active_count", &RecordedLattice::active_count);

  nb::class_<Path> path(module, "Path");
  def_column(path, "labels", &Path::arcs, &PathArc::label);
  def_column(path, "end_frames", &Path::arcs, &PathArc::end_frame);
  path.def("words", timed_words).def("__init__", [](Path* self, Records rows) {
    Borrowed borrowed;
    const auto arcs = borrowed.as<PathArc>(rows);
    new (self) Path{{arcs.begin(), arcs.end()}};
  });

  nb::class_<Outcome> outcome(module, "Outcome");
  outcome.def_ro("path", &Outcome::path)
      .def_ro("cost", &Outcome::cost)
      .def_ro("complete", &Outcome::complete)
      .def_ro("settled", &Outcome::settled)
      .def_ro("settled_state", &Outcome::settled_state)
      .def_ro("frames", &Outcome::frames)
      .def_ro("evaluated", &Outcome::evaluated)
      .def_ro("lattice", &Outcome::lattice);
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
                    Input<int32_t>, Input<int32_t>, Input<int32_t>, int, Input<float, 3>,
                    const BoundNGram*, Input<int32_t>, Input<float>, int32_t, int32_t,
                    Input<uint8_t>>(),
           "arcs"_a, "first_arc"_a, "final_cost"_a, "start"_a, "num_units"_a, "hmm_units"_a,
           "hmm_entry_unit"_a, "hmm_topology"_a, "hmm_phone"_a, "num_phones"_a, "transitions"_a,
           "ngram"_a.none(), "lm_words"_a, "lookahead"_a, "blank"_a, "separator"_a, "places"_a);
  nb::class_<BoundNetwork>(module, "Network")
      .def(nb::init<const BoundGraph&, Input<float>, float, float, float>(), "graph"_a, "offsets"_a,
           "acoustic_scale"_a, "word_penalty"_a, "lm_hope"_a)
      .def(nb::init<const BoundNetwork&, Records, Input<int32_t>, StateId>(), "base"_a, "arcs"_a,
           "first_arc"_a, "shared"_a, nb::keep_alive<1, 2>());
  nb::class_<BoundSearch>(module, "Search")
      .def(nb::init<const BoundNetwork&, float, float, size_t, size_t, std::optional<float>, float,
                    float>(),
           "network"_a, "beam"_a, "token_beam"_a, "min_active"_a, "max_active"_a,
           "lattice_beam"_a.none(), "count_beam"_a, "look_ahead"_a, nb::keep_alive<1, 2>())
      .def("begin", &BoundSearch::begin)
      .def("preview", &BoundSearch::preview, "scores"_a)
      .def("advance", &BoundSearch::advance, "scores"_a)
      .def("peek", &BoundSearch::peek)
      .def("finish", &BoundSearch::finish);
}

}  // namespace leanbeam
