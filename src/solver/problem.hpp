#pragma once

#include <optional>
#include <string>

#include "function/functions.hpp"
#include "ldm/solver.hpp"
#include "tile/support.hpp"

namespace ldm::solver {

using tile::Matrix;

/// The minimisation in an orthogonal basis. Energies here leave out `offset` times the trace.
struct Problem {
  const Matrix* h = nullptr;  ///< With `offset` taken off its diagonal, so that a constant in H changes nothing.
  double offset = 0;
  double occupied = 0;
  double beta = infinity;
  double eta = infinity;
  tile::Support support;
  double matrix_tolerance = 0;
  double objective_tolerance = 0;
  double basis_error = 0;  ///< Estimated error in the energy from the change of basis.

  /// Set for a refit: a lower bound on the ordinary free energy. A refit is done once it is feasible within the
  /// tolerance and its energy has settled: on a fixed support the last digits of feasibility never come.
  std::optional<double> refit_floor = std::nullopt;

  [[nodiscard]] tile::Space& space() const { return h->space(); }
  [[nodiscard]] double n() const { return static_cast<double>(space().n()); }
  /// The root mean square of the levels: the problem's unit of energy.
  [[nodiscard]] double spread() const {
    if (h->norm() > 0) return h->norm() / std::sqrt(n());
    return 1 / beta + 1 / eta > 0 ? 1 / beta + 1 / eta : 1;
  }
  /// The energy to be gained at most, roughly.
  [[nodiscard]] double energy_scale() const { return std::min(occupied, n() - occupied) * spread(); }

  /// An objective below this share of energy_scale() counts as cancelled.
  static constexpr double least_share_of_scale = 1e-3;

  /// The error allowed in an objective of this value. It is relative to the objective as the caller sees it, but an
  /// offset in H can neither make it meaningless nor, by cancelling the objective, impossible.
  [[nodiscard]] double allowed_error(double objective) const {
    const double size = std::abs(objective + offset * occupied);
    return objective_tolerance *
           std::clamp(size, least_share_of_scale * energy_scale(), std::max(energy_scale(), std::abs(objective)));
  }
};

/// A solution in the orthogonal basis, and how far it can be trusted.
struct Solution {
  Status status = Status::not_converged;
  std::string message;
  Matrix q;
  double band_energy = 0;
  double entropy = 0;
  double objective = 0;
  double objective_error = 0;  ///< Estimated error in evaluating `objective`, through the entropy.
  double chemical_potential = 0;
  double matrix_error = 0;
  bool gapless = false;  ///< An iterate at zero temperature with partly filled levels.
  Certificate certificate;

  [[nodiscard]] double free_energy(double beta) const { return band_energy - entropy / beta; }
};

/// Counts the iterations of one solve, and passes them to a monitor, which must answer alike on all ranks.
class Journal {
 public:
  Journal(const Problem& problem, const Monitor& monitor, int max_iterations)
      : space_(problem.space()), shift_(problem.offset * problem.occupied), monitor_(monitor), limit_(max_iterations) {}

  /// Collective. Takes energies without the offset. False if the monitor asks to stop.
  bool record(Progress progress);

  [[nodiscard]] int iterations() const { return static_cast<int>(history.size()); }
  [[nodiscard]] int iterations_left() const { return limit_ - iterations(); }

  std::vector<Progress> history;
  std::vector<std::string> warnings;

 private:
  tile::Space& space_;
  double shift_;
  const Monitor& monitor_;
  int limit_;
};

}  // namespace ldm::solver
