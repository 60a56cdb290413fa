#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "ldm/options.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "support/tiles.hpp"
#include "targets.hpp"
#include "tile/algebra.hpp"
#include "tile/product/product.hpp"
#include "tile/simd/kernels.hpp"
#include "tile/vectors/operator.hpp"

namespace ldm::tile {
namespace {

using test::Dense;
using test::gather;
using test::random_band;
using test::relative_error;
using test::to_tiles;

Dense decaying(int n, double length, unsigned seed) {
  Dense a = random_band(n, n, seed);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) a(i, j) *= std::exp(-std::min(std::abs(i - j), n - std::abs(i - j)) / length);
  }
  return a;
}

TEST(TileProduct, AgreesWithMatMatMultOnEveryTarget) {
  on_every_target([] {
    for (const auto& [n, half_width] : {std::pair{1, 0}, {7, 2}, {9, 9}, {64, 3}, {203, 20}, {301, 140}}) {
      Space space(PETSC_COMM_WORLD, n);
      const auto a = test::distribute(random_band(n, half_width, 1), space);
      const auto b = test::distribute(random_band(n, half_width / 2, 2), space);
      const Matrix a_tiles = pack(space, a);
      Owned<Mat> expected;
      petsc::check(MatMatMult(a, b, MAT_INITIAL_MATRIX, PETSC_DEFAULT, expected.out()));
      EXPECT_LT(relative_error(gather(multiply(1, a_tiles, pack(space, b), {}, 0, Shape::general)), gather(expected)),
                1e-14);
      petsc::check(MatMatMult(a, a, MAT_INITIAL_MATRIX, PETSC_DEFAULT, expected.out()));
      EXPECT_LT(relative_error(gather(multiply(1, a_tiles, a_tiles, {}, 0)), gather(expected)), 1e-14);
    }
  });
}

TEST(TileProduct, TakesRandomPatternsAndUnevenSplits) {
  std::mt19937 generator(3);
  for (int trial = 0; trial < 25; ++trial) {
    const int n = 1 + static_cast<int>(generator() % 200);
    PetscInt left = tiles_for(n);
    PetscInt mine = 0;
    for (int rank = 0; rank < petsc::size(PETSC_COMM_WORLD); ++rank) {
      const PetscInt share =
          rank + 1 == petsc::size(PETSC_COMM_WORLD) ? left : static_cast<PetscInt>(generator() % (left + 1));
      if (rank == petsc::rank(PETSC_COMM_WORLD)) mine = share;
      left -= share;
    }
    Space space(PETSC_COMM_WORLD, n, mine);
    Dense a = test::identity(n);
    for (int k = 0; k < n / 2; ++k) {
      const auto i = static_cast<int>(generator() % n);
      const auto j = static_cast<int>(generator() % n);
      a(i, j) = a(j, i) = 0.1 * (k + 1);
    }
    const Dense c = random_band(n, 5, trial);
    const Matrix a_tiles = to_tiles(space, a);
    const Matrix c_tiles = to_tiles(space, c);
    const Matrix result = multiply(-2, a_tiles, a_tiles, {{{3, &c_tiles}}, 0.5}, 0);
    const Dense expected = -2 * (a * a) + 3 * c + 0.5 * test::identity(n);
    EXPECT_LT(relative_error(gather(result), expected), 1e-14);
    EXPECT_NEAR(result.trace(), test::trace(expected), 1e-12 * test::norm(expected));
    EXPECT_NEAR(result.norm(), test::norm(expected), 1e-12 * test::norm(expected));
  }
}

TEST(TileProduct, LosesAboutWhatItIsAllowedAndStaysSymmetric) {
  const Dense a = decaying(400, 4, 4);
  Space space(PETSC_COMM_WORLD, a.n);
  const Matrix tiles = to_tiles(space, a);
  for (const double drop : {1e-2, 1e-5, 1e-8}) {
    const Matrix square = multiply(1, tiles, tiles, {}, drop);
    const Dense found = gather(square);
    const double error = test::norm(found - a * a);
    EXPECT_LT(error, 1.5 * drop);
    EXPECT_LT(error, 2 * square.totals().lost);
    EXPECT_NEAR(square.trace(), test::dot(a, a), 1e-10);
    EXPECT_LT(square.totals().tiles, 0.6 * tiles.totals().tiles);
    for (int i = 0; i < a.n; ++i) {
      for (int j = 0; j < i; ++j) ASSERT_EQ(found(i, j), found(j, i));
    }
  }
}

TEST(TileProduct, KeepsToItsAllowanceInSinglePrecisionInAnyUnit) {
  const Dense a = decaying(300, 15, 7);
  const Dense b = decaying(300, 25, 8);
  const Dense expected = a * b;
  Space space(PETSC_COMM_WORLD, a.n);
  on_every_target([&] {
    for (const double unit : {1e-70, 1.0, 1e60}) {
      // The rows are wide, and few pairs are small enough to skip. The first allowance rounds all, the last hardly any.
      for (const double drop : {1e-3, 1e-6, 1e-9}) {
        const Matrix product =
            multiply(1, to_tiles(space, unit * a), to_tiles(space, b), {}, unit * drop, Shape::general);
        const double error = test::norm((1 / unit) * gather(product) - expected);
        EXPECT_LT(error, drop) << unit;
        EXPECT_LT(error, 2 * product.totals().lost / unit + 1e-12) << unit;
      }
    }
  });
}

