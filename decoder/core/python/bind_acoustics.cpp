#include "acoustics/diagonal_mixtures.hpp"
#include "acoustics/noise_tracker.hpp"
#include "acoustics/tied_mixtures.hpp"
#include "python/bindings.hpp"

namespace leanbeam {
namespace {

using namespace nb::literals;

template <class T>
using Matrix = nb::ndarray<T, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

struct BoundTied {
  Borrowed borrowed;
  TiedMixtures model;

  BoundTied(Input<float, 4> coefficients, Input<float, 3> weights, Input<int32_t> senone_codebook,
            float max_distance, Input<float> silent_scores)
      : model({coefficients.shape(0), coefficients.shape(1), coefficients.shape(2),
               coefficients.shape(3) / 2, borrowed.as<float>(coefficients)},
              span_of(weights), span_of(senone_codebook), max_distance,
              borrowed.as<float>(silent_scores)) {}

  OnDemand* frames(Input<float, 2> features, Input<bool> silent) const {
    require(features.shape(1) == model.codebooks.streams * model.codebooks.dimensions &&
                features.shape(0) == silent.size(),
            "the features have the wrong shape");
    return without_gil([&] { return new TiedFrames(model, features.data(), span_of(silent)); });
  }
};

struct BoundDiagonal {
  Borrowed borrowed;
  DiagonalMixtures model;

  BoundDiagonal(Input<float, 2> coefficients, Input<int32_t> first_gaussian, Input<float> peaks)
      : model(borrowed.as<float>(coefficients), coefficients.shape(1),
              borrowed.as<int32_t>(first_gaussian), borrowed.as<float>(peaks)) {}

  OnDemand* frames(Input<float, 2> terms) const {
    return new DiagonalFrames(model, span_of(terms), terms.shape(0));
  }
};

Output<float> matrix_of(const OnDemand& model) {
  const size_t frames = model.frames(), units = model.group_of_unit().size();
  auto scores = std::make_unique_for_overwrite<float[]>(frames * units);
  without_gil([&] { model.compute_all(scores.get()); });
  nb::capsule owner(scores.get(), [](void* p) noexcept { delete[] static_cast<float*>(p); });
  return Output<float>(scores.release(), {frames, units}, owner);
}

void track(NoiseTracker& tracker, Input<double, 2> energies, Matrix<double> gains) {
  require(gains.size() == energies.size(), "the gains have the wrong shape");
  nb::gil_scoped_release release;
  tracker.track(energies.data(), energies.shape(0), energies.shape(1), gains.data());
}

}  // namespace

void bind_acoustics(nb::module_& module) {
  nb::class_<NoiseTracker>(module, "NoiseTracker")
      .def(nb::init<>())
      .def("track", track, "energies"_a, "gains"_a.noconvert());
  nb::class_<OnDemand>(module, "OnDemand")
      .def("__len__", &OnDemand::frames)
      .def("matrix", matrix_of);
  nb::class_<BoundTied>(module, "TiedMixtures")
      .def(nb::init<Input<float, 4>, Input<float, 3>, Input<int32_t>, float, Input<float>>())
      .def("frames", &BoundTied::frames, nb::rv_policy::take_ownership, nb::keep_alive<0, 1>());
  nb::class_<BoundDiagonal>(module, "DiagonalMixtures")
      .def(nb::init<Input<float, 2>, Input<int32_t>, Input<float>>())
      .def("frames", &BoundDiagonal::frames, nb::rv_policy::take_ownership, nb::keep_alive<0, 1>());
}

}  // namespace leanbeam
