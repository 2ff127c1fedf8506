// The search for models whose scores depend on a path's last tokens.
#pragma once

#include <memory>

#include "search/search.hpp"

namespace leanbeam {

std::unique_ptr<Search> make_transducer_search(const CompiledGraph& graph,
                                               const SearchOptions& options);

}  // namespace leanbeam
