#include "solver/ordinary.hpp"

#include "solver/certificate.hpp"

namespace ldm::solver {
namespace {

/// The Frobenius norm of the density matrix is at least this.
double least_norm(const Problem& problem) {
  return problem.occupied / std::sqrt(std::isinf(problem.beta) ? std::ceil(problem.occupied) : problem.n());
}

}  // namespace

Solution solve_ordinary(const Problem& problem, function::Functions& functions) {
  Problem plain = problem;
  plain.eta = infinity;
  // The objective's size is not known yet, so the first try supposes one that is seldom too large.
  function::Request request{plain.occupied,
                            {plain.beta, 0},
                            {0.8 * plain.matrix_tolerance * least_norm(plain),
                             0.35 * plain.objective_tolerance * 0.05 * plain.energy_scale()}};
  const double depth = std::abs(plain.offset) / plain.spread();
  if (plain.offset < 0) request.accuracy.energy *= std::clamp(20 * depth, 1.0, 20.0);

  Solution solution;
  for (int attempt = 0; attempt < 3 && solution.status != Status::converged; ++attempt) {
    const function::Density density = functions.density(*plain.h, request);
    const tile::Logged logged(tile::Event::certificate);
    adopt(solution, plain, density.p, density.entropy);
    solution.chemical_potential = density.chemical_potential;
    const double rescaling =
        std::abs(density.p.trace() - plain.occupied) / std::min(plain.occupied, plain.n() - plain.occupied);
    const double value = tile::dot(*plain.h, density.p) - density.entropy / plain.beta +
                         density.chemical_potential * (plain.occupied - density.p.trace());
    const double margin = density.error.energy + plain.basis_error;
    solution.certificate = {value - margin, value + margin};
    solution.matrix_error = density.error.matrix / solution.q.norm() + rescaling;
    const double stray = density.error.matrix / std::pow(plain.n(), 0.25) + rescaling;
    bound_occupations(solution, {-stray, stray}, std::isinf(plain.beta) ? 8 : 20);

    if (certified(solution, plain)) solution.status = Status::converged;
    if (3 * plain.basis_error > plain.allowed_error(value)) break;  // No accuracy here can make up for that.
    request.accuracy = {0.3 * request.accuracy.matrix,
                        0.3 * std::min(request.accuracy.energy, 0.5 * plain.allowed_error(value))};
  }
  if (solution.status != Status::converged) {
    solution.message =
        describe_errors(solution, plain) + "; try a larger -tol, a smaller -beta or -matrix_function dense";
  }
  return solution;
}

function::Density rough_density(const Problem& problem, function::Functions& functions) {
  const double beta = std::isinf(problem.beta) ? problem.beta : std::min(problem.beta, 100 / problem.spread());
  return functions.density(*problem.h, {problem.occupied, {beta, 0}, {1e-2 * least_norm(problem), infinity}, true});
}

}  // namespace ldm::solver
