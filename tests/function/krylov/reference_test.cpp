#include "function/krylov/reference.hpp"

#include <gtest/gtest.h>

#include "function/krylov/probed_traces.hpp"
#include "petsc/comm.hpp"
#include "support/systems.hpp"
#include "support/tiles.hpp"

namespace ldm::function {
namespace {

using test::Dense;
using test::to_tiles;
using tile::side;

/// The vectors as the first columns of a matrix.
Dense gather(const Vectors& vectors) {
  const auto& rows = vectors.space().rows();
  Dense all(static_cast<int>(rows.total()));
  for (PetscInt i = 0; i < rows.local(); ++i) {
    for (int j = 0; j < side; ++j) all(rows.begin() + i, j) = vectors.tiles()[i / side](i % side, j);
  }
  petsc::sum_in_place(rows.comm(), all.values);
  return all;
}

TEST(Probes, DoNotDependOnTheRanks) {
  tile::Space shared(PETSC_COMM_WORLD, 203);
  tile::Space alone(PETSC_COMM_SELF, 203);
  const Dense probes = gather(gaussian_probes(shared));
  EXPECT_EQ(probes.values, gather(gaussian_probes(alone)).values);
  EXPECT_NEAR(test::dot(probes, probes) / (203 * side), 1, 0.1);
  EXPECT_NEAR(test::dot(probes, gather(gaussian_probes(shared, 1))) / (203 * side), 0, 0.1);
}

TEST(Probes, BoundANormAtTheStatedConfidence) {
  std::mt19937 generator(1);
  std::normal_distribution normal;
  constexpr int trials = 20000;
  // One large eigenvalue beside `bulk` equal ones, which together have this share of the squared norm.
  for (const auto& [bulk, share] : {std::pair{0, 0.0}, {1, 0.5}, {30, 0.1}, {30, 0.5}, {30, 0.97}}) {
    int misses = 0;
    for (int trial = 0; trial < trials; ++trial) {
      tile::Tile gram{};
      for (int k = 0; k <= bulk; ++k) {
        std::array<double, side> row{};
        for (double& entry : row) entry = std::sqrt(k == 0 ? 1 - share : share / bulk) * normal(generator);
        for (int entry = 0; entry < tile::area; ++entry) gram.values[entry] += row[entry / side] * row[entry % side];
      }
      misses += norm_bound(gram) < 1 ? 1 : 0;
    }
    EXPECT_LE(misses, trials / 1000) << bulk << ' ' << share;
  }
}

TEST(BlockOperator, MultipliesByTilesAndByPackedEntries) {
  for (const int half_width : {1, 40}) {
    const Dense a = test::shuffled(test::random_band(101, half_width, 1), 2);
    tile::Space space(PETSC_COMM_WORLD, a.n);
    const Matrix tiles = to_tiles(space, a);
    const Vectors x = gaussian_probes(space);
    Vectors y = gaussian_probes(space, 1);
    const Dense expected = 2 * (a * gather(x)) - 3 * gather(y);
    const double inner = petsc::sum(space.comm(), tile::BlockOperator(tiles, 0).apply(x, y, 2, -3));
    EXPECT_LT(test::relative_error(gather(y), expected), 1e-14);
    EXPECT_NEAR(inner, test::dot(gather(x), expected), 1e-9);
    EXPECT_LT(test::relative_error(gather(tile::BlockOperator(tiles)(x)), a * gather(x)), 1e-14);
  }
}

/// A pencil with a gap at half filling, a far level, and a poor inverse root.
class Pencil : public testing::Test {
 protected:
  static constexpr int n = 120;
  static constexpr double occupied = 60;

  Pencil() {
    bare(8, 8) = 1e5;
    h = to_tiles(space, test::sandwich(test::power(overlap, 0.5), bare));
  }
  Reference reference(double beta) { return {h, {&s, &poor_root}, {occupied, {beta, 0}, {1e-7, infinity}, 2}}; }

  tile::Space space{PETSC_COMM_WORLD, n};
  Dense bare = test::ring(n, 1, 0.1, 1);
  Dense overlap = test::overlap(n, 300, 2);
  Dense root = test::power(overlap, -0.5);
  Matrix h;
  Matrix s = to_tiles(space, overlap);
  Matrix poor_root = to_tiles(space, root + 0.01 * test::random_band(n, 3, 3));
};

TEST_F(Pencil, ReferenceAgreesWithLapack) {
  Reference found = reference(7);
  const auto images = found.images({.p = {}, .chemical_potential = 0.3}, -2.0).value_or(Images{});
  ASSERT_FALSE(images.density.empty());
  const auto expect = [&](const Vectors& image, const Scalar& f) {
    EXPECT_LT(test::relative_error(gather(image), test::sandwich(root, test::apply(bare, f)) * gather(found.probes())),
              1e-7);
  };
  const auto fermi = [](double level) { return 0.5 - 0.5 * std::tanh(3.5 * (level - 0.3)); };
  expect(images.density, fermi);
  expect(images.weighted, [&](double level) { return (level - 2) * fermi(level); });
  expect(images.entropy, [&](double level) { return entropy_of(fermi(level)); });
}

TEST_F(Pencil, ReferenceFindsTheGap) {
  const auto levels = test::eigenvalues(bare);
  const Interval gap = reference(infinity).likely_gap().value_or(Interval{});
  EXPECT_NEAR(gap.low, levels[59], 0.1);
  EXPECT_NEAR(gap.high, levels[60], 0.1);
}

TEST_F(Pencil, ReferenceMeasuresAPlantedErrorAndAWrongMu) {
  Reference found = reference(infinity);
  const Dense exact = test::sandwich(root, test::density_matrix(bare, occupied, infinity));
  const auto measure = [&](const Dense& p, double mu) {
    const Density density{.p = to_tiles(space, p), .chemical_potential = mu, .step = Step{{mu, mu}}};
    return found.compare({tile::BlockOperator(density.p)(found.probes())}, found.images(density).value_or(Images{}),
                         density, occupied - test::dot(overlap, p));
  };
  const Dense error = 1e-4 * test::random_band(n, 5, 4);
  const Deviation planted = measure(exact + error, 0);
  EXPECT_GT(planted.norm, test::norm(error));
  EXPECT_LT(planted.norm, 2 * test::norm(error));
  EXPECT_NEAR(planted.energy.mean, test::dot(test::gather(h), error), planted.energy.margin);
  EXPECT_EQ(planted.miscount, 0);

  const auto levels = test::eigenvalues(bare);
  EXPECT_GT(measure(exact, std::midpoint(levels[60], levels[61])).norm, 0.5);
}

TEST(GrandPotential, IsBoundedCloselyWithoutAGap) {
  const Dense a = test::ring(160, 0);
  tile::Space space(PETSC_COMM_WORLD, a.n);
  double exact = 0;
  for (const double level : test::eigenvalues(a)) exact += std::min(level, 0.0);
  // The density is that of another matrix, and its energy is too high by far more than is allowed.
  const Dense near = test::density_matrix(test::ring(160, 0.01), 80, infinity);
  ASSERT_GT(test::dot(a, near) - exact, 1e-4);
  const double found = grand_potential(to_tiles(space, a), infinity, {to_tiles(space, near)}, 1e-4);
  EXPECT_LE(found, exact);
  EXPECT_GT(found, exact - 0.03);
}

}  // namespace
}  // namespace ldm::function
