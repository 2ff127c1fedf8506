// A CTC search's last resort. A lexicon is full of dead ends, and if every token is in one the
// search loses words until the scores happen to lead out again. So the path that takes each
// frame's best unit, spelling its word out, is kept however far behind it is.
#pragma once

#include <array>
#include <vector>

#include "acoustics/unit_cost.hpp"
#include "base/common.hpp"

namespace leanbeam {

// Where an arc leads. From the last two, any word can be spelt.
enum class Place : uint8_t { kLexicon, kSpelling, kBetweenWords };

// Gives the lifeline to the best token in each of the two places that is in the frame's best unit.
// One is not enough: a piece may end its word or not, and only the next piece tells.
template <class Token>
void hand_on_lifeline(std::vector<Token>& tokens, const UnitCost& unit_cost) {
  std::array<Token*, 3> best{};
  for (Token& token : tokens) {
    Token*& rival = best[size_t(token.place)];
    if (unit_cost.is_best(token.unit[0]) && (!rival || token.outlook < rival->outlook)) {
      rival = &token;
    }
  }
  if (!best[1] && !best[2]) return;  // The best unit spells nothing.
  for (Token& token : tokens) token.has_lifeline = (&token == best[1]) | (&token == best[2]);
}

}  // namespace leanbeam
