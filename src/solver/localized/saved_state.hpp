#pragma once

#include "solver/localized/minimiser.hpp"
#include "tile/layout/layout.hpp"

/// The iterates as the State that callers and checkpoints hold.
namespace ldm::solver {

State to_state(const Iterates& iterates, const tile::Layout& layout);

/// Throws an input error if the state is not one of the method's, or of these sectors.
Iterates from_state(const State& state, const tile::Layout& layout, const Problem& problem, const Options& options);

}  // namespace ldm::solver
