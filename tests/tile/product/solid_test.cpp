// Matrices with the wide rows of a solid, and large enough for threads.
#include <gmock/gmock.h>

#include <cmath>
#include <numeric>
#include <random>

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "support/tiles.hpp"
#include "tile/algebra.hpp"
#include "tile/layout/layout.hpp"
#include "tile/product/product.hpp"
#include "tile/product/product_task.hpp"
#include "tile/shared_pattern.hpp"
#include "tile/targets.hpp"
#include "tile/vectors/operator.hpp"

namespace ldm::tile {
namespace {

using test::Dense;
using test::gather;
using test::relative_error;
using test::to_tiles;

enum class Signs { random, positive };

/// A periodic lattice of cubes of 8 sites, less the last 3 sites, whose entries decay over `length`.
Dense solid(double length, unsigned seed, Signs signs = Signs::random) {
  constexpr int edge = 10;
  constexpr int n = edge * edge * edge - 3;
  std::vector<std::array<int, 3>> places(n);
  for (int site = 0; site < n; ++site) {
    for (int axis = 0, cube = site / side; axis < 3; ++axis, cube /= edge / 2) {
      places[site][axis] = 2 * (cube % (edge / 2)) + (site >> axis & 1);
    }
  }
  Dense a = test::random_band(n, n, seed);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) {
      int squared = 0;
      for (int axis = 0; axis < 3; ++axis) {
        const int apart = std::abs(places[i][axis] - places[j][axis]);
        squared += std::min(apart, edge - apart) * std::min(apart, edge - apart);
      }
      a(i, j) = (signs == Signs::positive ? std::abs(a(i, j)) : a(i, j)) * std::exp(-std::sqrt(squared) / length);
    }
  }
  return a;
}

bool is_symmetric(const Dense& a) {
  for (int i = 0; i < a.n; ++i) {
    for (int j = 0; j < i; ++j) {
      if (a(i, j) != a(j, i)) return false;
    }
  }
  return true;
}

/// Even where multiply() would choose panels.
Matrix by_blocks(double factor, const Matrix& a, const Matrix& b, const Sum& sum, double drop,
                 Shape shape = Shape::symmetric) {
  ProductRows rows = multiply_by_blocks({factor, a, b, sum, drop, shape});
  return std::move(rows.builder).finish(rows.screened);
}

TEST(SolidProduct, SpendsItsDropAndKnowsWhatItLost) {
  // The skipped pairs of a positive matrix add up instead of cancelling.
  for (const Signs signs : {Signs::random, Signs::positive}) {
    const Dense a = solid(0.25, 1, signs);
    const Dense expected = 2 * a + a * a + 0.5 * test::identity(a.n);
    Space space(PETSC_COMM_WORLD, a.n);
    const Matrix tiles = to_tiles(space, a);
    for (const double drop : {1e-1, 1e-3, 1e-5}) {
      const Matrix result = multiply(1, tiles, tiles, {{{2, &tiles}}, 0.5}, drop);
      const Dense found = gather(result);
      const double error = test::norm(found - expected);
      EXPECT_LT(error, drop);
      EXPECT_GT(error, 0.5 * drop);
      EXPECT_NEAR(result.totals().lost / error, 1, 0.25) << drop;
      EXPECT_NEAR(result.trace(), test::trace(expected), 1e-10 * test::dot(a, a));
      EXPECT_NEAR(result.norm(), test::norm(found), 1e-10);
      EXPECT_TRUE(is_symmetric(found));
    }
  }
}

TEST(SolidProduct, TakesEveryShapeOnEveryTarget) {
  const Dense a = solid(0.3, 2);
  const Dense b = solid(0.25, 3);
  const Dense ab = a * b;
  const Dense abab = ab * ab;
  const Dense bab = b * ab;
  const Dense abb = ab * b;
  Space space(PETSC_COMM_WORLD, a.n);
  const Matrix a_tiles = to_tiles(space, a);
  const Matrix b_tiles = to_tiles(space, b);
  const Matrix general = to_tiles(space, ab, Shape::general);
  on_every_target([&] {
    const double drop = 1e-7;  // The largest pairs need double precision.
    const auto error = [](const Matrix& found, const Dense& expected) { return test::norm(gather(found) - expected); };
    EXPECT_LT(error(by_blocks(1, a_tiles, b_tiles, {}, drop, Shape::general), ab), drop);
    EXPECT_LT(error(by_blocks(1, general, general, {{{-3, &general}}}, drop, Shape::general), abab - 3 * ab), drop);
    EXPECT_LT(error(by_blocks(1, general, b_tiles, {}, drop, Shape::general), abb), drop);
    EXPECT_LT(error(by_blocks(2, b_tiles, general, {{{1, &a_tiles}, {-1, &b_tiles}}}, drop), 2 * bab + a - b), drop);
  });
}

