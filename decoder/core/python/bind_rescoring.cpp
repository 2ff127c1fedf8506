#include <nanobind/stl/optional.h>

#include "lattice/bayes_risk.hpp"
#include "lattice/word_alignment.hpp"
#include "python/bindings.hpp"
#include "python/bound.hpp"
#include "rescoring/expansion.hpp"
#include "rescoring/stack_search.hpp"

namespace leanbeam {
namespace {

using namespace nb::literals;

nb::tuple align_words(const BoundPaths& lattice, Input<WordId> words, Input<uint8_t> opens,
                      WordId pause_word, WordId partial_word, size_t max_states) {
  Borrowed borrowed;
  WordAligner aligner(lattice.paths, span_of(words), borrowed.as<Opens>(opens));
  return columns_of(without_gil([&] { return aligner.run(pause_word, partial_word, max_states); }));
}

std::optional<nb::tuple> expanded(const BoundPaths& lattice, Input<int32_t> lm_words,
                                  const BoundHistoryModel& lm, size_t max_arcs) {
  const auto e = without_gil(
      [&] { return expand(lattice.paths, span_of(lm_words), *lm.model->copy(), max_arcs); });
  if (!e) return std::nullopt;
  using Arc = Expansion::Arc;
  using Node = Expansion::Node;
  return nb::make_tuple(column(e->arcs, &Arc::source), column(e->arcs, &Arc::target),
                        column(e->arcs, &Arc::original), column(e->arcs, &Arc::lm_cost),
                        column(e->nodes, &Node::original), column(e->nodes, &Node::lm_cost));
}

nb::tuple fill_slots(const BoundPaths& lattice, Input<WordId> words, Records times,
                     Input<WordId> slots, Records bands) {
  Borrowed borrowed;
  const auto arc_times = borrowed.as<ArcTimes>(times);
  const auto node_bands = borrowed.as<Band>(bands);
  const SlotAligner aligned = without_gil([&] {
    return SlotAligner(lattice.paths, span_of(words), arc_times, span_of(slots), node_bands);
  });
  nb::list filled;
  for (const auto& shares : aligned.shares()) {
    nb::list slot;
    for (const auto& [word, share] : shares) {
      const double p = share.probability;
      slot.append(nb::make_tuple(word, p, share.start / p, share.end / p));
    }
    filled.append(slot);
  }
  return nb::make_tuple(aligned.expected_errors(), filled);
}

struct BoundTriphones {
  Borrowed borrowed;
  TriphoneArrays arrays;
  size_t num_units;

  BoundTriphones(int32_t silence, Input<int32_t> context, Input<int32_t> labels,
                 Input<int32_t, 2> units, Input<int32_t> topology, Input<float, 3> transitions,
                 size_t num_units)
      : arrays{int32_t(context.size()),
               silence,
               borrowed.as<int32_t>(context),
               borrowed.as<int32_t>(labels),
               borrowed.as<int32_t>(units),
               borrowed.as<int32_t>(topology),
               borrowed.as<Transition>(transitions)},
        num_units(num_units) {
    arrays.check(num_units);
  }
};

std::optional<nb::tuple> stack_search(Records arcs, Input<int32_t> phones,
                                      Input<int32_t> node_frame, const BoundHistoryModel& lm,
                                      size_t order, const BoundTriphones* model,
                                      Input<float, 2> scores, float acoustic_scale,
                                      const StackOptions& options) {
  Borrowed borrowed;
  const WordGraph graph{borrowed.as<WordArc>(arcs), span_of(phones), span_of(node_frame)};
  for (const WordArc& arc : graph.arcs) {
    require(arc.lm_word == kNone || in_range(arc.lm_word, lm.model->vocabulary_size()),
            "a word is not in the n-gram");
  }
  std::optional<Acoustics> acoustics;
  if (model) {
    require(scores.shape(1) == model->num_units, "the scores have the wrong shape");
    acoustics.emplace(model->arrays, span_of(scores), model->num_units, acoustic_scale);
  }
  const auto found = without_gil([&] {
    return StackSearch(graph, model ? &*acoustics : nullptr, {*lm.model, order}, options).run();
  });
  if (!found) return std::nullopt;
  return nb::make_tuple(to_numpy(found->arcs), found->cost);
}

}  // namespace

void bind_rescoring(nb::module_& module) {
  nb::class_<BoundTriphones>(module, "Triphones")
      .def(nb::init<int32_t, Input<int32_t>, Input<int32_t>, Input<int32_t, 2>, Input<int32_t>,
                    Input<float, 3>, size_t>());
  nb::class_<StackOptions>(module, "StackOptions")
      .def(nb::init<bool, size_t, float, int32_t, float, float>(), "shortest_first"_a,
           "stack_limit"_a, "envelope"_a, "free_frames"_a, "heuristic_weight"_a, "lm_weight"_a);
  module.def("align_words", align_words);
  module.def("expand", expanded);
  module.def("fill_slots", fill_slots);
  module.def("stack_search", stack_search, "arcs"_a, "phones"_a, "node_frame"_a, "lm"_a, "order"_a,
             "model"_a.none(), "scores"_a, "acoustic_scale"_a, "options"_a);
}

}  // namespace leanbeam
