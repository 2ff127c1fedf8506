// Word errors against a reference: of one sequence, and of the closest path through a lattice.
#pragma once

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "base/common.hpp"
#include "lattice/lattice_paths.hpp"

namespace leanbeam {

struct Edits {
  int32_t insertions = 0, deletions = 0, substitutions = 0;

  int32_t total() const { return insertions + deletions + substitutions; }
};

// Among equally short alignments it prefers insertions, then deletions, as Kaldi does, so that the
// three counts are Kaldi's too.
inline Edits count_edits(std::span<const WordId> reference, std::span<const WordId> hypothesis) {
  std::vector<Edits> row(reference.size() + 1);
  for (size_t r = 0; r < row.size(); ++r) row[r].deletions = int32_t(r);
  for (WordId word : hypothesis) {
    Edits diagonal = row[0];
    ++row[0].insertions;
    for (size_t r = 1; r < row.size(); ++r) {
      Edits inserted = row[r], deleted = row[r - 1], aligned = std::exchange(diagonal, row[r]);
      ++inserted.insertions;
      ++deleted.deletions;
      aligned.substitutions += word != reference[r - 1];
      row[r] = std::ranges::min({inserted, deleted, aligned}, {}, &Edits::total);
    }
  }
  return row.back();
}

// The path with the fewest errors, and among those the lowest cost.
inline LatticePaths::Path oracle_path(const LatticePaths& lattice, std::span<const WordId> words,
                                      std::span<const WordId> reference) {
  struct Cell {
    std::pair<int32_t, double> score{INT32_MAX / 2, 0};  // Errors, then cost.
    ArcId arc = kNone;                                   // kNone for a deletion.
    int32_t matched = 0;  // The words of the reference that were used before that.
  };
  const int32_t length = int32_t(reference.size());
  require(words.size() == lattice.num_arcs(), "the lattice's arrays differ in length");
  require(lattice.num_nodes() * (length + 1.) < 1e8, "the lattice is too large. Prune it first.");
  std::vector<Cell> cells(lattice.num_nodes() * (length + 1));
  const auto cell = [&](NodeId node, int32_t r) -> Cell& { return cells[node * (length + 1) + r]; };
  cell(0, 0).score = {0, 0};
  Cell best;
  NodeId end = kNone;
  for (NodeId node : lattice.order()) {
    for (int32_t r = 0; r <= length; ++r) {
      const auto [errors, cost] = cell(node, r).score;
      const auto offer = [&](Cell& to, ArcId arc, int32_t more_errors, double more_cost) {
        const std::pair score(errors + more_errors, cost + more_cost);
        const bool better = errors < INT32_MAX / 2 && more_cost < kNoPath && score < to.score;
        if (better) to = {score, arc, r};
        return better;
      };
      if (r < length) offer(cell(node, r + 1), kNone, 1, 0);
      if (r == length && offer(best, kNone, 0, lattice.final_cost(node))) end = node;
      for (ArcId arc : lattice.arcs_from(node)) {
        const NodeId target = lattice.target(arc);
        offer(cell(target, r), arc, words[arc] != 0, lattice.cost(arc));
        if (words[arc] != 0 && r < length) {
          offer(cell(target, r + 1), arc, words[arc] != reference[r], lattice.cost(arc));
        }
      }
    }
  }
  require(end != kNone, "no path through the lattice reaches an end");
  LatticePaths::Path path{{}, end};
  for (NodeId node = end, r = length; node != 0 || r != 0;) {
    const Cell& here = cell(node, r);
    if (here.arc != kNone) node = lattice.source(path.arcs.emplace_back(here.arc));
    r = here.matched;
  }
  std::reverse(path.arcs.begin(), path.arcs.end());
  return path;
}

}  // namespace leanbeam
