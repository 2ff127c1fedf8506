// A hash index over the items of a vector, keyed by two integers and rebuilt in every frame.
#pragma once

#include <algorithm>
#include <bit>
#include <vector>

#include "base/common.hpp"

namespace leanbeam {

// Items are chained through their own `chain` field, so adding one takes no branch and no
// allocation. An item has `key()`, a pair.
class PairIndex {
 public:
  // Empties the index. It works with more than `expected` items, only more slowly.
  void reset(size_t expected) {
    const int bits = std::bit_width(std::max<size_t>(4 * expected, 127));
    shift_ = 64 - bits;
    heads_.assign(size_t{1} << bits, kNone);
  }

  template <class Item>
  void add(Item& item, int32_t position) {
    const auto [a, b] = item.key();
    int32_t& head = heads_[hash_pair(a, b) >> shift_];
    item.chain = head;
    head = position;
  }

  // Adds the last item of `items`, and grows when they have outrun the estimate.
  template <class Item>
  void add_last(std::vector<Item>& items) {
    size_t first = items.size() - 1;
    if (items.size() > heads_.size()) [[unlikely]] {
      reset(items.size());
      first = 0;
    }
    for (size_t i = first; i < items.size(); ++i) add(items[i], int32_t(i));
  }

  template <class Item>
  Item* find(std::vector<Item>& items, int32_t a, int32_t b) const {
    for (int32_t i = heads_[hash_pair(a, b) >> shift_]; i != kNone; i = items[i].chain) {
      if (items[i].key() == std::pair(a, b)) return &items[i];
    }
    return nullptr;
  }

 private:
  std::vector<int32_t> heads_;
  int shift_ = 0;
};

}  // namespace leanbeam