TEST(TileAlgebra, CombinesAnyNumberOfSumsOnEveryTarget) {
  on_every_target([] {
    const Dense a = random_band(45, 12, 5);
    const Dense b = random_band(45, 3, 6);
    Space space(PETSC_COMM_WORLD, a.n);
    const std::array terms{to_tiles(space, a), to_tiles(space, b)};
    std::vector<std::vector<double>> factors;
    for (int count = 1; count <= 2 * sums_at_once + 1; ++count) {
      factors.push_back({1.0 / count, 2.0 - count});
      const std::vector<Matrix> sums = combinations(terms, factors);
      for (int j = 0; j < count; ++j) {
        EXPECT_LT(relative_error(gather(sums[j]), factors[j][0] * a + factors[j][1] * b), 1e-15);
      }
    }
  });
}

TEST(TileProduct, FetchesTheHaloOfARepeatedFactorOnlyWhenItMustGrow) {
  const Dense b = random_band(200, 10, 1);
  Space space(PETSC_COMM_WORLD, b.n);
  const Matrix b_tiles = to_tiles(space, b);
  std::vector<double> bytes;
  for (unsigned seed = 0; const int half_width : {12, 12, 3, 40}) {
    const Dense a = random_band(b.n, half_width, ++seed);
    const Matrix a_tiles = to_tiles(space, a);
    space.work = {};
    EXPECT_LT(relative_error(gather(multiply(1, a_tiles, b_tiles, {}, 0, Shape::general)), a * b), 1e-14);
    bytes.push_back(space.work.bytes);
  }
  EXPECT_EQ(bytes[1] + bytes[2], 0);
  EXPECT_EQ(bytes[3] > bytes[0], petsc::size(PETSC_COMM_WORLD) > 1);
}

TEST(TileProduct, StopsAllRanksWhenOneRunsOutOfMemory) {
  Space space(PETSC_COMM_WORLD, 400);
  if (petsc::rank(PETSC_COMM_WORLD) == 0) space.pool.set_limit_bytes(1000);
  EXPECT_THROW(to_tiles(space, random_band(400, 40, 1)), Error);
}

TEST(Pool, ReleasesFreePagesAndKeepsTheTilesInUse) {
  Pool pool(infinity);
  constexpr std::size_t run = 100 * Pool::chunk_tiles;
  std::vector<Storage> storages;
  std::vector<Tile*> tiles;
  for (int k = 0; k < 5; ++k) {
    storages.emplace_back(pool);
    for (std::size_t t = 0; t < run; ++t) tiles.push_back(&(*storages.back().take() = identity_tile(1)));
  }
  for (const int k : {1, 3}) const Storage released = std::move(storages[k]);
  pool.release(std::size_t{1} << 30);
  for (std::size_t k = 0; k < storages.size(); ++k) {
    const auto wiped =
        std::ranges::count(std::span(tiles).subspan(k * run, run), 0.0, [](const Tile* tile) { return (*tile)(0, 0); });
    EXPECT_EQ(wiped > 0, k % 2 == 1) << k;
  }
}

TEST(Pool, ShrinksToTheSlabsInUse) {
  Pool pool(infinity);
  Storage kept(pool);
  const Tile& tile = *kept.take() = identity_tile(1);
  {
    Storage passing(pool);
    for (std::size_t k = 0; k < 100 * Pool::chunk_tiles; ++k) passing.take();
  }
  EXPECT_GT(pool.free_bytes(), 99 * Pool::chunk_tiles * tile_bytes);
  pool.shrink();
  EXPECT_LT(pool.free_bytes(), 4 * Pool::chunk_tiles * tile_bytes);
  for (std::size_t k = 0; k < 10 * Pool::chunk_tiles; ++k) *kept.take() = Tile{};
  EXPECT_EQ(tile(0, 0), 1);
}

TEST(TileAlgebra, AgreesWithDenseArithmeticOnEveryTarget) {
  on_every_target([] {
    const Dense a = random_band(45, 12, 5);
    const Dense b = random_band(45, 3, 6);
    Space space(PETSC_COMM_WORLD, a.n);
    const Matrix a_tiles = to_tiles(space, a);
    const Matrix b_tiles = to_tiles(space, b);
    EXPECT_LT(relative_error(gather(combine(space, {{{2, &a_tiles}, {-1, &b_tiles}}, 3})),
                             2 * a - b + 3 * test::identity(a.n)),
              1e-15);
    EXPECT_NEAR(dot(a_tiles, b_tiles), test::dot(a, b), 1e-12);
    EXPECT_NEAR(absolute_sum(a_tiles), test::sum_abs(a), 1e-10);
    EXPECT_EQ(nonzeros(b_tiles), 45 * 7);
    EXPECT_EQ(nonzeros(edited(b_tiles, [](PetscInt, const Slot&, Tile&) { return true; })), 45 * 7);
    const auto is_diagonal = [](PetscInt row, const Slot& slot, Tile&) { return slot.column == row; };
    EXPECT_EQ(nonzeros(edited(b_tiles, is_diagonal)), 5 * (8 * 7 - 12) + (5 * 7 - 12));

    double highest = -infinity;
    for (int i = 0; i < a.n; ++i) {
      double edge = a(i, i) - std::abs(a(i, i));
      for (int j = 0; j < a.n; ++j) edge += std::abs(a(i, j));
      highest = std::max(highest, edge);
    }
    EXPECT_NEAR(gershgorin(a_tiles).high, highest, 1e-12);

    const Operator shell(a_tiles);
    PetscBool equal = PETSC_FALSE;
    petsc::check(MatMultEqual(shell.get(), test::distribute(a, space), 3, &equal));
    EXPECT_TRUE(equal);
  });
}

}  // namespace
}  // namespace ldm::tile
