#pragma once

#include <optional>

#include "solver/localized/bregman.hpp"
#include "solver/localized/splitting.hpp"

namespace ldm::solver {

/// What the iterative methods keep from one problem to the next.
struct Iterates {
  std::optional<Splitting> localized;
  std::optional<Splitting> refitted;
  std::optional<Bregman> bregman;
  bool localized_is_solution = false;  ///< Of the last problem; otherwise the next solve goes on with it.
  bool resuming_refit = false;
};

/// Runs the iterative method that the options ask for, in an orthogonal basis.
Solution minimise(const Problem& problem, const Options& options, function::Functions& functions, Iterates& iterates,
                  IterationLog& log);

}  // namespace ldm::solver
