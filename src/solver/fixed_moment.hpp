#pragma once

#include <array>
#include <optional>

#include "ldm/solver.hpp"
#include "petsc/aij.hpp"
#include "solver/input/input_options.hpp"

namespace ldm::solver {

/// Two spins with a count of electrons each share nothing, so each has a solver of its own. All calls are collective.
class FixedMoment {
 public:
  /// Of joined sectors. The options are valid, and have `occupied`. `start` is a state() to go on from.
  Result solve(Mat hamiltonian, Mat overlap, const Options& options, const System& system, const Monitor& monitor,
               const std::optional<State>& start);
  /// The matrices of each spin lie in its own block.
  [[nodiscard]] State state() const;

 private:
  void restore(const State& state, bool is_complex);

  std::array<Solver, 2> spins_{Solver({}), Solver({})};
  std::array<Owned<Mat>, 2> overlaps_;
  std::optional<petsc::Ownership> rows_;
  double moment_ = 0;
  int begun_ = 0;  ///< The spins that the present solve has reached.
};

}  // namespace ldm::solver
