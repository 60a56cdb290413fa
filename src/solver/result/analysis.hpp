#pragma once

#include "ldm/solver.hpp"
#include "solver/input/input_options.hpp"

namespace ldm::solver {

/// Collective: adds the Loewdin populations, the bond orders and the moments that the options ask for, while sectors
/// are still joined.
void add_analysis(Result& result, Mat overlap, const Options& options, const System& system);

/// Collective: adds Result::sectors, and on request the Mulliken populations, from the joined matrices. If the
/// `sectors` that they were joined from are given, the blocks of the result move there, split like those.
void add_sectors(Result& result, Mat hamiltonian, Mat overlap, const Options& options, const System& system,
                 std::span<const Sector> sectors);

}  // namespace ldm::solver
