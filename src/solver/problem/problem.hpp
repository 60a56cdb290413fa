#pragma once

#include "function/functions.hpp"
#include "solver/problem/penalty.hpp"
#include "solver/problem/stopping_criterion.hpp"

namespace ldm::solver {

class Basis;

/// A minimisation. Energies here leave out `offset` times the trace. They and all counts have the weights of the space,
/// which are the caller's over `tolerances.unit`.
struct Problem {
  /// With `offset` taken off its levels, so that a constant in H changes nothing. An iteration has it in the
  /// orthogonal basis.
  const Matrix* h = nullptr;
  double offset = 0;
  double spread = 1;  ///< The problem's unit of energy: see set_energy_scale().
  double occupied = 0;
  double beta = infinity;
  Penalty penalty = {};
  tile::Pattern support = {};
  Tolerances tolerances = {};
  function::Paths paths = {};
  const Basis* basis = nullptr;  ///< For an iteration: the one in which the result is judged.

  /// Set for a refit: a lower bound on the ordinary free energy. A refit is done once it is feasible within the
  /// tolerance and its energy has settled: on a fixed support the last digits of feasibility never come.
  std::optional<double> refit_floor = std::nullopt;
  /// The trace is free, and `offset` is mu. `occupied` is then a guess that only sets scales.
  bool has_fixed_mu = false;
  const function::Subspace* subspace = nullptr;  ///< Of the orthogonal basis, if the overlap has a cutoff.
  function::Broadening broadening = {};
  double valence_stake = infinity;  ///< With core levels: stake(), as it would be without them.
  std::optional<int> ranks_per_factor = std::nullopt;

  [[nodiscard]] tile::Space& space() const { return h->space(); }
  [[nodiscard]] double n() const { return space().states(); }
  /// The best valid matrix on a support is asked for.
  [[nodiscard]] bool is_confined() const { return support && !refit_floor; }

  /// With no state or all of them filled, only one matrix is feasible.
  [[nodiscard]] bool trivial() const { return occupied == 0 || occupied == n(); }
  /// The energy to be gained at most, roughly.
  [[nodiscard]] double stake() const { return (trivial() ? n() : std::min(occupied, n() - occupied)) * spread; }
  /// The Frobenius norm of the density matrix is at least this.
  [[nodiscard]] double least_norm() const {
    const bool is_projector = std::isinf(beta) && penalty.is_zero();
    const double level = space().multiplicity() * space().greatest_weight();
    return occupied == 0
               ? 0
               : occupied / std::sqrt(is_projector ? std::min(level * std::ceil(occupied / level), n()) : n());
  }
  /// What errors in a matrix of this norm are relative to. A fixed mu may leave next to nothing in it.
  [[nodiscard]] double judged_norm(double norm) const {
    constexpr double least_at_fixed_mu = 1e-3;
    return std::max(norm, has_fixed_mu ? least_at_fixed_mu : std::numeric_limits<double>::min());
  }

  /// The N in the Lagrangian's term mu (N - tr P). With a fixed mu that term is part of the objective, for N = 0.
  [[nodiscard]] double target_trace() const { return has_fixed_mu ? 0 : occupied; }
  /// What the offset has taken off the objective.
  [[nodiscard]] double shift() const { return offset * target_trace(); }
  /// An objective or a bound, as the caller sees it.
  [[nodiscard]] double for_caller(double objective) const { return tolerances.unit * (objective + shift()); }

  [[nodiscard]] StoppingCriterion criterion() const {
    const double other_terms = n() * function::entropy_of(occupied / n()) / beta + penalty.of_norm(occupied);
    return {tolerances, shift(), std::min(stake(), valence_stake), other_terms};
  }
  [[nodiscard]] double allowed_error(double objective) const { return criterion().allowed_error(objective); }
  /// The diagonal's share of the penalty is its trace over eta, which lowers a fixed mu.
  [[nodiscard]] function::Request request(function::Occupation rule, function::Accuracy accuracy) const {
    return {.occupied = occupied,
            .rule = rule,
            .accuracy = accuracy,
            .spread = spread,
            .fixed_mu = has_fixed_mu ? std::optional(-penalty.strength()) : std::nullopt,
            .subspace = subspace,
            .broadening = broadening};
  }
};

/// The matrices of a method that works on the caller's rows.
struct SolutionRows {
  Owned<Mat> density;
  Owned<Mat> weighted;
  double trace = 0;  ///< tr(PS)
  double nonzeros = 0;
};

/// A solution, and how far it can be trusted.
struct Solution : Claims {
  Status status = Status::not_converged;
  std::string message;
  std::vector<std::string> warnings;
  MatrixFunction used = MatrixFunction::polynomial;
  Evidence evidence = Evidence::estimate;
  int ranks_per_factor = 1;

  Matrix q;         ///< In the orthogonal basis. With an overlap, the dense path forms it only on request.
  Matrix feasible;  ///< From an iteration: the dense partner of q, if it has one.
  Matrix density;   ///< In the caller's basis, if there is an overlap.
  Matrix weighted;  ///< On request: the energy-weighted matrix in the caller's basis.
  std::optional<SolutionRows> rows;  ///< In place of all those.

  double band_energy = 0;
  double entropy = 0;
  double chemical_potential = 0;
  double mu_error = infinity;
  bool gapless = false;                            ///< An iterate at zero temperature with partly filled levels.
  double energy_limit = infinity;                  ///< One that the method has set itself, beside the tolerances.
  tile::Interval edges = function::unknown_edges;  ///< The HOMO and the LUMO.
  double edge_error = function::unknown_edges.low;

  [[nodiscard]] double free_energy(double beta) const { return band_energy - entropy / beta; }
};

}  // namespace ldm::solver
