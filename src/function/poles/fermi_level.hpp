#pragma once

#include "function/functions.hpp"
#include "function/poles/pencil.hpp"

namespace ldm::function {

/// What counts of the inertia prove about the levels.
struct FermiLevel {
  double lowest = 0;  ///< No level is below it.
  Interval mu;        ///< It holds the chemical potential. It is a point if that is given, or is free to lie in a gap.
  /// No level is within this of mu, and the occupations are as good as a step. Zero if they are not.
  double half_gap = 0;
  double carriers = 0;  ///< With a gap: the most that the occupations differ from the step, in sum.
  double capacity = 0;  ///< Without: the least that p (1 - p) sums to.
  /// At zero temperature: the HOMO and the LUMO, to the request's accuracy of the energy.
  Interval edges = unknown_edges;
};

/// Collective. Narrows mu to a few 1 / beta, or finds a gap that leaves fewer carriers than the request's accuracy of
/// the matrix. `former` is the result for a neighbouring problem. Throws if a zero temperature meets no gap.
FermiLevel find_fermi_level(const Pencil& pencil, const Request& request, const std::optional<FermiLevel>& former);

}  // namespace ldm::function
