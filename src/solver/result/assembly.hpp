#pragma once

#include "solver/problem/basis.hpp"
#include "solver/problem/problem.hpp"
#include "tile/layout/layout.hpp"

namespace ldm::solver {

/// A solution as the caller gets it: with the offset added back, and AIJ matrices in the caller's ordering.
/// `basis` may be null. The populations, and what belongs to an iteration, are left for the caller to fill.
Result assemble(Solution solution, const Problem& problem, const Basis* basis, const tile::Layout& layout,
                const Options& options);

/// If the k-points of one spin hold different numbers of levels, a band crosses the Fermi level, and the gap is only
/// the mesh's. The HOMO and the LUMO then become equal. The result has the traces of its sectors.
void close_gap_of_metal(Result& result, std::span<const double> weights);

}  // namespace ldm::solver