/// Hermitian, with the entries of `a` for the real parts and, below the diagonal, for the imaginary ones.
Dense complex_solid(const Dense& a) {
  Dense form(a.n - a.n % 2);
  for (int i = 0; i < form.n; i += 2) {
    for (int j = 0; j < form.n; j += 2) {
      form(i, j) = form(i + 1, j + 1) = a(i, j);
      form(i + 1, j) = std::clamp(i - j, -1, 1) * a(i + 1, j + 1);
      form(i, j + 1) = -form(i + 1, j);
    }
  }
  return form;
}

TEST(SolidProduct, TakesComplexMatricesInHalfTheWorkOnEveryTarget) {
  const Dense a = complex_solid(solid(0.3, 2));
  const Dense b = complex_solid(solid(0.25, 3));
  const Dense ab = a * b;
  const Dense square = a * a - 2 * b + test::identity(a.n);
  Space space(PETSC_COMM_WORLD, a.n, {.multiplicity = 2});
  const Matrix a_tiles = to_tiles(space, a);
  const Matrix b_tiles = to_tiles(space, b);
  on_every_target([&] {
    const double drop = 1e-7;  // Some pairs go to each precision.
    const auto by_panels = [&](const Matrix& right, const Sum& sum, Shape shape) {
      return multiply_by_panels({1, a_tiles, right, sum, drop, shape}).builder.finish();
    };
    const Sum sum{{{-2, &b_tiles}}, 1};
    EXPECT_LT(test::norm(gather(by_blocks(1, a_tiles, b_tiles, {}, drop, Shape::general)) - ab), drop);
    EXPECT_LT(test::norm(gather(by_blocks(1, a_tiles, a_tiles, sum, drop)) - square), drop);
    EXPECT_LT(test::norm(gather(by_panels(b_tiles, {}, Shape::general)) - ab), drop);
    EXPECT_LT(test::norm(gather(by_panels(a_tiles, sum, Shape::symmetric)) - square), drop);
  });
  Space real(PETSC_COMM_WORLD, a.n);
  static_cast<void>(multiply(1, a_tiles, a_tiles, {}, 0));
  static_cast<void>(multiply(1, to_tiles(real, a), to_tiles(real, a), {}, 0));
  EXPECT_EQ(2 * space.total_flops, real.total_flops);
}

TEST(SolidProduct, KnowsWhatAComplexOneLostOnEveryTarget) {
  const Dense a = complex_solid(solid(0.25, 1, Signs::positive));
  const Dense square = a * a;
  Space space(PETSC_COMM_WORLD, a.n, {.multiplicity = 2});
  const Matrix tiles = to_tiles(space, a);
  on_every_target([&] {
    const double drop = 1e-2;  // Off the diagonal, single precision serves every pair.
    const Matrix result = by_blocks(1, tiles, tiles, {}, drop);
    const double error = test::norm(gather(result) - square);
    EXPECT_LT(error, drop);
    EXPECT_GT(error, 0.5 * drop);
    EXPECT_NEAR(result.totals().lost / error, 1, 0.25);
  });
}

TEST(ComplexShrink, TakesTheThresholdOffTheModulusOnEveryTarget) {
  Tile z{};
  Tile p{};
  z(2, 4) = 0.3;
  z(2, 5) = -0.4;
  z(0, 6) = z(0, 7) = 0.07;  // a modulus just under the threshold
  p(0, 2) = 5;
  p(0, 3) = 12;
  complete_complex(z);
  complete_complex(p);
  on_every_target([&] {
    const ShrinkRule rule{0.1, whole_tile, 0, true};
    Tile q;
    EXPECT_NEAR(kernels().reflect(q, z.values, side, rule, 1, 0, nullptr), 2 * 0.4 * 0.4, 1e-15);
    EXPECT_NEAR(q(3, 4), 0.32, 1e-15);
    Tile next = z;
    UpdateSums sums;
    kernels().update(next.values, side, p, rule, 1, 1, sums);
    EXPECT_NEAR(next(2, 5), -0.08, 1e-15);
    EXPECT_NEAR(sums.q_absolute, 2 * 0.4, 1e-15);
    EXPECT_EQ(sums.p_absolute, 2 * 13);
    EXPECT_EQ(sums.nonzeros, 2);
  });
}

