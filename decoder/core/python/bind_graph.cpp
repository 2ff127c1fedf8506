#include "python/bindings.hpp"
#include "python/bound.hpp"
#include "python/bound_graph.hpp"

namespace leanbeam {
namespace {

using namespace nb::literals;

void set_fst(BoundArrays& self, Records arcs, Input<int32_t> first_arc, Input<float> final_cost,
             StateId start) {
  Borrowed& keep = self.borrowed;
  self.arrays.fst = {keep.as<Arc>(arcs), keep.as<int32_t>(first_arc), keep.as<float>(final_cost),
                     start};
}

void set_hmms(BoundArrays& self, int num_units, Input<int32_t, 2> units, Input<int32_t> entry_unit,
              Input<int32_t> topology, Input<float, 3> transitions) {
  Borrowed& keep = self.borrowed;
  self.arrays.hmms = {int(units.shape(1)),        num_units,
                      keep.as<int32_t>(units),    keep.as<int32_t>(entry_unit),
                      keep.as<int32_t>(topology), keep.as<Transition>(transitions)};
}

void set_stages(BoundArrays& self, Input<int32_t> of_hmm, Input<int32_t> first_unit,
                Input<int32_t> units) {
  Borrowed& keep = self.borrowed;
  self.arrays.stages = {keep.as<int32_t>(of_hmm),
                        {keep.as<int32_t>(first_unit), keep.as<int32_t>(units)}};
}

void set_bigram(BoundArrays& self, Input<int32_t> loop_of_hmm, Records loops, Records entries) {
  Borrowed& keep = self.borrowed;
  self.arrays.bigram = {keep.as<int32_t>(loop_of_hmm), keep.as<HmmBigram::Loop>(loops),
                        keep.as<HmmBigram::Entry>(entries)};
}

void set_words(BoundArrays& self, const BoundHistoryModel* lm, Input<int32_t> lm_words,
               Input<float> unigram_costs) {
  Borrowed& keep = self.borrowed;
  if (lm) keep.share(lm->borrowed);
  self.model = lm ? lm->model : nullptr;
  self.arrays.words = {self.model.get(), keep.as<int32_t>(lm_words), keep.as<float>(unigram_costs)};
}

void set_ctc(BoundArrays& self, int32_t blank, int32_t separator, Input<uint8_t> regions,
             Input<float> unit_costs, bool keeps_sure_units) {
  Borrowed& keep = self.borrowed;
  self.arrays.ctc = {blank, separator, keep.as<Region>(regions), keep.as<float>(unit_costs),
                     keeps_sure_units};
}

}  // namespace

void bind_graph(nb::module_& module) {
  nb::class_<BoundArrays>(module, "GraphArrays")
      .def(nb::init<>())
      .def("set_fst", set_fst)
      .def("set_hmms", set_hmms)
      .def("set_stages", set_stages)
      .def("set_bigram", set_bigram)
      .def("set_words", set_words, "model"_a.none(), "lm_words"_a, "unigram_costs"_a)
      .def("set_ctc", set_ctc);
  nb::class_<CostOptions>(module, "CostOptions")
      .def(nb::init<float, float, float>(), "acoustic_scale"_a, "word_penalty"_a, "lm_slack"_a);
  nb::class_<BoundGraph>(module, "CompiledGraph")
      .def(nb::init<const BoundArrays&, Input<float>, CostOptions>())
      .def(nb::init<const BoundGraph&, const BoundArrays&, Input<StateId>, Input<float>>(),
           nb::keep_alive<1, 2>());
}

}  // namespace leanbeam
