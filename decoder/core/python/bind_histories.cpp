#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "lm/dictation.hpp"
#include "lm/kenlm.hpp"
#include "lm/ngram.hpp"
#include "lm/pairs.hpp"
#include "python/bindings.hpp"
#include "python/bound.hpp"

namespace leanbeam {
namespace {

using namespace nb::literals;
using Bound = BoundHistoryModel;

HistoryModel& asked(Bound& lm) {
  if (!lm.asked) {
    lm.asked = lm.model->copy();
    lm.named = {0, lm.asked->start()};
  }
  return *lm.asked;
}

std::pair<double, History> score(Bound& lm, History history, const std::vector<int32_t>& words) {
  HistoryModel& model = asked(lm);
  require(lm.named.contains(history), "no such history");
  double cost = 0;
  for (int32_t word : words) {
    require(in_range(word, model.vocabulary_size()), "no such word");
    const LmStep step = model.lookup(history, word);
    cost += step.cost;
    history = step.next;
  }
  lm.named.insert(history);
  return {cost, history};
}

Bound ngram(Records states, Input<int32_t> words, Records steps, History start, int32_t end_word) {
  Bound lm;
  Borrowed& keep = lm.borrowed;
  const NGram arrays{keep.as<NGram::State>(states), keep.as<int32_t>(words), keep.as<LmStep>(steps),
                     start, end_word};
  arrays.check();
  lm.model = std::make_shared<NGramModel>(arrays);
  return lm;
}

using Unigrams = std::tuple<Input<float>, Input<float>, int32_t, int32_t>;

template <class Tables>
void set_kenlm(Bound& lm, const Unigrams& unigrams, Tables tables, size_t order) {
  const auto& [costs, backoffs, start_word, end_word] = unigrams;
  Borrowed& keep = lm.borrowed;
  lm.model = std::make_shared<kenlm::Model<Tables>>(
      kenlm::Unigrams{keep.as<float>(costs), keep.as<float>(backoffs), start_word, end_word},
      std::move(tables), order);
}

Bound kenlm_probing(Unigrams unigrams, std::vector<Input<uint8_t, 2>> orders, size_t order) {
  Bound lm;
  std::vector<kenlm::ProbingTables::Table> tables;
  for (const auto& buckets : orders) {
    tables.push_back({lm.borrowed.as<uint8_t>(buckets).data(), buckets.shape(0), buckets.shape(1)});
  }
  set_kenlm(lm, unigrams, kenlm::ProbingTables(std::move(tables)), order);
  return lm;
}

using TrieTable = std::tuple<Input<uint8_t>, uint64_t, int, int, int, int, Input<float>,
                             Input<float>, Input<uint64_t>>;

Bound kenlm_trie(Unigrams unigrams, Input<uint64_t> first_bigram, std::vector<TrieTable> orders,
                 size_t order) {
  require(first_bigram.size() == std::get<1>(unigrams).size() + 1, kenlm::kDamaged);
  Bound lm;
  Borrowed& keep = lm.borrowed;
  std::vector<kenlm::TrieTables::Table> tables;
  for (const auto& [bytes, count, word_bits, probability_bits, backoff_bits, pointer_bits,
                    probabilities, backoffs, pointer_starts] : orders) {
    tables.push_back({keep.as<uint8_t>(bytes), count, word_bits, probability_bits, backoff_bits,
                      pointer_bits, keep.as<float>(probabilities), keep.as<float>(backoffs),
                      keep.as<uint64_t>(pointer_starts)});
  }
  set_kenlm(lm, unigrams, kenlm::TrieTables(keep.as<uint64_t>(first_bigram), std::move(tables)),
            order);
  return lm;
}

template <class Combination>
void set_pair(Bound& lm, const Bound& first, const Bound& second, Combination how, int32_t end) {
  lm.borrowed.share(first.borrowed);
  lm.borrowed.share(second.borrowed);
  lm.model = std::make_shared<PairModel<Combination>>(*first.model, *second.model, how, end);
}

Bound mixture(const Bound& first, const Bound& second, float weight, int32_t end_word) {
  require(first.model->vocabulary_size() == second.model->vocabulary_size(),
          "the models of a mixture differ in their words");
  Bound lm;
  set_pair(lm, first, second, Mixture(weight), end_word);
  return lm;
}

Bound difference(const Bound& first, const Bound& second, Input<int32_t> first_words,
                 Input<float> surcharges, int32_t end_word) {
  Bound lm;
  const Difference how{lm.borrowed.as<int32_t>(first_words), lm.borrowed.as<float>(surcharges)};
  const size_t size = second.model->vocabulary_size();
  require(first_words.size() == size && surcharges.size() == size,
          "the n-gram's arrays differ in length");
  for (size_t word = 0; word < size; ++word) {
    require(in_range(how.first_words[word], first.model->vocabulary_size()) &&
                is_cost(how.surcharges[word]),
            "a word is not in the n-gram");
  }
  set_pair(lm, first, second, how, end_word);
  return lm;
}

Bound dictation(const Bound* ngram, Input<int32_t> needs, Input<int32_t> sets,
                Input<float> end_costs, int32_t start) {
  Bound lm;
  Borrowed& keep = lm.borrowed;
  if (ngram) keep.share(ngram->borrowed);
  const Slots slots{keep.as<int32_t>(needs), keep.as<int32_t>(sets), keep.as<float>(end_costs),
                    start};
  slots.check();
  lm.model = std::make_shared<DictationModel>(ngram ? ngram->model.get() : nullptr, slots);
  return lm;
}

}  // namespace

void bind_histories(nb::module_& module) {
  nb::class_<Bound>(module, "HistoryModel")
      .def_prop_ro("start", [](Bound& lm) { return asked(lm).start(); })
      .def("score", score, "history"_a, "words"_a);
  module.def("ngram", ngram);
  module.def("kenlm_probing", kenlm_probing);
  module.def("kenlm_trie", kenlm_trie);
  module.def("mixture", mixture);
  module.def("difference", difference);
  module.def("dictation", dictation, "ngram"_a.none(), "needs"_a, "sets"_a, "end_costs"_a,
             "start"_a);
}

}  // namespace leanbeam
