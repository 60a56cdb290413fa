#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/systems.hpp"

namespace ldm::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

void expect_exact_within_tolerance(const Dense& h, const Options& options) {
  const Result result = solve(h, options);
  ASSERT_TRUE(result.converged()) << result.message;
  const Dense exact = density_matrix(h, options.occupied, options.beta);
  EXPECT_LE(relative_error(gather(result.density), exact), result.matrix_error + 1e-10);
  const double optimum = objective(h, exact, options.beta, infinity);
  EXPECT_LE(result.certificate.lower_bound, optimum + 1e-10);
  EXPECT_GE(result.certificate.upper_bound, optimum - 1e-10);
}

TEST(Claims, HoldForEdgeStatesAtALowTemperature) {
  for (const double beta : {200.0, 1052.0})
    expect_exact_within_tolerance(dimerized(400, -0.5, -1), options_for(200, beta));
}

TEST(Claims, HoldWithAlmostEveryStateFilled) {
  expect_exact_within_tolerance(dimerized(400, -1, -0.5, 0.5), options_for(399.99, 20));
}

TEST(Claims, PutMuInTheGapBesideRemovedSites) {
  Dense h = dimerized(60, -1, -0.5, 0.5);
  h(20, 20) = h(21, 21) = 1e5;
  EXPECT_LT(std::abs(solve(h, options_for(29)).chemical_potential), 0.7);
}

TEST(Claims, HoldWhereTheLanczosRecurrenceCannotFollow) {
  // So many far levels, each at its own height, would each take a step for every step that the others take.
  Dense h = dimerized(400, -1, -0.5, 0.1);
  for (int k = 0; k < 90; ++k) h(4 * k, 4 * k) = h(4 * k + 1, 4 * k + 1) = 1e2 * std::pow(1.12, k);
  const Result result = solve(h, options_for(110));
  ASSERT_TRUE(result.converged()) << result.message;
  EXPECT_LE(relative_error(gather(result.density), density_matrix(h, 110, infinity)), result.matrix_error + 1e-8);
}

TEST(Claims, AHydrogenAtomHasOneSpinFullAndOneEmpty) {
  Dense h(1);
  Dense s(1);
  h(0, 0) = -0.9;
  s(0, 0) = 2;
  for (const auto kind : {MatrixFunction::polynomial, MatrixFunction::dense}) {
    for (const double occupied : {0.0, 1.0}) {
      const Result result = ldm::solve(distribute(h), distribute(s), options_for(occupied, infinity, 50, kind));
      EXPECT_TRUE(result.converged()) << result.message;
      EXPECT_NEAR(gather(result.density)(0, 0), occupied / 2, 1e-12);
      EXPECT_NEAR(result.objective, occupied * (-0.45 + 0.02), 1e-12);
      EXPECT_EQ(result.chemical_potential > -0.45, occupied > 0);
    }
  }
  EXPECT_THAT(error_from([&] { return solve(h, Options()); }), HasSubstr("is not set"));
}

TEST(Claims, OnlyADegenerateFermiLevelIsWarnedOf) {
  for (const auto kind : {MatrixFunction::polynomial, MatrixFunction::dense}) {
    const auto warnings = [&](double occupied) {
      return solve(ring(12, 0), options_for(occupied, infinity, infinity, kind)).warnings;
    };
    EXPECT_THAT(warnings(2), ElementsAre(HasSubstr("degenerate")));
    EXPECT_THAT(warnings(2.5), ElementsAre(HasSubstr("degenerate")));
    EXPECT_THAT(warnings(3), IsEmpty());
    EXPECT_THAT(warnings(0.5), IsEmpty());
  }
}

TEST(Claims, ASmallProblemIsExactWhateverTheTolerance) {
  const Dense s = overlap(150, 20, 1);
  const Dense h = ring(150, 2, 0.1, 2);
  Options options = options_for(75, infinity, infinity, MatrixFunction::automatic);
  options.tol = 0.1;
  options.want_orthogonal = true;
  const Result result = ldm::solve(distribute(sandwich(power(s, 0.5), h)), distribute(s), options);
  EXPECT_EQ(result.matrix_function, MatrixFunction::dense);
  const Dense exact = density_matrix(h, 75, infinity);
  EXPECT_LT(relative_error(gather(result.density), sandwich(power(s, -0.5), exact)), 1e-12);
  EXPECT_LT(relative_error(gather(result.orthogonal), exact), 1e-12);
}

