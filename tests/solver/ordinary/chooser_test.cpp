#include <gtest/gtest.h>

#include "petsc/aij.hpp"
#include "support/systems.hpp"

/// What `auto` runs, and what it spends on the methods that it gives up. These are counts, not times.
namespace ldm::test {
namespace {

/// A ring with levels of +-1 and this hopping. With a `hub`, one more orbital lies high and is coupled to all.
Owned<Mat> long_ring(PetscInt n, double hopping, double hub = 0) {
  const auto rows = petsc::Ownership::even(PETSC_COMM_WORLD, hub != 0 ? n + 1 : n);
  std::vector<petsc::Entry> entries;
  for (PetscInt i = rows.begin(); i < std::min(rows.end(), n); ++i) {
    entries.insert(entries.end(),
                   {{i, i, i % 2 == 0 ? 1.0 : -1.0}, {i, (i + 1) % n, hopping}, {(i + 1) % n, i, hopping}});
    if (hub != 0) entries.insert(entries.end(), {{i, n, hub}, {n, i, hub}});
  }
  if (rows.owns(n)) entries.push_back({n, n, 5});
  return petsc::make_aij(PETSC_COMM_WORLD, petsc::route(rows, std::move(entries)));
}

double ring_energy(int n, double hopping) {
  double sum = 0;
  for (int k = 0; k < n / 2; ++k) sum -= std::hypot(1, 2 * hopping * std::cos(2 * std::numbers::pi * k / n));
  return sum;
}

Options on_pattern(double occupied, double beta = infinity) {
  Options options = options_for(occupied, beta, infinity, MatrixFunction::automatic);
  options.on_pattern = true;
  return options;
}

TEST(Chooser, AWideGapGoesToPolynomials) {
  const Result result = ldm::solve(long_ring(6000, 0.2), nullptr, on_pattern(3000));
  EXPECT_EQ(result.matrix_function, MatrixFunction::polynomial);
  EXPECT_EQ(result.poles, 0);
  EXPECT_NEAR(result.band_energy, ring_energy(6000, 0.2), 0.3);
}

TEST(Chooser, AnOrbitalCoupledToAllIsNeverMultiplied) {
  const Result result = ldm::solve(long_ring(6000, 0.2, 1e-3), nullptr, on_pattern(3000));
  EXPECT_EQ(result.matrix_function, MatrixFunction::poles);
  EXPECT_EQ(result.matrix_products, 0);
  EXPECT_NEAR(result.band_energy, ring_energy(6000, 0.2), 0.3);
}

TEST(Chooser, PolesThatANearlySingularOverlapDefeatsAreNotFitted) {
  const Dense s = overlap(500, 1e8, 1);
  const Dense orthogonal = ring(500, 0, 0.1, 1);
  const Dense h = sandwich(s, orthogonal);
  Options options = on_pattern(120, 1000);
  options.want_energy_density = true;
  const Result result = ldm::solve(distribute(h), distribute(s), options);
  EXPECT_EQ(result.matrix_function, MatrixFunction::dense);
  EXPECT_EQ(result.poles, 0);
}

TEST(Chooser, ADegenerateLevelThatPolesRefuseGoesToTheNextMethod) {
  const Dense h = ring(900, 0);
  const Result result = solve(h, on_pattern(450));
  EXPECT_TRUE(result.converged()) << result.message;
  const std::vector<double> levels = eigenvalues(h);
  EXPECT_NEAR(result.band_energy, std::reduce(levels.begin(), levels.begin() + 450), 0.05);
}

}  // namespace
}  // namespace ldm::test
