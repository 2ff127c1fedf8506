// What the bindings see of the search.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "acoustics/scores.hpp"
#include "acoustics/transducer.hpp"
#include "graph/compiled_graph.hpp"
#include "search/history_cache.hpp"
#include "search/lattice_recorder.hpp"
#include "search/observers/path_tracker.hpp"
#include "search/observers/trace.hpp"
#include "search/pruning/class_beams.hpp"
#include "search/pruning/frame_beam.hpp"

namespace leanbeam {

struct SearchOptions {
  BeamOptions beams;
  ClassOptions classes;
  Context context;
  std::optional<float> lattice_beam;
  float look_ahead = 0;
  bool trace = false;
  std::shared_ptr<const Transducer> transducer;
};

struct Outcome {
  std::vector<Step> steps;
  double cost = 0;
  bool complete = false;  // The path ends in a final state.
  size_t settled = 0;     // From `peek`: how many steps no later frame can change.
  int32_t frames = 0;
  int64_t evaluated = 0;  // Tokens, summed over frames.
  std::optional<RecordedLattice> lattice;
  TokenSamples sampled;
  std::vector<FrameStats> tracked;
};

class Search {
 public:
  virtual ~Search() = default;
  // With the class beams on, it notes for each frame how the path `tracked` fares.
  virtual void begin(std::span<const Step> tracked) = 0;
  virtual void advance(const Frames& frames) = 0;
  // Gives the look-ahead, if there is one, the same frames `delay` ahead of `advance`.
  virtual void preview(const Frames& frames) = 0;
  virtual size_t delay() const { return 0; }
  // The best path so far, which may end within an arc.
  virtual Outcome peek() = 0;
  // How much more than the best path so far the best one would cost that ended here.
  virtual float cost_to_end() = 0;
  virtual Outcome finish() = 0;
  virtual double seconds_in_model() const = 0;
};

std::unique_ptr<Search> make_search(const CompiledGraph& graph, const SearchOptions& options);

}  // namespace leanbeam
