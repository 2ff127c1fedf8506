// The two layouts of a KenLM binary, read in place. formats/lm/kenlm.py finds their parts.
//
// Both reach an n-gram from its newest word backwards: `unigram` gives a cursor, and `extend`
// moves it to the n-gram that is longer by one older word.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <optional>
#include <span>
#include <vector>

#include "base/common.hpp"

namespace leanbeam::kenlm {

static_assert(std::endian::native == std::endian::little);

inline constexpr const char* kDamaged = "the KenLM binary is damaged";

// Logarithms to base 10. A back-off of minus zero says that no longer n-gram begins with this one.
struct Weights {
  float probability;
  float backoff = -0.0f;
};

template <class T>
T unaligned(const uint8_t* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

// For each order above the first, a hash table with linear probing.
class ProbingTables {
 public:
  // A bucket has a 64-bit hash (0 if it is empty), a probability, and perhaps a back-off.
  struct Table {
    const uint8_t* bytes;
    size_t buckets, bucket_size;
  };
  using Cursor = uint64_t;

  explicit ProbingTables(std::vector<Table> tables) : tables_(std::move(tables)) {
    for (const Table& table : tables_) require(table.buckets && table.bucket_size >= 12, kDamaged);
  }

  size_t order() const { return tables_.size() + 1; }
  Cursor unigram(int32_t word) const { return Cursor(word); }

  std::optional<Weights> extend(Cursor& hash, size_t order, int32_t word) const {
    hash = hash * 8978948897894561157ull ^ (uint64_t(word) + 1) * 17894857484156487943ull;
    const Table& table = tables_[order - 2];
    size_t bucket = hash % table.buckets;
    for (size_t left = table.buckets; left; --left) {
      const uint8_t* entry = table.bytes + bucket * table.bucket_size;
      const uint64_t held = unaligned<uint64_t>(entry);
      if (held == 0) return std::nullopt;
      if (held == hash) {
        Weights weights{-std::abs(unaligned<float>(entry + 8))};  // Its sign is a flag.
        if (table.bucket_size >= 16) weights.backoff = unaligned<float>(entry + 12);
        return weights;
      }
      if (++bucket == table.buckets) bucket = 0;
    }
    throw std::invalid_argument(kDamaged);
  }

 private:
  std::vector<Table> tables_;
};

// For each order above the first, records packed bit by bit: a word, its weights, and where its
// children begin in the next order. One more record closes the last range of children.
class TrieTables {
 public:
  struct Table {
    std::span<const uint8_t> bytes;
    uint64_t count;
    int word_bits, probability_bits, backoff_bits, pointer_bits;
    // If there are any, the weights are indices into these, and the back-off comes first.
    std::span<const float> probability_bins, backoff_bins;
    // For each value of a pointer's high bits, the first record that has it or a higher one.
    std::span<const uint64_t> pointer_starts;

    uint64_t record_bits() const {
      return word_bits + probability_bits + backoff_bits + pointer_bits;
    }

    uint64_t field(uint64_t record, int first_bit, int bits) const {
      const uint64_t bit = record * record_bits() + first_bit;
      return unaligned<uint64_t>(&bytes[bit / 8]) >> bit % 8 & ((uint64_t{1} << bits) - 1);
    }

    Weights weights(uint64_t record) const {
      if (probability_bins.empty()) {
        const auto probability = uint32_t(field(record, word_bits, probability_bits));
        const auto backoff = uint32_t(field(record, word_bits + probability_bits, backoff_bits));
        return {-std::bit_cast<float>(probability), std::bit_cast<float>(backoff)};
      }
      return {probability_bins[field(record, word_bits + backoff_bits, probability_bits)],
              backoff_bins[field(record, word_bits, backoff_bits)]};
    }

    uint64_t first_child(uint64_t record) const {
      const uint64_t high =
          std::ranges::upper_bound(pointer_starts, record) - pointer_starts.begin() - 1;
      return high << pointer_bits | field(record, record_bits() - pointer_bits, pointer_bits);
    }

    void check() const {
      for (int bits : {word_bits, probability_bits, backoff_bits, pointer_bits}) {
        require(in_range(bits, 57), kDamaged);
      }
      require(count < uint64_t{1} << 48 && (count + 1) * record_bits() / 8 + 8 <= bytes.size(),
              kDamaged);
      require(probability_bins.empty() || (probability_bins.size() >> probability_bits &&
                                           backoff_bins.size() >> backoff_bits),
              kDamaged);
    }
  };

  // The children of an n-gram.
  struct Cursor {
    uint64_t begin, end;
  };

  TrieTables(std::span<const uint64_t> first_bigram, std::vector<Table> tables)
      : first_bigram_(first_bigram), tables_(std::move(tables)) {
    for (const Table& table : tables_) table.check();
  }

  size_t order() const { return tables_.size() + 1; }
  Cursor unigram(int32_t word) const { return {first_bigram_[word], first_bigram_[word + 1]}; }

  // Words are numbered by their hash, so they are spread evenly: an interpolation search.
  std::optional<Weights> extend(Cursor& children, size_t order, int32_t word) const {
    const Table& table = tables_[order - 2];
    auto [begin, end] = children;
    require(begin <= end && end <= table.count && end - begin < first_bigram_.size(), kDamaged);
    const uint64_t wanted = word;
    for (uint64_t lowest = 0, beyond = first_bigram_.size(); begin < end;) {
      const uint64_t record = begin + (wanted - lowest) * (end - begin) / (beyond - lowest);
      const uint64_t held = table.field(record, 0, table.word_bits);
      if (held < wanted) {
        begin = record + 1, lowest = held + 1;
      } else if (held > wanted) {
        end = record, beyond = held;
      } else {
        if (order < this->order()) {
          children = {table.first_child(record), table.first_child(record + 1)};
        }
        return table.weights(record);
      }
    }
    return std::nullopt;
  }

 private:
  std::span<const uint64_t> first_bigram_;
  std::vector<Table> tables_;
};

}  // namespace leanbeam::kenlm
