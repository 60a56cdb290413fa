#include <gtest/gtest.h>

#include <numbers>

#include "function/polynomial/densities.hpp"
#include "model/model.hpp"
#include "petsc/comm.hpp"
#include "support/systems.hpp"
#include "tile/layout/layout.hpp"

namespace ldm::test {
namespace {

bool says(const std::string& message, const char* part) { return message.find(part) != std::string::npos; }

TEST(Solve, ReachesTheKnownOptimumOfKronigPenney) {
  constexpr double optimum = -5.178481102;
  const auto model = model::build(PETSC_COMM_WORLD, "kronig-penney", 3);
  const Result result = ldm::solve(model.hamiltonian, nullptr, options_for(model.occupied, infinity, 100));
  ASSERT_TRUE(result.converged()) << result.message;
  EXPECT_NEAR(result.objective / 3, optimum, 1e-4 * -optimum);
  EXPECT_LE(result.certificate.lower_bound / 3, optimum);
  EXPECT_GE(result.certificate.upper_bound / 3, optimum);
  EXPECT_LE(result.matrix_products, 500);
  EXPECT_LT(result.nonzeros_per_row, 22);
  EXPECT_TRUE(result.warnings.empty());
}

TEST(Solve, MeetsTheClosedFormOfTheCubicLattice) {
  constexpr int size = 10;
  double exact = 0;
  for (int k = 0; k < size * size * size; ++k) {
    double band = 0;
    for (const int index : {k % size, k / size % size, k / size / size}) {
      band += 0.5 * std::cos(2 * std::numbers::pi * index / size);
    }
    exact -= 0.5 * std::sqrt(1 + band * band);
  }
  const auto model = model::build(PETSC_COMM_WORLD, "cubic", size);
  const Result result = ldm::solve(model.hamiltonian, nullptr, options_for(model.occupied));
  EXPECT_TRUE(result.converged());
  EXPECT_NEAR(result.band_energy, exact, 1e-4 * -exact);
  EXPECT_LE(result.certificate.lower_bound, exact);
  EXPECT_GE(result.certificate.upper_bound, exact);
}

TEST(Solve, TakesAnySizeAndEveryMatrixFunction) {
  for (const int n : {2, 3, 8, 9, 17, 70}) {
    for (const auto kind : {MatrixFunction::polynomial, MatrixFunction::dense, MatrixFunction::automatic}) {
      for (const double beta : {infinity, 4.0}) {
        const Dense h = random_band(n, 2, n) - 2 * identity(n);
        const Result result = solve(h, options_for(std::floor(n / 2.0), beta, infinity, kind));
        EXPECT_TRUE(result.converged()) << result.message;
        EXPECT_NE(result.matrix_function, MatrixFunction::automatic);
        EXPECT_LT(relative_error(gather(result.density), density_matrix(h, std::floor(n / 2.0), beta)), 1e-4) << n;
      }
    }
  }
}

TEST(Solve, SharesADegenerateFermiLevelEqually) {
  for (const auto kind : {MatrixFunction::polynomial, MatrixFunction::dense}) {
    for (const auto& [h, occupied] :
         {std::pair{ring(40, 0), 20.0}, {ring(40, 0), 7.25}, {3 * identity(12), 5.0}, {Dense(10), 0.5}}) {
      const Result result = solve(h, options_for(occupied, infinity, infinity, kind));
      EXPECT_TRUE(result.converged()) << result.message;
      EXPECT_LT(relative_error(gather(result.density), density_matrix(h, occupied, infinity)), 1e-4) << occupied;
    }
  }
}

TEST(Solve, GoesOnToFractionalOccupationsWhenTheGapCloses) {
  const Dense h = ring(24, 0.05, 0.02, 1) - 2 * identity(24);
  Options options = options_for(12, infinity, 5, MatrixFunction::dense);
  options.tol = 2e-3;
  const Result dense = solve(h, options);
  options.matrix_function = MatrixFunction::polynomial;
  const Result result = solve(h, options);
  ASSERT_TRUE(dense.converged() && result.converged()) << result.message;
  EXPECT_NEAR(result.objective, dense.objective, 1e-4 * std::abs(dense.objective));
  EXPECT_GT(std::ranges::count_if(eigenvalues(gather(result.density)), [](double p) { return p > 0.02 && p < 0.98; }),
            4);
  for (const Result* each : {&dense, &result}) {
    ASSERT_EQ(each->warnings.size(), 1U);
    EXPECT_TRUE(says(each->warnings.front(), "no gap"));
    EXPECT_EQ(each->matrix_error, infinity) << "it states an error that it cannot know";
  }
}

/// A chain of a million rows meets this at the accuracy of its first iterations.
TEST(Solve, KeepsAProjectorWhoseTraceTruncationHasMovedByWholeLevels) {
  const auto model = model::build(PETSC_COMM_WORLD, "kronig-penney", 60);
  const tile::Layout layout(model.hamiltonian, tile::Layout::Order::keep);
  const tile::Matrix h = layout.pack(model.hamiltonian);
  const auto projector = [&](double occupied) {
    return function::projector_by_window(h, {-0.8, 32.1}, {occupied, {}, {0.2 * std::sqrt(occupied), infinity}},
                                         {-0.62, -0.25});
  };
  const function::Density rough = projector(model.occupied).value_or(function::Density{});
  ASSERT_FALSE(rough.p.empty());
  EXPECT_GT(std::abs(rough.p.trace() - model.occupied), 1);
  EXPECT_NEAR(rough.p.totals().squared_norm, model.occupied, 0.01 * model.occupied);
  EXPECT_FALSE(projector(1.1 * model.occupied).has_value());
}

TEST(Solve, TakesCoreStatesAndAnIllConditionedOverlap) {
  Dense h = ring(120, 1, 0.2, 2);
  for (int i = 1; i < h.n; i += 10) h(i, i) -= 70;
  const Dense s = overlap(h.n, 1e5, 3);
  const Dense root = power(s, 0.5);
  for (const double beta : {infinity, 60.0}) {
    Options options = options_for(60, beta);
    options.tol = 1e-6;
    const Result result = ldm::solve(distribute(sandwich(root, h)), distribute(s), options);
    EXPECT_TRUE(result.converged()) << result.message;
    EXPECT_LT(relative_error(sandwich(root, gather(result.density)), density_matrix(h, 60, beta)), 1e-6);
  }
}

TEST(Solve, TakesAnOverlapWhenTheObjectiveIsSmallBesideTheLevels) {
  constexpr double occupied = 2;
  const Dense s = overlap(96, 3, 5);
  const Dense root = power(s, 0.5);
  Dense bare = ring(96, 0, 0.1, 6);
  for (const int well : {20, 70}) bare(well, well) -= 3;

  for (const double eta : {infinity, 30.0}) {
    // The offset cancels the objective.
    const Result free = solve(bare, options_for(occupied, infinity, eta, MatrixFunction::dense));
    const Dense h = bare - free.objective / occupied * identity(bare.n);
    Options options = options_for(occupied, infinity, eta, MatrixFunction::dense);
    options.tol = 1e-7;
    const Result exact = solve(h, options);
    ASSERT_TRUE(exact.converged()) << exact.message;

    for (const auto kind : {MatrixFunction::polynomial, MatrixFunction::dense}) {
      const Result result =
          ldm::solve(distribute(sandwich(root, h)), distribute(s), options_for(occupied, infinity, eta, kind));
      ASSERT_TRUE(result.converged()) << result.message;
      const Dense p = sandwich(root, gather(result.density));
      EXPECT_LT(relative_error(p, std::isinf(eta) ? density_matrix(h, occupied, infinity) : gather(exact.density)),
                1e-4);
      EXPECT_LE(result.certificate.lower_bound, exact.certificate.upper_bound);
      EXPECT_GE(result.certificate.upper_bound, exact.certificate.lower_bound);
      for (int k = 0; k < result.iterations; ++k) EXPECT_EQ(result.history.at(k).iteration, k + 1);
    }
  }
}

TEST(Solve, IgnoresUnitsAndOffsets) {
  const Dense h = ring(64, 1.5, 0.3, 4);
  for (const double beta : {infinity, 3.0}) {
    const Result plain = solve(h, options_for(32, beta, 50));
    for (const auto& [scale, offset] : {std::pair{27.2114, 0.0}, {4.36e-18, 0.0}, {1.0, -1e4}, {1e6, 7e7}}) {
      const Result other = solve(scale * h + offset * identity(h.n), options_for(32, beta / scale, 50 / scale));
      EXPECT_TRUE(other.converged()) << other.message;
      EXPECT_LT(relative_error(gather(other.density), gather(plain.density)), 1e-4);
      EXPECT_NEAR(other.iterations, plain.iterations, 2 + 0.2 * plain.iterations);
    }
  }
}

TEST(Solve, KeepsToABandAndLosesNothingByAWideOne) {
  const Dense h = ring(60, 1.5, 0.1, 5);
  Options options = options_for(30, infinity, 30);
  const Result free = solve(h, options);
  options.band = 2;
  options.method = Method::douglas_rachford;
  options.max_iterations = 30;
  const Result narrow = solve(h, options);
  EXPECT_EQ(narrow.status, Status::not_converged);
  EXPECT_EQ(gather(narrow.density)(0, 3), 0);
  EXPECT_NE(gather(narrow.density)(0, 58), 0);
  ASSERT_TRUE(says(narrow.message, "let P have more entries")) << narrow.message;

  options = options_for(30, infinity, 30);
  options.band = 14;
  const Result wide = solve(h, options);
  EXPECT_TRUE(wide.converged()) << wide.message;
  EXPECT_LT(relative_error(gather(wide.density), gather(free.density)), 2e-4);
}

TEST(Solve, RefusesBadInputByName) {
  const Dense h = ring(12, 1);
  const auto refusal = [](const Dense& matrix, const Options& options) {
    return error_from([&] { return solve(matrix, options); });
  };
  for (const double occupied : {12.001, -1.0, std::nan("")}) {
    EXPECT_TRUE(says(refusal(h, options_for(occupied)), "-occupied"));
  }
  EXPECT_TRUE(says(refusal(h, options_for(6, 0)), "-beta"));
  EXPECT_TRUE(says(refusal(h, options_for(6, 1, -2)), "-eta"));
  Dense bad = h;
  bad(10, 2) = 0.5;
  EXPECT_TRUE(says(refusal(bad, options_for(6)), "not symmetric: entries (3, 11)"));
  bad(10, 2) = std::nan("");
  EXPECT_TRUE(says(refusal(bad, options_for(6)), "row 11, column 3"));
  bad(10, 2) = 1e-9;
  EXPECT_EQ(refusal(bad, options_for(6)), "no error");
  EXPECT_TRUE(
      says(error_from([&] { return ldm::solve(distribute(h), distribute(identity(9)), options_for(6)); }), "size 9"));

  const auto large = model::build(PETSC_COMM_WORLD, "free", 500);
  EXPECT_TRUE(says(error_from([&] {
                     return ldm::solve(large.hamiltonian, nullptr,
                                       options_for(6, infinity, infinity, MatrixFunction::dense));
                   }),
                   "GB"));
}

}  // namespace
}  // namespace ldm::test
