// Between numpy arrays and the core's spans and vectors.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <array>
#include <memory>
#include <span>
#include <type_traits>
#include <vector>

#include "base/common.hpp"

namespace leanbeam {

namespace nb = nanobind;

template <class T, size_t Dimensions = 1>
using Input = nb::ndarray<const T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

template <class T>
using Output = nb::ndarray<nb::numpy, T>;

// An array of numpy records, viewed as rows of int32.
using Records = Input<int32_t, 2>;

template <class Array>
auto span_of(const Array& array) {
  return std::span(array.data(), array.size());
}

// Keeps alive the arrays that an object of the core points into.
class Borrowed {
 public:
  template <class T, class Array>
  std::span<const T> as(const Array& array) {
    require(array.nbytes() % sizeof(T) == 0, "an array has the wrong shape");
    arrays_.emplace_back(array);
    return {reinterpret_cast<const T*>(array.data()), array.nbytes() / sizeof(T)};
  }

  void share(const Borrowed& other) {
    arrays_.insert(arrays_.end(), other.arrays_.begin(), other.arrays_.end());
  }

 private:
  std::vector<nb::ndarray<nb::ro>> arrays_;
};

// A vector, or with a `width`, a matrix.
template <class T>
  requires std::is_arithmetic_v<T>
Output<T> to_numpy(std::vector<T> values, size_t width = 0) {
  using Values = std::vector<T>;
  auto owned = std::make_unique<Values>(std::move(values));
  nb::capsule owner(owned.get(), [](void* p) noexcept { delete static_cast<Values*>(p); });
  Values& kept = *owned.release();
  if (width) return Output<T>(kept.data(), {kept.size() / width, width}, owner);
  return Output<T>(kept.data(), {kept.size()}, owner);
}

// Rows of a matrix.
template <class T, size_t Width>
Output<T> to_numpy(const std::vector<std::array<T, Width>>& rows) {
  std::vector<T> values;
  values.reserve(rows.size() * Width);
  for (const auto& row : rows) values.insert(values.end(), row.begin(), row.end());
  return to_numpy(std::move(values), Width);
}

// One field of each item.
template <class Item, class T>
auto column(const std::vector<Item>& items, T Item::* field) {
  std::vector<T> values;
  values.reserve(items.size());
  for (const Item& item : items) values.push_back(item.*field);
  return to_numpy(std::move(values));
}

template <class Work>
auto without_gil(Work work) {
  nb::gil_scoped_release release;
  return work();
}

void bind_acoustics(nb::module_& module);
void bind_graph(nb::module_& module);
void bind_histories(nb::module_& module);
void bind_lattice(nb::module_& module);
void bind_nnet3(nb::module_& module);
void bind_rescoring(nb::module_& module);
void bind_search(nb::module_& module);
void bind_transducer(nb::module_& module);

}  // namespace leanbeam
