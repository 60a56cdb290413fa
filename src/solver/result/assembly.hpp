#pragma once

#include "solver/problem/basis.hpp"
#include "solver/problem/problem.hpp"
#include "tile/layout/layout.hpp"

namespace ldm::solver {

/// A solution as the caller gets it: with the offset added back, and AIJ matrices in the caller's ordering.
/// `basis` may be null. The populations, and what belongs to an iteration, are left for the caller to fill.
Result assemble(Solution solution, const Problem& problem, const Basis* basis, const tile::Layout& layout,
                const Options& options);

}  // namespace ldm::solver
