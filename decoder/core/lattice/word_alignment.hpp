// Rearranges a lattice so that each arc is one word or one pause, with just its frames.
#pragma once

#include <algorithm>
#include <map>
#include <set>
#include <span>
#include <tuple>
#include <vector>

#include "base/common.hpp"
#include "lattice/lattice_paths.hpp"

namespace leanbeam {

enum class Opens : uint8_t { kNothing, kWord, kPause };

// A word's label may come before its frames or after them. A state of the result is therefore a
// node together with the labels that are owed. Of the ways from one state to another, the best
// is kept.
class WordAligner {
 public:
  WordAligner(const LatticePaths& lattice, std::span<const WordId> words,
              std::span<const Opens> opens)
      : lattice_(lattice), words_(words), opens_(opens), rank_(lattice.ranks()) {
    require(words.size() == lattice.num_arcs() && opens.size() == words.size(),
            "the lattice's arrays differ in length");
  }

  // The result has dead ends. A word that the end cuts short before its label is `partial_word`.
  Regrouped run(WordId pause_word, WordId partial_word, size_t max_states) {
    pause_word_ = pause_word;
    partial_word_ = partial_word;
    state_for({rank_[0], {}});
    follow(0, Opens::kNothing);
    for (size_t state = 0; state < states_.size(); ++state) {
      require(states_.size() <= max_states, "aligning its words makes the lattice too large");
      follow(NodeId(state), Opens::kWord);
      follow(NodeId(state), Opens::kPause);
    }
    return std::move(result_);
  }

 private:
  static constexpr size_t kMostOwed = 16;

  struct Owed {
    std::vector<WordId> words;
    bool promised = false;  // They have been put out, and their labels are yet to come.

    // Not <=>, which vectors lack in the library of Xcode 15.
    bool operator<(const Owed& other) const {
      return std::tie(words, promised) < std::tie(other.words, other.promised);
    }

    // False if a promise is broken.
    bool take(WordId label) {
      if (label == 0) return true;
      if (!promised) {
        words.push_back(label);
        return true;
      }
      return pop() == label;
    }

    WordId pop() {
      const WordId word = words[0];
      words.erase(words.begin());
      promised &= !words.empty();
      return word;
    }
  };
  using Place =
      std::pair<int32_t, Owed>;  // With the rank of its node, so that these sort in order.

  struct Way {
    double cost;
    ArcId arc;
    const Way* previous;
  };

  NodeId node_of(const Place& place) const { return lattice_.order()[place.first]; }

  NodeId state_for(const Place& place) {
    const auto [entry, is_new] = numbers_.emplace(place, NodeId(states_.size()));
    if (is_new) states_.push_back(&entry->first);
    return entry->second;
  }

  // From a state through the arcs that open `kind`, up to wherever the next thing opens.
  void follow(NodeId state, Opens kind) {
    std::map<Place, Way> ways;
    const auto go_on = [&](const Place& from, const Way* way, Opens wanted) {
      for (ArcId arc : lattice_.arcs_from(node_of(from))) {
        if (opens_[arc] != wanted) continue;
        Place next{rank_[lattice_.target(arc)], from.second};
        if (!next.second.take(words_[arc])) continue;
        require(next.second.words.size() <= kMostOwed, "its alignment does not mark its words");
        const Way longer{(way ? way->cost : 0) + lattice_.cost(arc), arc, way};
        Way& best = ways.emplace(std::move(next), longer).first->second;
        if (longer.cost < best.cost) best = longer;
      }
    };
    go_on(*states_[state], nullptr, kind);
    for (const auto& [place, way] : ways) {
      put_out(state, kind, place, way);
      go_on(place, &way, Opens::kNothing);
    }
  }

  void put_out(NodeId source, Opens kind, const Place& reached, const Way& way) {
    const NodeId node = node_of(reached);
    const bool ends = lattice_.final_cost(node) < kNoPath;
    const auto opens = [&](ArcId arc) { return opens_[arc] != Opens::kNothing; };
    if (!ends && std::ranges::none_of(lattice_.arcs_from(node), opens)) return;
    const auto add = [&](WordId word, const Place& place) {
      if (!ends || place.second.words.empty()) {
        add_arc(source, ends ? kNone : state_for(place), word, &way);
      } else if (!place.second.promised) {
        add_arc(source, unspoken(place), word, &way);
      }
    };
    Place place = reached;
    Owed& owed = place.second;
    if (kind != Opens::kWord) return add(kind == Opens::kPause ? pause_word_ : 0, place);
    if (!owed.promised && !owed.words.empty()) return add(owed.pop(), place);
    if (ends) return add(partial_word_, place);
    for (WordId word : labels_after(node, reached.second.words)) {
      owed = {reached.second.words, true};
      owed.words.push_back(word);
      add(word, place);
    }
  }

  // At the end, labels whose frames never came get arcs that take no time.
  NodeId unspoken(Place place) {
    const size_t known = states_.size();
    const NodeId state = state_for(place);
    if (size_t(state) == known) {
      const WordId word = place.second.pop();
      add_arc(state, place.second.words.empty() ? kNone : unspoken(place), word, nullptr);
    }
    return state;
  }

  std::set<WordId> labels_after(NodeId start, const std::vector<WordId>& promised) const {
    std::set<WordId> labels;
    std::set<std::pair<int32_t, size_t>> places{{rank_[start], 0}};
    for (const auto& [rank, kept] : places) {
      for (ArcId arc : lattice_.arcs_from(lattice_.order()[rank])) {
        const WordId word = words_[arc];
        if (word && kept == promised.size()) {
          labels.insert(word);
        } else if (!word || word == promised[kept]) {
          places.emplace(rank_[lattice_.target(arc)], kept + (word != 0));
        }
      }
    }
    return labels;
  }

  void add_arc(NodeId source, NodeId target, WordId word, const Way* way) {
    std::vector<ArcId> run;
    for (; way; way = way->previous) run.push_back(way->arc);
    std::ranges::reverse(run);
    result_.add(source, target, word, run);
  }

  const LatticePaths& lattice_;
  std::span<const WordId> words_;
  std::span<const Opens> opens_;
  std::vector<int32_t> rank_;
  WordId pause_word_ = 0, partial_word_ = 0;
  std::map<Place, NodeId> numbers_;
  std::vector<const Place*> states_;
  Regrouped result_;
};

}  // namespace leanbeam
