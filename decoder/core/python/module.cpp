// leanbeam.decoder._core. Its Python types are in decoder/_core.pyi.
#include "python/bindings.hpp"

NB_MODULE(_core, module) {
  // Worker threads may still hold a search when the interpreter exits.
  nanobind::set_leak_warnings(false);
  leanbeam::bind_acoustics(module);
  leanbeam::bind_histories(module);
  leanbeam::bind_graph(module);
  leanbeam::bind_lattice(module);
  leanbeam::bind_nnet3(module);
  leanbeam::bind_search(module);
  leanbeam::bind_transducer(module);
  leanbeam::bind_rescoring(module);
}
