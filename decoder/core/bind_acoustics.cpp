#include "bindings.hpp"
#include "noise_tracker.hpp"
#include "tied_mixtures.hpp"

namespace leanbeam {
namespace {

using namespace nb::literals;

template <class T>
using Matrix = nb::ndarray<T, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

struct BoundMixtures {
  Borrowed borrowed;
  TiedMixtures mixtures;

  BoundMixtures(Input<float, 4> slope, Input<float, 4> shift, Input<float, 3> constant,
                Input<float, 3> weights, Input<int32_t> senone_codebook, float max_distance)
      : mixtures({slope.shape(0), slope.shape(1), slope.shape(2), slope.shape(3),
                  borrowed.as<float>(slope), borrowed.as<float>(shift),
                  borrowed.as<float>(constant), borrowed.as<float>(weights),
                  borrowed.as<int32_t>(senone_codebook), max_distance}) {}

  void score(Input<float, 2> features, Matrix<float> scores, bool portable) const {
    const size_t frames = features.shape(0);
    require(features.shape(1) == mixtures.feature_size() && scores.shape(0) == frames &&
                scores.shape(1) == mixtures.senones(),
            "the features or scores have the wrong shape");
    nb::gil_scoped_release release;
    const auto score = portable ? &TiedMixtures::score_portably : &TiedMixtures::score;
    (mixtures.*score)(features.data(), frames, scores.data());
  }
};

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
  nb::class_<BoundMixtures>(module, "TiedMixtures")
      .def(nb::init<Input<float, 4>, Input<float, 4>, Input<float, 3>, Input<float, 3>,
                    Input<int32_t>, float>(),
           "slope"_a, "shift"_a, "constant"_a, "weights"_a, "senone_codebook"_a, "max_distance"_a)
      .def("score", &BoundMixtures::score, "features"_a, "scores"_a.noconvert(),
           "portable"_a = false);
}

}  // namespace leanbeam
