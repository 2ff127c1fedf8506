// What the search asks of a transducer's two small networks. Its frames are the encoder's.
#pragma once

#include <vector>

#include "base/common.hpp"

namespace leanbeam {

// Matrices are flat, with a row for each item of a batch. Threads share one.
class Transducer {
 public:
  struct Shape {
    size_t frame_width, state_width;
    int context_size;   // Paths that agree in this many last tokens count as the same.
    bool is_recurrent;  // A state depends on the state before it, and not on those tokens alone.
    bool has_durations;
  };

  // The search takes `internal_lm_weight` of the networks' own language model back out.
  Transducer(const Shape& shape, float internal_lm_weight)
      : shape(shape), internal_lm_weight(internal_lm_weight) {}
  virtual ~Transducer() = default;

  const Shape shape;
  const float internal_lm_weight;

  // The decoder's state after each context, of which -1 pads the front. `before` is empty unless
  // it is recurrent.
  virtual std::vector<float> predict(std::vector<int32_t> contexts,
                                     std::vector<float> before) const = 0;
  // The logit of each token. With durations, then how many frames a blank and another token take.
  virtual std::vector<float> join(std::vector<float> frames, std::vector<float> states) const = 0;
};

}  // namespace leanbeam
