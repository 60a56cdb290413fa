#pragma once

#include "solver/localized/minimiser.hpp"

namespace ldm::solver {

/// For a support at zero temperature, where the problem is a sparse semidefinite programme: see docs/support.md.
std::unique_ptr<Minimiser> interior_point();

}  // namespace ldm::solver
