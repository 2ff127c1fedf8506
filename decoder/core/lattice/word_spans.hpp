// Where on a path each of its words is spoken.
#pragma once

#include <span>
#include <vector>

#include "base/common.hpp"

namespace leanbeam {

// Where a label stands in its word, as in graphs/hmms.py.
enum Position : int32_t { kInside, kFirst, kLast, kOnly, kFiller };

struct PathArc {
  int32_t label;  // 0 takes no time.
  WordId word;
  int32_t end_frame;
};

struct Path {
  std::vector<PathArc> arcs;
};

// A word and the arcs [first, end) that it takes.
struct WordSpan {
  WordId word;
  size_t first, end;
};

// The n-th word label belongs to the n-th run of arcs that make up a word: determinisation has
// moved the label itself to where the word becomes certain. With `gaps`, as in CTC, fillers may
// stand within a word. On a path that is cut short, the last run may have word 0.
inline std::vector<WordSpan> marked_spans(std::span<const PathArc> path,
                                          std::span<const int32_t> positions, bool gaps) {
  std::vector<WordSpan> spans;
  bool in_word = false;
  for (size_t i = 0; i < path.size(); ++i) {
    require(in_range(path[i].label, positions.size()), "a label is not one of this graph's");
    if (path[i].label == 0) continue;
    const int32_t position = positions[path[i].label];
    if (position == kFirst || position == kOnly) {
      spans.push_back({0, i, i});
      in_word = true;
    }
    if (position == kFiller) {
      in_word &= gaps;
    } else if (in_word) {
      spans.back().end = i + 1;
    }
  }
  return spans;
}

// Where labels mark no words, or not as many as there are, each lasts until the next one's label.
inline std::vector<WordSpan> word_spans(std::span<const PathArc> path,
                                        std::span<const int32_t> positions, bool gaps,
                                        bool complete) {
  std::vector<WordSpan> marked = marked_spans(path, positions, gaps), rough;
  for (size_t i = 0; i < path.size(); ++i) {
    if (path[i].word == 0) continue;
    if (!rough.empty()) rough.back().end = i;
    rough.push_back({path[i].word, i, path.size()});
  }
  if (marked.size() != rough.size() && (complete || (marked.empty() && !gaps))) return rough;
  for (size_t n = 0; n < marked.size() && n < rough.size(); ++n) marked[n].word = rough[n].word;
  return marked;
}

}  // namespace leanbeam