TEST(SolidProduct, KeepsSmallEntriesBesideHugeOnes) {
  Dense a = solid(0.4, 4);
  for (const int i : {0, 411, 996}) a(i, i) = 1e8;
  const Dense b = solid(0.3, 5);
  const Dense expected = a * b;
  Space space(PETSC_COMM_WORLD, a.n);
  for (const double relative : {1e-7, 1e-10, 1e-13}) {
    const double drop = relative * test::norm(expected);
    for (const auto method : {multiply, by_blocks}) {
      const Matrix product = method(1, to_tiles(space, a), to_tiles(space, b), {}, drop, Shape::general);
      EXPECT_LT(test::norm(gather(product) - expected), drop) << relative;
    }
  }
}

TEST(SolidProduct, KeepsToItsDropInAnyUnit) {
  const Dense a = solid(0.25, 13);
  const Dense expected = a * a;
  Space space(PETSC_COMM_WORLD, a.n);
  const Matrix plain = to_tiles(space, a);
  for (const double unit : {1e-70, 1e60}) {
    const Matrix product = by_blocks(1, to_tiles(space, unit * a), plain, {}, unit * 1e-4);
    EXPECT_LT(test::norm((1 / unit) * gather(product) - expected), 1e-4) << unit;
  }
}

TEST(SolidProduct, BoundsTheRoundingOfLongPositiveSums) {
  Dense a(600);
  std::ranges::fill(a.values, 0.1);
  const Dense expected = a * a;
  Space space(PETSC_COMM_WORLD, a.n);
  const Matrix tiles = to_tiles(space, a);
  for (const double drop : {1e-1, 1e-2, 1e-3, 1e-4, 1e-5}) {
    EXPECT_LT(test::norm(gather(by_blocks(1, tiles, tiles, {}, drop)) - expected), drop);
  }
}

TEST(SolidProduct, TakesRanksWithFewRowsOrNone) {
  const Dense a = solid(0.3, 6);
  const Dense expected = a * a;
  const int ranks = petsc::size(PETSC_COMM_WORLD);
  const int rank = petsc::rank(PETSC_COMM_WORLD);
  for (const PetscInt few : {0, 1, 17}) {
    Space space(PETSC_COMM_WORLD, a.n, rank == ranks / 2 ? tiles_for(a.n) - few * (ranks - 1) : few);
    const Matrix tiles = to_tiles(space, a);
    EXPECT_LT(test::norm(gather(by_blocks(1, tiles, tiles, {}, 1e-6)) - expected), 1e-6);
  }
}

TEST(SolidProduct, FetchesOnlyWhatCanPassTheScreen) {
  if (petsc::size(PETSC_COMM_WORLD) == 1) GTEST_SKIP() << "one rank has no halo";
  const Dense a = solid(0.3, 7);
  Space space(PETSC_COMM_WORLD, a.n);
  const Matrix tiles = to_tiles(space, a);
  const auto bytes = [&](double drop) {
    space.work = {};
    static_cast<void>((drop > 0 ? by_blocks : multiply)(1, tiles, tiles, {}, drop, Shape::general));
    return petsc::sum(PETSC_COMM_WORLD, space.work.bytes);
  };
  const double loose = bytes(1e-2);
  const double tight = bytes(1e-8);
  EXPECT_LT(loose, 0.4 * tight);
  EXPECT_LT(loose, 0.15 * bytes(0));
}

/// What a space makes of every threaded pass.
struct Passes {
  std::vector<Dense> matrices;
  std::vector<double> sums;