TEST(EnergyTol, BoundsTheErrorBesideCoreLevels) {
  Dense h = ring(40, 2, 0.1, 3);
  for (int i = 1; i < h.n; i += 8) h(i, i) -= 400;
  const Dense s = overlap(h.n, 10, 4);
  for (const double eta : {infinity, 100.0}) {
    Options options = options_for(20, infinity, eta);
    options.tol = 1e-2;
    const auto run = [&] { return ldm::solve(distribute(sandwich(power(s, 0.5), h)), distribute(s), options); };
    const auto width = [](const Result& r) { return r.certificate.upper_bound - r.certificate.lower_bound; };
    ASSERT_GT(width(run()), 1e-6);
    options.energy_tol = 1e-6;
    const Result result = run();
    ASSERT_TRUE(result.converged()) << result.message;
    EXPECT_LE(width(result), 1e-6);
    EXPECT_NEAR(result.objective, result.certificate.lower_bound, 1e-6);
    if (std::isinf(eta)) {
      EXPECT_NEAR(result.objective, dot(h, density_matrix(h, 20, infinity)), 1e-6);
    }
  }
}

TEST(MatrixTol, EndsAnIterationEarlyWithTheSameObjective) {
  const Dense h = ring(80, 1.5, 0.2, 5);
  Options options = options_for(40, infinity, 100);
  options.tol = 1e-5;
  const Result close = solve(h, options);
  options.matrix_tol = 1e-2;
  const Result loose = solve(h, options);
  ASSERT_TRUE(close.converged() && loose.converged());
  EXPECT_TRUE(std::ranges::any_of(close.history, &Progress::waits_for_matrix));
  EXPECT_LT(loose.iterations, 0.7 * close.iterations);
  EXPECT_NEAR(loose.objective, close.objective, 2e-5 * std::abs(close.objective));
  EXPECT_LE(relative_error(gather(loose.density), gather(close.density)), loose.matrix_error + close.matrix_error);
  EXPECT_GE(eigenvalues(gather(loose.density)).front(), -3e-5);
}

TEST(EnergyError, KeepsItsPromiseNearZeroOrWarns) {
  const Dense bare = ring(30, 2, 0.1, 6);
  const double exact = dot(bare, density_matrix(bare, 15, infinity));
  Options options = options_for(15);
  options.energy_error = 1e-2;
  const auto run = [&](double energy) { return solve(bare + (energy - exact) / 15 * identity(30), options); };

  const Result near = run(-1e-3);
  ASSERT_TRUE(near.converged()) << near.message;
  EXPECT_THAT(near.warnings, IsEmpty());
  EXPECT_NEAR(near.band_energy, -1e-3, 1e-5);
  EXPECT_THAT(run(0).warnings, ElementsAre(HasSubstr("too near zero")));
}

TEST(EnergyDensity, IsTheDerivativeOfTheObjective) {
  const Dense s = overlap(24, 8, 7);
  const Dense h = sandwich(power(s, 0.5), ring(24, 2, 0.2, 8) - 0.5 * identity(24));
  const Dense change = random_band(24, 2, 9);
  for (const auto& [beta, eta] : {std::pair{infinity, 15.0}, {3.0, 15.0}, {3.0, infinity}}) {
    Options options = options_for(12, beta, eta);
    options.tol = 1e-6;
    options.matrix_tol = 2e-5;
    options.energy_tol = 2e-8;
    options.want_energy_density = true;
    const auto run = [&](double step) {
      Result result = ldm::solve(distribute(h), distribute(s + step * change), options);
      EXPECT_TRUE(result.converged()) << result.message;
      return result;
    };
    constexpr double step = 5e-4;
    const double derivative = (run(step).objective - run(-step).objective) / (2 * step);
    const Result result = run(0);
    EXPECT_NEAR(-dot(gather(result.energy_density), change), derivative, 1e-4) << beta << ' ' << eta;

    // The formula for a P that commutes with H is far off.
    const Dense p = gather(result.density);
    EXPECT_TRUE(std::isinf(eta) || std::abs(dot(p * h * power(s, -1), change) + derivative) > 1e-3);
  }
}

}  // namespace
}  // namespace ldm::test
