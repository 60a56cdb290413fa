#include "solver/problem/certificate.hpp"

#include "function/filling.hpp"
#include "function/krylov/lanczos.hpp"
#include "function/krylov/probes.hpp"
#include "petsc/error.hpp"
#include "petsc/round_off.hpp"

namespace ldm::solver {

namespace {

/// The energy-weighted matrix is held to this many matrix tolerances, of its own norm or, if the occupied levels lie
/// at zero, of this share of the spread times the norm of P.
constexpr double weighted_tolerances = 4;
constexpr double least_weight = 0.01;

/// That of the multiple of the identity that has the problem's trace.
double uniform_objective(const Problem& problem) {
  const double filling = problem.occupied / problem.n();
  return filling * problem.h->trace() - problem.n() * function::entropy_of(filling) / problem.beta +
         problem.penalty.of_norm(problem.occupied);
}

}  // namespace

double cautious_objective(const Problem& problem) {
  // In units of the stake, it lies so far below that of a uniform filling, and seldom so near to zero.
  constexpr tile::Interval depth{0.5, 2.5};
  constexpr double least_size = 0.05;
  const double shift = problem.shift();
  const double nearest = std::clamp(0.0, shift - depth.high * problem.stake(), shift - depth.low * problem.stake());
  return std::copysign(std::max(std::abs(nearest), least_size * problem.stake()), nearest) - shift;
}

double weighted_shortfall(const Problem& problem, double error, double weighted_norm, double density_norm) {
  const double size = std::max(weighted_norm, least_weight * problem.spread * density_norm);
  return error / size / (weighted_tolerances * problem.tolerances.matrix);
}

std::string describe_miss(const Problem& problem, const Solution& solution) {
  return problem.criterion().shortfall(solution).met() ? "the energy-weighted matrix misses the tolerance"
                                                       : problem.criterion().describe(solution);
}

double dual_slack(const Problem& problem, double misfit, double gap, double p_squared_norm) {
  const double holes = problem.n() - problem.occupied;
  // |P' - P|^2 for any feasible P', counted by particles or by holes.
  const double squared_diameter =
      problem.has_fixed_mu ? problem.n()
                           : std::min(p_squared_norm + problem.occupied, p_squared_norm - problem.occupied + 2 * holes);
  const double first_order = misfit * std::sqrt(std::max(squared_diameter, 0.0));
  if (std::isfinite(problem.beta)) return std::min(first_order, problem.beta * misfit * misfit / 8);
  if (gap > 0) return std::min(first_order, misfit * misfit / (2 * gap));
  return first_order - gap * (problem.has_fixed_mu ? problem.n() : std::min(problem.occupied, holes));
}

double entropy_uncertainty(const Problem& problem, double distance) {
  // This share of the occupations moves away from 0 or 1, each by about d, which gains d (1 - ln d).
  constexpr double moving_share = 0.4;
  const double d = std::min(distance / std::sqrt(problem.n()), 0.5);
  return d > 0 ? moving_share * problem.n() * d * (1 - std::log(d)) / problem.beta : 0;
}

double rounding_of_energy(const Matrix& h, const Matrix& p) { return round_off * h.norm() * p.norm(); }

Matrix with_exact_trace(const Problem& problem, const Matrix& q) {
  if (problem.trivial() || problem.has_fixed_mu) return tile::affine(1, q);
  // Scaling keeps empty states empty, and scaling the holes keeps full ones full.
  const double holes = problem.n() - problem.occupied;
  // The latter would put electrons into levels far above the rest, which show in the mean.
  constexpr double far_mean = 3;  // in units of the spread
  const bool by_holes = problem.subspace == nullptr && holes < problem.occupied &&
                        std::abs(problem.occupied - q.trace()) < holes &&
                        problem.h->trace() < far_mean * problem.spread * problem.n();
  const double factor = by_holes ? holes / (problem.n() - q.trace()) : problem.occupied / q.trace();
  Matrix scaled = tile::affine(factor, q, by_holes ? 1 - factor : 0);
  if (!std::isfinite(scaled.norm())) throw run_error("the density matrix is not finite; try a smaller -tol");
  return scaled;
}

void adopt(Solution& solution, const Problem& problem, const Matrix& q, double entropy) {
  solution.q = with_exact_trace(problem, q);
  solution.norm = solution.q.norm();
  solution.band_energy = tile::dot(*problem.h, solution.q);
  solution.entropy = entropy;
  solution.objective = solution.free_energy(problem.beta) + problem.penalty.of(solution.q);
}

void bound_occupations(Solution& solution, tile::Interval stray, double limit, int most_steps) {
  const tile::BlockOperator q(solution.q);
  function::Lanczos lanczos(q, function::gaussian_probes(solution.q.space()));
  function::Lanczos::Enclosure found;
  const auto& [inner, outer] = found;
  for (int steps = first_occupation_steps; steps <= most_steps; steps += steps / 2) {
    found = lanczos.enclose(steps);
    if (std::max(-outer.low, outer.high - 1) <= limit) break;
  }
  solution.certificate.occupation_min = outer.low >= -limit ? outer.low : std::clamp(stray.low, outer.low, inner.low);
  solution.certificate.occupation_max =
      outer.high <= 1 + limit ? outer.high : std::clamp(1 + stray.high, inner.high, outer.high);
}

void adopt_valid(Solution& solution, const Problem& problem, const Matrix& q, function::Functions& functions,
                 const function::Density& near) {
  // Of the objective's tolerance: for the doubt in the share, and for that in the entropy.
  constexpr double doubt_share = 0.1;
  const double filling = problem.occupied / problem.n();
  adopt(solution, problem, q, near.entropy);
  const double allowed = doubt_share * problem.allowed_error(solution.objective);
  const double dearest = std::abs(uniform_objective(problem) - solution.objective) + problem.stake();
  const function::Repair found =
      functions.repair(solution.q, {filling, allowed / dearest, problem.beta, allowed}, near);
  const double share = found.share;
  const auto mixed = [&](double occupation) { return std::lerp(occupation, filling, share); };
  adopt(solution, problem, tile::affine(1 - share, solution.q, share * filling), found.entropy.mean);
  solution.objective_error = found.entropy.margin / problem.beta + rounding_of_energy(*problem.h, solution.q);
  solution.certificate.upper_bound = solution.objective + solution.objective_error;
  solution.certificate.occupation_min = std::max(0.0, mixed(found.occupations.low));
  solution.certificate.occupation_max = std::min(1.0, mixed(found.occupations.high));
}

double repaired_objective(const Solution& solution, const Problem& problem) {
  const double filling = problem.occupied / problem.n();
  const double share =
      function::mixing_share({solution.certificate.occupation_min, solution.certificate.occupation_max}, filling);
  return std::lerp(solution.objective + solution.objective_error, uniform_objective(problem), share);
}

bool certified(const Solution& solution, const Problem& problem) {
  const Shortfall shortfall = problem.criterion().shortfall(solution);
  return problem.refit_floor ? shortfall.occupations <= 1 : shortfall.met();
}

}  // namespace ldm::solver
