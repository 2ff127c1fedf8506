// Vectors for tables that are read at random. On 4 kB pages most such reads would also miss the
// address cache, which is dear in a virtual machine.
#pragma once

#include <cstddef>
#include <new>
#include <vector>

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace leanbeam {

template <class T>
struct LargePages {
  using value_type = T;
  static constexpr size_t kPage = 2 << 20;

  LargePages() = default;
  template <class Other>
  LargePages(const LargePages<Other>&) {}

  static std::align_val_t alignment(size_t count) {
    return std::align_val_t(count * sizeof(T) >= kPage ? kPage : 64);
  }

  T* allocate(size_t count) {
    void* memory = ::operator new(count * sizeof(T), alignment(count));
#if defined(MADV_HUGEPAGE)
    if (count * sizeof(T) >= kPage) madvise(memory, count * sizeof(T), MADV_HUGEPAGE);
#endif
    return static_cast<T*>(memory);
  }

  void deallocate(T* memory, size_t count) { ::operator delete(memory, alignment(count)); }
  bool operator==(const LargePages&) const = default;
};

template <class T>
using Table = std::vector<T, LargePages<T>>;

}  // namespace leanbeam
