#pragma once

#include "function/chemical_potential.hpp"
#include "function/functions.hpp"
#include "function/poles/pencil.hpp"

namespace ldm::function {

/// What counts of the inertia prove about the levels.
struct FermiLevel {
  double lowest = 0;  ///< No level is below it.
  /// It holds the mu of filler.shape.monotone(). It is a point if that is given, or is free to lie in a gap.
  Interval mu;
  Filler filler = {};
  Interval gap = {};    ///< If it has a width, no level is in it, and the occupations are as good as a step there.
  double carriers = 0;  ///< With a gap: the most that the occupations differ from the step, in sum.
  /// At zero temperature: the HOMO and the LUMO, to the request's accuracy of the energy and to 1% of the gap.
  Interval edges = unknown_edges;
  double edge_error = 0;
  /// `mu` is only expected to hold the true one. A former result that is such is taken over, without counts.
  bool is_guess = false;
};

/// Collective. Narrows mu to about 1 / beta, and looks for a gap that leaves fewer carriers than the request's accuracy
/// of the matrix. `former` is the result for a neighbouring problem. Throws if a zero temperature meets no gap.
FermiLevel find_fermi_level(const Pencil& pencil, const Request& request, const std::optional<FermiLevel>& former);

}  // namespace ldm::function
