#include <numeric>

#include "function/dense.hpp"
#include "function/eigensystem.hpp"
#include "function/filling.hpp"
#include "function/spectrum.hpp"
#include "solver/diagnosis.hpp"
#include "solver/ordinary.hpp"

namespace ldm::solver {
namespace {

/// S^(1/2) P S^(1/2)
Matrix orthogonal_form(const Matrix& density, const Matrix& overlap) {
  const function::Eigensystem system(overlap);
  std::vector<double> roots = system.values();
  for (double& value : roots) value = std::sqrt(value);
  return congruence(system.with_values(roots), density, 0);
}

}  // namespace

Solution diagonalise(const Problem& problem, Frame frame) {
  const Matrix& h = *problem.h;
  const Matrix* overlap = frame.basis != nullptr ? &frame.basis->overlap() : nullptr;
  const function::Request request = problem.request({problem.beta, 0}, {});
  std::optional<function::Eigensystem> system;
  overlap != nullptr ? system.emplace(h, *overlap) : system.emplace(h);
  const std::vector<double> levels = system->values();
  const auto [occupations, filled] = function::fill(levels, request);

  Solution solution;
  solution.used = MatrixFunction::dense;
  Matrix& p = overlap != nullptr ? solution.density : solution.q;
  p = system->with_values(occupations);
  if (frame.want_weighted) {
    std::vector<double> weights = occupations;
    for (std::size_t k = 0; k < levels.size(); ++k) weights[k] *= levels[k] + problem.offset;
    solution.weighted = system->with_values(weights);
  }
  system.reset();
  if (overlap != nullptr && frame.want_orthogonal) solution.q = orthogonal_form(p, *overlap);

  solution.band_energy = tile::dot(h, p);
  solution.entropy = filled.entropy;
  solution.objective = solution.free_energy(problem.beta);
  solution.chemical_potential = filled.chemical_potential;
  solution.norm = std::sqrt(std::inner_product(occupations.begin(), occupations.end(), occupations.begin(), 0.0));

  // Vectors that are long, as a nearly singular overlap makes them, magnify round-off by their squared norm.
  const function::Deviation round_off = function::round_off_of(levels, request);
  const double length = overlap != nullptr && p.norm() > 0
                            ? std::max(1.0, p.norm() * function::rms_eigenvalue(*overlap) / solution.norm)
                            : 1;
  const double level_sum = std::inner_product(levels.begin(), levels.end(), occupations.begin(), 0.0);
  const double margin = length * round_off.energy.margin + std::abs(level_sum - solution.band_energy);
  const double optimum = level_sum - filled.entropy / problem.beta;
  solution.certificate = {optimum - margin, optimum + margin, occupations.back(), occupations.front()};
  solution.matrix_error = solution.norm > 0 ? length * round_off.norm / solution.norm : 0;

  if (filled.degenerate) solution.warnings.push_back(degeneracy_warning());
  if (problem.criterion().shortfall(solution).met()) {
    solution.status = Status::converged;
  } else {
    solution.message = problem.criterion().describe(solution) + "; round-off allows no better, so ask for less";
  }
  return solution;
}

}  // namespace ldm::solver
