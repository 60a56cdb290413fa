#include "solver/ordinary/chooser.hpp"

#include "function/dense/eigensystem.hpp"
#include "function/polynomial/cost_limit.hpp"
#include "petsc/comm.hpp"

namespace ldm::solver {
namespace {

/// A solve this short is not worth the noise that a polynomial would bring into a self-consistent loop.
constexpr double negligible_seconds = 0.05;
/// Nor are sectors that are each this quick, however many there are: their matrices are full, and their tiles too few
/// for a product to reach its rate.
constexpr double negligible_seconds_a_sector = 0.005;

// Typical counts of products, weighted by their cost beside the dearest.
constexpr double expansion_products = 8;
constexpr double basis_products = 4;

/// A starting point has this relative error, and a temperature of at least this share of the spread.
constexpr double rough_accuracy = 2e-2;
constexpr double rough_temperature = 1e-2;

/// Nothing if diagonalising proves faster, or the expansion fails.
std::optional<Solution> expand_if_faster(const Problem& problem, Frame frame) {
  const bool generalized = frame.basis != nullptr;
  const double products = expansion_products + (generalized ? basis_products : 0);
  const double seconds = function::Eigensystem::seconds(problem.space(), generalized);
  const double flops = function::flops_to_spare(problem.space(), seconds, products);
  const double sectors = static_cast<double>(problem.space().sectors()) / petsc::size(problem.space().comm());
  if (seconds <= std::max(negligible_seconds, sectors * negligible_seconds_a_sector) || flops <= 0) return {};
  try {
    const function::CostLimit limit(problem.space(), flops, products);
    Solution solution = expand_and_check(problem, frame);
    if (solution.status == Status::converged) return solution;
  } catch (const tile::OverBudget&) {
    return std::nullopt;
  } catch (const Error& error) {
    if (error.kind() != Error::Kind::runtime) throw;
  }
  return std::nullopt;
}

}  // namespace

Solution solve_ordinary(Problem problem, Frame frame) {
  problem.penalty = {};
  if (problem.path == MatrixFunction::polynomial) return expand_and_check(problem, frame);
  if (problem.path == MatrixFunction::automatic) {
    if (auto solution = expand_if_faster(problem, frame)) return std::move(*solution);
  }
  return diagonalise(problem, frame);
}

function::Density rough_density(const Problem& problem, function::Functions& functions) {
  const double beta =
      std::isinf(problem.beta) ? problem.beta : std::min(problem.beta, 1 / (rough_temperature * problem.spread));
  Problem plain = problem;
  plain.penalty = {};
  // Even a start must leave levels far above the others empty.
  function::Request request = problem.request({beta, 0}, {rough_accuracy * plain.least_norm(), problem.stake()});
  request.rough = true;
  return functions.density(*problem.h, request);
}

}  // namespace ldm::solver
