#include "acoustics/transducer.hpp"
#include "python/bindings.hpp"

namespace leanbeam {
namespace {

// onnxruntime is a Python package, so the search calls back: once or twice for each frame.
class PythonTransducer final : public Transducer {
 public:
  PythonTransducer(nb::handle networks, float internal_lm_weight)
      : Transducer({nb::cast<size_t>(networks.attr("frame_width")),
                    nb::cast<size_t>(networks.attr("state_width")),
                    nb::cast<int>(networks.attr("context_size")),
                    nb::cast<bool>(networks.attr("is_recurrent")),
                    nb::cast<bool>(networks.attr("has_durations"))},
                   internal_lm_weight),
        predict_(networks.attr("predict")),
        join_(networks.attr("join")) {
    require(shape.frame_width && shape.state_width,
            "a transducer's frames and states have a width");
  }

  std::vector<float> predict(std::vector<int32_t> contexts,
                             std::vector<float> before) const override {
    const nb::gil_scoped_acquire gil;
    const nb::object states =
        before.empty() ? nb::none() : nb::cast(to_numpy(std::move(before), shape.state_width));
    return values_of(predict_(to_numpy(std::move(contexts), shape.context_size), states));
  }

  std::vector<float> join(std::vector<float> frames, std::vector<float> states) const override {
    const nb::gil_scoped_acquire gil;
    return values_of(join_(to_numpy(std::move(frames), shape.frame_width),
                           to_numpy(std::move(states), shape.state_width)));
  }

 private:
  static std::vector<float> values_of(nb::handle matrix) {
    const auto array = nb::cast<Input<float, 2>>(matrix);
    return {array.data(), array.data() + array.size()};
  }

  nb::object predict_, join_;
};

}  // namespace

void bind_transducer(nb::module_& module) {
  nb::class_<Transducer>(module, "TransducerBase");
  nb::class_<PythonTransducer, Transducer>(module, "Transducer").def(nb::init<nb::handle, float>());
}

}  // namespace leanbeam
