// Notes which units each arc of a CTC graph reads, and which may follow it. Few units count in a
// frame, so most arcs can be passed over unread.
#include "graph/compiled_graph.hpp"

namespace leanbeam {

// A blank need not follow a blank, as it may just as well last longer. Anything may follow a final
// state, since hotwords are hung on those.
void CompiledGraph::index_ctc_units() {
  if (!arrays.is_ctc()) return;
  unit_bits_.reserve(heads_.size());
  for (const ArcHead& head : heads_) unit_bits_.push_back(uint8_t(head.first_unit & 31));

  const int32_t blank = arrays.ctc.blank;
  const auto letters_from = [&](StateId state) {
    if (!epsilons(state).empty() || final_cost(state) < kInfinity) return kAllUnits;
    UnitSet units = 0;
    for (const ArcHead& head : emitting(state)) {
      if (head.first_unit != blank) units |= unit_bit(head.first_unit);
    }
    return units;
  };
  std::vector<UnitSet> letters(num_states(), 0);
  for (ArcBody& arc : bodies_) {
    if (!letters[arc.target]) letters[arc.target] = letters_from(arc.target);
    arc.onward = letters[arc.target];
    if (arrays.hmms.entry_unit[arc.hmm] != blank || !arc.onward) arc.onward |= unit_bit(blank);
  }
}

}  // namespace leanbeam
