#include <gtest/gtest.h>

#include "model/model.hpp"
#include "petsc/comm.hpp"
#include "solver/localized/bregman.hpp"
#include "support/systems.hpp"
#include "support/tiles.hpp"

namespace ldm::test {
namespace {

/// Theorem 1 at zero temperature and Theorem 2 above it.
void expect_theorem(const Dense& h, int occupied, double beta, double eta) {
  SCOPED_TRACE(testing::Message() << "n " << h.n << ", beta " << beta << ", eta " << eta);
  Options options = options_for(occupied, beta, eta, MatrixFunction::automatic);
  options.tol = h.n > 100 ? 1e-3 : 1e-4;
  const Result result = solve(h, options);
  ASSERT_TRUE(result.converged()) << result.message;
  const Dense exact = density_matrix(h, occupied, beta);
  const Dense difference = gather(result.density) - exact;
  const double bound = sum_abs(exact) / eta;

  const double excess = objective(h, exact + difference, beta, infinity) - objective(h, exact, beta, infinity);
  EXPECT_GE(excess, -options.tol * std::abs(result.objective));
  EXPECT_LE(excess, bound);
  if (std::isinf(beta)) {
    const auto levels = eigenvalues(h);
    EXPECT_LE(dot(difference, difference), 2 * bound / (levels[occupied] - levels[occupied - 1]));
  } else {
    const double mu = solve(h, options_for(occupied, beta, infinity, MatrixFunction::dense)).chemical_potential;
    const Dense weight = test::apply(h, [&](double level) { return std::max(1 / beta, std::abs(level - mu)); });
    EXPECT_LE(dot(weight, difference * difference), bound);
  }
}

TEST(Theorems, HoldOnRandomProblems) {
  for (unsigned seed = 0; seed < 12; ++seed) {
    const int n = 12 + 2 * static_cast<int>(seed);
    expect_theorem(ring(n, 2, 0.4, seed), n / 2, seed % 2 == 0 ? infinity : 2.0, 10 * std::pow(10, seed % 3));
  }
}

TEST(Theorems, HoldOnTheModelOverARangeOfEta) {
  const Dense h = gather(model::build(PETSC_COMM_WORLD, "kronig-penney").hamiltonian);
  for (const double eta : {50.0, 500.0, 5000.0}) {
    for (const double beta : {infinity, 1.0}) expect_theorem(h, 10, beta, eta);
  }
}

TEST(Bregman, InnerIterationContractsAsThePropositionSays) {
  using solver::Bregman;
  tile::Space space(PETSC_COMM_WORLD, 20);
  const tile::Matrix h = to_tiles(space, 0.2 * random_band(20, 3, 1));
  const auto functions = function::make_functions({MatrixFunction::dense}, space);
  for (const double penalty : {0.2, 0.9}) {
    solver::Problem problem;
    problem.h = &h;
    problem.occupied = 10;
    problem.beta = 2;
    BregmanOptions options;
    options.lambda = options.r = penalty;
    Bregman bregman(problem, options);
    bregman.set(Bregman::P, to_tiles(space, random_band(20, 20, 2)));
    bregman.set(Bregman::B, to_tiles(space, 0.1 * random_band(20, 20, 3)));
    std::vector<Dense> iterates;
    for (int step = 0; step < 250; ++step) {
      iterates.push_back(gather(bregman.get(Bregman::P)));
      bregman.inner_step(*functions);
    }
    const double rate = problem.beta * 2 * penalty / 4;
    const auto distance = [&](int step) { return norm(iterates[step] - iterates.back()); };
    for (int step = 0; step < 10; ++step) EXPECT_LE(distance(step + 1), rate * distance(step));
    EXPECT_GE(distance(10), 0.9 * rate * distance(9));
  }
}

void expect_default_solvers_optimum(const Dense& h, Options options, double objective_error, double matrix_error) {
  Options tight = options_for(options.occupied, options.beta, options.eta, MatrixFunction::dense);
  tight.tol = 1e-6;
  const Result reference = solve(h, tight);
  options.method = Method::bregman;
  const Result result = solve(h, options);
  EXPECT_TRUE(result.converged()) << result.message;
  EXPECT_TRUE(result.warnings.empty());
  EXPECT_NEAR(result.objective, reference.objective, objective_error * std::abs(reference.objective));
  EXPECT_LT(relative_error(gather(result.density), gather(reference.density)), matrix_error);
}

TEST(Bregman, DenseAlgorithmsReachTheDefaultSolversOptimum) {
  for (const double beta : {infinity, 1.0}) {
    expect_default_solvers_optimum(ring(26, 2, 0.2, 2), options_for(13, beta, 20, MatrixFunction::dense), 1e-4, 1e-4);
  }

  const Dense h = ring(26, 1.5, 0.3, 2);
  Options options = options_for(13, 1, 20, MatrixFunction::dense);
  options.tol = 1e-6;
  expect_default_solvers_optimum(h, options, 2e-6, 1e-5);

  // At zero temperature the matrix cannot be held to 1e-5. Algorithm 1 keeps lambda and r fixed, and its error then
  // falls like one over the iterations: with the defaults it is 1.6e-4 after 5,000, and with larger ones 1.1e-5 after
  // 10,000.
  if (petsc::size(PETSC_COMM_WORLD) > 1) return;  // The cases above cover more ranks.
  options.beta = infinity;
  options.bregman.lambda = options.bregman.r = 40;
  options.matrix_tol = 1e-5;
  options.max_iterations = 30000;
  expect_default_solvers_optimum(h, options, 2e-6, 2e-5);
}

TEST(Bregman, BandedAlgorithmsComeCloseAndReportTheirTrueOccupations) {
  const Dense h = ring(60, 1.5, 0.1, 3);
  for (const double beta : {infinity, 1.0}) {
    Options options = options_for(30, beta, 50);
    const Dense best = gather(solve(h, options).density);
    options.method = Method::bregman;
    options.band = 6;
    options.max_iterations = 100;
    const Result result = solve(h, options);
    const Dense p = gather(result.density);
    EXPECT_EQ(p(0, 7), 0);
    EXPECT_LT(relative_error(p, best), 2e-2);
    EXPECT_NEAR(result.certificate.occupation_min, eigenvalues(p).front(), 1e-8);
    EXPECT_NEAR(result.certificate.occupation_max, eigenvalues(p).back(), 1e-8);
    // At zero temperature the band keeps it further from the optimum than the tolerance, which it must own up to.
    EXPECT_EQ(result.converged(), std::isfinite(beta)) << result.message;
    EXPECT_EQ(relative_error(p, best) < options.tol, std::isfinite(beta));
  }
}

TEST(Bregman, WarnsWhenTheInnerIterationMayNotContract) {
  Options options = options_for(5, 2, 20, MatrixFunction::dense);
  options.method = Method::bregman;
  options.bregman.lambda = options.bregman.r = 1;
  options.max_iterations = 2;
  EXPECT_EQ(solve(ring(10, 1), options).warnings.size(), 1U);
}

}  // namespace
}  // namespace ldm::test
