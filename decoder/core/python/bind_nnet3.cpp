#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "acoustics/nnet3/ivectors.hpp"
#include "acoustics/nnet3/online_cmvn.hpp"
#include "acoustics/nnet3/stream.hpp"
#include "python/bindings.hpp"

namespace leanbeam {
namespace {

using namespace nb::literals;

using Sums = nb::ndarray<double, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

Affine affine_of(Input<float, 2> weights, Input<float> bias) {
  return Affine(span_of(weights), span_of(bias), {weights.shape(1)});
}

Output<float> apply(const Affine& affine, Input<float, 2> rows) {
  require(rows.shape(1) == affine.inputs(), "the rows have the wrong width");
  std::vector<float> result(rows.shape(0) * affine.outputs());
  without_gil([&] { affine.apply(rows.data(), rows.shape(0), result.data()); });
  return to_numpy(std::move(result), affine.outputs());
}

template <class T>
T field(nb::handle object, const char* name) {
  return nb::cast<T>(object.attr(name));
}

std::vector<float> floats(nb::handle object, const char* name) {
  const auto array = field<Input<float>>(object, name);
  return {array.data(), array.data() + array.size()};
}

Tap tap_of(nb::handle tap) {
  return {field<int32_t>(tap, "layer"), field<int32_t>(tap, "offset"),
          field<int32_t>(tap, "column"), field<int32_t>(tap, "width")};
}

Layer layer_of(nb::handle from) {
  Layer layer;
  std::vector<size_t> widths;
  for (nb::handle tap : from.attr("taps")) {
    widths.push_back(layer.taps.emplace_back(tap_of(tap)).width);
  }
  if (!widths.empty()) {
    layer.affine.emplace(span_of(field<Input<float, 2>>(from, "weights")), floats(from, "bias"),
                         widths);
  }
  layer.heights = field<int32_t>(from, "heights");
  layer.height_step = field<int32_t>(from, "height_step");
  layer.rectified = field<bool>(from, "rectified");
  layer.scale = floats(from, "scale");
  layer.shift = floats(from, "shift");
  for (nb::handle addend : from.attr("addends")) {
    layer.addends.push_back(
        {tap_of(addend.attr("tap")), field<int32_t>(addend, "target"), floats(addend, "scale")});
  }
  layer.function = Function(field<int32_t>(from, "function"));
  layer.function_width = layer.width() / std::max<size_t>(1, field<size_t>(from, "blocks"));
  return layer;
}

void make_network(TimeDelayNetwork* self, nb::list described, int32_t period) {
  std::vector<Layer> layers;
  for (nb::handle layer : described) layers.push_back(layer_of(layer));
  new (self) TimeDelayNetwork(std::move(layers), period);
}

Output<float> run(TimeDelayStream& stream, Input<float, 2> frames) {
  require(frames.shape(1) == stream.input_width(), "the frames have the wrong width");
  return to_numpy(without_gil([&] { return stream.accept(frames.data(), frames.shape(0)); }),
                  stream.output_width());
}

void make_cmvn(OnlineCmvn* self, size_t width, size_t window, bool variances,
               const std::vector<std::pair<double, std::vector<double>>>& described) {
  std::vector<OnlineCmvn::Prior> priors;
  for (const auto& [frames, moments] : described) priors.push_back({frames, moments});
  new (self) OnlineCmvn(width, window, variances, std::move(priors));
}

Output<float> normalize(OnlineCmvn& cmvn, Input<float, 2> frames) {
  require(frames.shape(1) == cmvn.width(), "the frames have the wrong width");
  return to_numpy(cmvn.accept(span_of(frames)), cmvn.width());
}

struct BoundExtractor {
  Borrowed borrowed;
  IvectorExtractor model;

  BoundExtractor(const Affine& ubm, Input<float, 3> projections, Input<float, 2> quadratics,
                 size_t most_gaussians, float min_posterior, float posterior_scale)
      : model{ubm,
              borrowed.as<float>(projections),
              borrowed.as<float>(quadratics),
              projections.shape(2),
              most_gaussians,
              min_posterior,
              posterior_scale} {
    require(projections.shape(0) == ubm.outputs() && 2 * projections.shape(1) == ubm.inputs() &&
                quadratics.size() == ubm.outputs() * model.triangle(),
            "the extractor's arrays have the wrong shapes");
  }

  double accumulate(Input<float, 2> selecting, Input<float, 2> features, Input<float> weights,
                    Sums linear, Sums quadratic) const {
    require(selecting.shape(1) == model.width() && features.shape(1) == model.width() &&
                selecting.size() == features.size() && weights.size() == features.shape(0) &&
                linear.size() == model.dimension && quadratic.size() == model.triangle(),
            "the frames or the sums have the wrong shape");
    nb::gil_scoped_release release;
    return model.accumulate(selecting.data(), features.data(), span_of(weights), linear.data(),
                            quadratic.data());
  }

  void solve(Input<double> quadratic, double diagonal, Input<double> linear, size_t iterations,
             Sums x) const {
    require(quadratic.size() == model.triangle() && linear.size() == model.dimension &&
                x.size() == model.dimension,
            "the sums have the wrong shape");
    model.solve(quadratic.data(), diagonal, linear.data(), iterations, x.data());
  }
};

}  // namespace

void bind_nnet3(nb::module_& module) {
  nb::class_<Affine>(module, "Affine")
      .def("__init__", [](Affine* self, Input<float, 2> weights,
                          Input<float> bias) { new (self) Affine(affine_of(weights, bias)); })
      .def("__call__", apply);
  nb::class_<TimeDelayNetwork>(module, "TimeDelayNetwork")
      .def("__init__", make_network)
      .def_prop_ro("left_context", &TimeDelayNetwork::left_context)
      .def_prop_ro("right_context", &TimeDelayNetwork::right_context);
  nb::class_<TimeDelayStream>(module, "TimeDelayStream")
      .def(nb::init<const TimeDelayNetwork&>(), nb::keep_alive<1, 2>())
      .def("restart", &TimeDelayStream::restart)
      .def("accept", run);
  nb::class_<OnlineCmvn>(module, "OnlineCmvn").def("__init__", make_cmvn).def("accept", normalize);
  nb::class_<BoundExtractor>(module, "IvectorExtractor")
      .def(nb::init<const Affine&, Input<float, 3>, Input<float, 2>, size_t, float, float>())
      .def("accumulate", &BoundExtractor::accumulate, "selecting"_a, "features"_a, "weights"_a,
           "linear"_a.noconvert(), "quadratic"_a.noconvert())
      .def("solve", &BoundExtractor::solve, "quadratic"_a, "diagonal"_a, "linear"_a, "iterations"_a,
           "x"_a.noconvert());
}

}  // namespace leanbeam
