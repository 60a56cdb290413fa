#pragma once

#include "function/choice.hpp"
#include "solver/localized/iteration_log.hpp"

namespace ldm::solver {

/// A problem in an orthogonal basis, and the means to solve it.
struct Job {
  const Problem& problem;
  const Options& options;
  function::Functions& functions;
  IterationLog& log;
};

/// A State in tiles.
struct Iterate {
  /// The first scalar. Checkpoints store it, so a number keeps its meaning for good.
  enum Kind {
    douglas_rachford = 1,  ///< matrices Z; scalars r, eta
    refit_of_z = 2,        ///< the same, and then Z and r of the refit; no longer written
    bregman = 3,           ///< matrices P, Q, R, B, D
    refit = 4,             ///< another kind, and then the matrix that is refitted and its eta
    interior_point = 5,    ///< matrices T, V; scalars barrier, eta, mu, and 1 on the windows of a ring
  };
  std::vector<Matrix> matrices;
  std::vector<double> scalars;

  [[nodiscard]] bool holds(Kind kind, std::size_t scalar_count, std::size_t matrix_count) const {
    return scalars.size() == scalar_count && scalars[0] == static_cast<double>(kind) && matrices.size() == matrix_count;
  }
};

/// A way to solve the problem with its penalty and support. It may keep its iterate for a neighbouring problem.
class Minimiser {
 public:
  virtual ~Minimiser() = default;

  [[nodiscard]] virtual Method kind() const = 0;
  [[nodiscard]] virtual function::Forecast forecast(const Job& job) const = 0;
  /// Iterates until the solution is certified, the log is full, or the monitor says stop. Nothing if it makes way for
  /// another.
  virtual std::optional<Solution> solve(const Job& job) = 0;
  [[nodiscard]] virtual Iterate save() const = 0;
  /// False if the iterate is not its own.
  virtual bool restore(const Job& job, const Iterate& saved) = 0;
};

/// For a support at zero temperature, where the problem is a sparse semidefinite programme: see docs/support.md.
std::unique_ptr<Minimiser> interior_point();

}  // namespace ldm::solver
