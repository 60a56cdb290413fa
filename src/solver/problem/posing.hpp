#pragma once

#include "solver/input/input_options.hpp"
#include "solver/problem/basis.hpp"
#include "solver/problem/problem.hpp"
#include "tile/layout/layout.hpp"

/// From the caller's options and weights, which are valid, to a Problem.
namespace ldm::solver {

/// The weights are scaled so that the least is 1.
tile::Structure structure_of(const Options& options, const System& system);

/// The problem points to `h`, which loses its offset. `basis` may be null.
Problem pose(const Options& options, const System& system, const tile::Layout& layout, const Basis* basis, Matrix& h);

}  // namespace ldm::solver
