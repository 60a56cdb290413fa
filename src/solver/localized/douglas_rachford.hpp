#pragma once

#include "solver/localized/minimiser.hpp"
#include "solver/localized/splitting.hpp"

namespace ldm::solver {

/// What the two steerings of the iteration share.
struct SplittingState {
  std::optional<Splitting> z;
  /// From the first, once it sees that the support binds: a valid matrix with its bounds.
  std::optional<Solution> handed_over;
};

/// The state must outlive it.
std::unique_ptr<Minimiser> douglas_rachford(SplittingState& state);

/// Collective: what it takes at zero temperature on a support that is narrower than the free solution.
double seconds_if_binding(const Problem& problem);

/// A starting point for any iteration: the ordinary density matrix, roughly.
function::Density rough_density(const Problem& problem, function::Functions& functions);

/// Warm starts: they ready the solution of one problem for a neighbouring one, and for a refit of the entries `kept`.
void loosen(Splitting& state, const Problem& problem);
Splitting start_of_refit(const Splitting& state, const Matrix& kept, const Problem& problem);

}  // namespace ldm::solver