  Passes(const Dense& a, const Dense& band, int threads) {
    Space space(PETSC_COMM_WORLD, a.n);
    space.set_threads(threads);
    const std::array terms{to_tiles(space, a), to_tiles(space, band)};
    const auto& [wide, narrow] = terms;
    const auto keep = [&](const Matrix& matrix) {
      matrices.push_back(gather(matrix));
      sums.insert(sums.end(), {matrix.trace(), matrix.norm(), matrix.totals().lost});
    };
    keep(by_blocks(1, wide, wide, {{{1, &narrow}}}, 1e-4));
    keep(multiply(1, wide, wide, {}, 1e-7));
    keep(multiply(1, wide, narrow, {}, 1e-4, Shape::general));
    keep(combine(space, {{{2, &wide}, {-1, &narrow}}, 3}, 1e-4));
    keep(combinations(terms, std::array{std::vector{1.0, 2.0}}).front());
    SharedPattern pattern(space, 2);
    pattern.assign(0, narrow);
    pattern.assign(1, wide);
    keep(pattern.copy(0));
    const auto add_absolute = [](const SharedPattern::Block& block, UpdateSums& sum) {
      for (int k = 0; k < area; ++k)
        sum.q_absolute += block.weight * std::abs(block.values[1][k / side * block.stride + k % side]);
    };
    sums.push_back(pattern.sum({}, add_absolute).q_absolute);
    sums.push_back(absolute_sum(wide));
    sums.push_back(dot(wide, narrow));
    const Operator shell(wide);
    PetscBool equal = PETSC_FALSE;
    petsc::check(MatMultEqual(shell.get(), test::distribute(a, space), 2, &equal));
    EXPECT_TRUE(equal);
  }
};

TEST(Threads, GiveWhatDenseArithmeticDoesAndTheSameBitsAsOne) {
  const Dense a = solid(0.4, 8);
  const Dense band = test::random_band(a.n, 20, 9);
  const Passes one(a, band, 1);
  const std::array expected{a * a + band, a * a, a * band, 2 * a - band + 3 * test::identity(a.n), a + 2 * band, band};
  for (std::size_t k = 0; k < expected.size(); ++k) EXPECT_LT(test::norm(one.matrices[k] - expected[k]), 1e-4) << k;
  EXPECT_THAT(std::span(one.sums).last(3),
              testing::Pointwise(testing::DoubleNear(1e-8),
                                 std::array{test::sum_abs(a), test::sum_abs(a), test::dot(a, band)}));

  if (petsc::min(PETSC_COMM_WORLD, petsc::own_cores()) == 1) GTEST_SKIP() << "there is one core";
  const Passes two(a, band, 2);
  EXPECT_EQ(two.sums, one.sums);
  for (std::size_t k = 0; k < expected.size(); ++k) EXPECT_EQ(test::norm(two.matrices[k] - one.matrices[k]), 0) << k;
}

TEST(Threads, StopAllRanksWhenAProductOutgrowsOne) {
  const Dense a = solid(0.4, 10);
  Space space(PETSC_COMM_WORLD, a.n);
  space.set_threads(2);
  const Matrix tiles = to_tiles(space, a);
  if (petsc::rank(PETSC_COMM_WORLD) == 0) space.pool.set_limit_bytes(1000);
  EXPECT_THAT([&] { by_blocks(1, tiles, tiles, {}, 1e-4); },
              testing::ThrowsMessage<Error>(testing::HasSubstr("fill in past")));
}

TEST(Layout, ReturnsAShuffledSolidToTheBit) {
  const Dense ordered = solid(0.4, 11);
  std::vector<int> places(ordered.n);
  std::iota(places.begin(), places.end(), 0);
  std::ranges::shuffle(places, std::mt19937(12));
  Dense a(ordered.n);
  for (int i = 0; i < a.n; ++i) {
    for (int j = 0; j < a.n; ++j) a(places[i], places[j]) = std::abs(ordered(i, j)) > 1e-4 ? ordered(i, j) : 0;
  }
  const Owned<Mat> given = test::distribute(a);
  const Layout layout(given, Layout::Order::improve);
  EXPECT_TRUE(layout.reorders());
  const Dense banded = gather(layout.unpack(layout.band(40).restricted(layout.pack(given))));
  for (int i = 0; i < a.n; ++i) {
    for (int j = 0; j <= i; ++j) ASSERT_EQ(banded(i, j), std::min(i - j, a.n - (i - j)) <= 40 ? a(i, j) : 0);
  }
  for (const int threads : {1, 2}) {
    layout.space().set_threads(threads);
    const Matrix tiles = layout.pack(given);
    EXPECT_EQ(test::norm(gather(layout.unpack(tiles)) - a), 0);
    const Owned<Mat> square = layout.unpack(multiply(1, tiles, tiles, {}, 0));
    EXPECT_LT(relative_error(gather(square), a * a), 1e-14);
    bool ascending = true;
    petsc::for_each_row(square, [&](PetscInt, std::span<const PetscInt> columns, std::span<const double>) {
      ascending = ascending && std::ranges::is_sorted(columns);
    });
    EXPECT_TRUE(ascending);
  }
}

}  // namespace
}  // namespace ldm::tile
