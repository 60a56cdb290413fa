#include "solver/localized/localized.hpp"

#include "function/krylov/lanczos.hpp"
#include "function/krylov/reference.hpp"
#include "function/krylov/spectrum.hpp"
#include "function/polynomial/sp2.hpp"
#include "petsc/round_off.hpp"
#include "solver/problem/certificate.hpp"
#include "solver/problem/posing.hpp"
#include "solver/problem/weighted_density.hpp"

namespace ldm::solver {
namespace {

using tile::Vectors;

/// Of the tolerances: what the iteration leaves for the change of basis, and the first guess at the accuracy for that.
constexpr double basis_share = 0.1;
constexpr double accuracy_share = 0.03;
constexpr double reference_share = 0.1;  // of that accuracy
/// The accuracy of the energy-weighted matrix.
constexpr double weighted_share = 0.2;
constexpr double least_weighted_accuracy = 1e-13;

// After a miss the next basis aims at this share of its allowance.
constexpr double aim = 0.3;
constexpr double greatest_tightening = 1e-3;

/// The error of P = X Q X as computed, against the exact S^(-1/2).
struct BasisError {
  double matrix = 0;        ///< Relative.
  function::Sample energy;  ///< Of tr(HP).
};

BasisError measure_basis(const Problem& problem, const Basis& basis, function::Functions& functions,
                         const Solution& solution, double accuracy) {
  const tile::Logged logged(tile::Event::certificate);
  const tile::BlockOperator overlap(basis.overlap(), 0);
  Matrix stand_in;
  const auto exact_root = [&](const Vectors& v) {
    if (basis.subspace() != nullptr) return tile::BlockOperator(basis.inverse_root())(v);  // Exact to round-off.
    const function::Scalar inverse_root = [](double x) { return 1 / std::sqrt(x); };
    const std::complex<double> branch_point = 0;
    function::Lanczos lanczos(overlap, v);
    if (stand_in.empty() && lanczos.converge({&branch_point, 1}, reference_share * accuracy)) {
      return std::move(lanczos.apply({&inverse_root, 1}).front());
    }
    if (stand_in.empty())
      stand_in = functions.inverse_root(basis.overlap(), function::Reference::stand_in_accuracy * accuracy);
    return tile::BlockOperator(stand_in)(v);
  };
  const Vectors probes = function::gaussian_probes(problem.space());
  const tile::BlockOperator h(*problem.h);
  const Vectors exact = exact_root(tile::BlockOperator(solution.q)(exact_root(probes)));
  Vectors error = tile::BlockOperator(solution.density)(probes);
  error.add(-1, exact);
  function::Sample energy = function::trace_of(probes, h(error));
  // The root is applied twice. Its own error commutes with S, so it meets the energy through H P alone.
  const double doubt = basis.subspace() != nullptr ? 0 : 2 * reference_share * accuracy;
  energy.margin += doubt * std::sqrt(problem.n()) * function::norm_estimate(h(exact)) +
                   rounding_of_energy(*problem.h, solution.density);
  return {function::norm_bound(error) / problem.judged_norm(solution.density.norm()) + doubt, energy};
}

/// The solution of an iteration, with the energy-weighted matrix on request, and only the claims that hold.
Solution completed(Solution solution, const Problem& problem, bool want_weighted) {
  if (want_weighted) {
    // The dense partner has the small entries that far levels multiply, where the sparse matrix has zeros.
    const Matrix& q = solution.feasible.empty() ? solution.q : solution.feasible;
    const double accuracy = std::max(weighted_share * problem.tolerances.least(), least_weighted_accuracy);
    solution.weighted = localized_weighted(problem, q, accuracy);
  }
  // Without a gap the steps still tell when to stop, but they can be many times shorter than the way that is left.
  if (solution.gapless) {
    solution.matrix_error = infinity;
    solution.warnings.emplace_back(
        "the solution has no gap, so the objective hardly determines the matrix: it is valid and its bounds hold, but "
        "its distance from the minimiser is not known; a finite -beta pins it");
  }
  return solution;
}

}  // namespace

Solution solve_localized(const Problem& problem, Basis* basis, function::Functions& functions, bool want_weighted,
                         const IterationLog& log, const Iteration& iterate) {
  if (basis == nullptr) return completed(iterate(problem), problem, want_weighted);

  const Tolerances& tolerances = problem.tolerances;
  double accuracy = accuracy_share * std::min(tolerances.least(), tolerances.energy / problem.stake());
  while (true) {
    basis->resolve(functions, accuracy);
    Matrix h = basis->to_orthogonal(*problem.h, accuracy * problem.spread * std::sqrt(problem.n()));
    Problem orthogonal = problem;
    set_energy_scale(orthogonal, h, nullptr);
    orthogonal.basis = basis;
    orthogonal.tolerances.share = 1 - basis_share;
    Solution solution = iterate(orthogonal);

    // What is dropped here meets the caller's H, whose far levels count in full.
    const double per_loss = function::energy_per_loss(h, function::rms_eigenvalue(h));
    solution.density = basis->density_to_callers(
        solution.q, accuracy * std::min(1.0, orthogonal.stake() / (per_loss * solution.norm)));
    const BasisError error = measure_basis(problem, *basis, functions, solution, accuracy);

    // tr(HP) becomes that of the matrix returned, and the bounds those for the exact X.
    const double change = tile::dot(*problem.h, solution.density) - solution.band_energy;
    const double moved = orthogonal.shift() - problem.shift();
    solution.band_energy += change;
    solution.objective += change;
    solution.certificate.lower_bound += change - error.energy.mean - error.energy.margin;
    solution.certificate.upper_bound += change - error.energy.mean + error.energy.margin;
    solution.chemical_potential += orthogonal.offset - problem.offset;
    solution.matrix_error += error.matrix;

    const double allowed = std::min(orthogonal.allowed_error(solution.objective - moved), solution.energy_limit);
    const double energy_error = std::max(2 * error.energy.margin, std::abs(error.energy.mean) + error.energy.margin);
    // A method that compares energies in the orthogonal basis also needs them to be the true ones.
    const double bias = std::abs(change - moved - error.energy.mean);
    const double shortfall = std::max(std::max(error.matrix / tolerances.matrix, energy_error / allowed) / basis_share,
                                      bias / solution.energy_limit);
    if (solution.status == Status::converged && shortfall > 1) {
      if (accuracy > round_off && log.iterations_left() > 0) {
        accuracy *= std::max(aim / shortfall, greatest_tightening);
        continue;
      }
      solution.status = Status::not_converged;
      solution.message =
          "the change to the orthogonal basis is not close enough: " + problem.criterion().describe(solution) +
          "; raise -tol or -max_it";
    }
    return completed(std::move(solution), orthogonal, want_weighted);
  }
}

}  // namespace ldm::solver
