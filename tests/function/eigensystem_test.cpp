#include "function/eigensystem.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "function/eigen/scalapack.hpp"
#include "function/inverse_root.hpp"
#include "petsc/comm.hpp"
#include "support/systems.hpp"
#include "support/tiles.hpp"

namespace ldm::function {
namespace {

using test::Dense;
using test::gather;
using test::relative_error;
using test::to_tiles;
using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;
using Placement = Eigensystem::Placement;

Dense full_random(int n, unsigned seed) { return test::random_band(n, n / 2, seed); }

/// Positive definite at any size, with a condition number of at most 5.
Dense mild_overlap(int n) {
  const Dense a = full_random(n, 7);
  const auto levels = test::eigenvalues(a);
  return 1 / std::max(-levels.front(), levels.back()) * a + 1.5 * test::identity(n);
}

std::vector<double> mapped(std::vector<double> values, const Scalar& f) {
  for (double& value : values) value = f(value);
  return values;
}

class Eigenpairs : public testing::TestWithParam<Placement> {
 protected:
  void SetUp() override {
    if (GetParam() == Placement::distributed && !eigen::has_scalapack) GTEST_SKIP() << "SLEPc has no ScaLAPACK";
  }

  static Eigensystem solve(tile::Space& space, const Dense& h) { return Eigensystem(to_tiles(space, h), GetParam()); }
  static Eigensystem solve(tile::Space& space, const Dense& h, const Dense& s) {
    return {to_tiles(space, h), to_tiles(space, s), GetParam()};
  }

  /// Against LAPACK's QR iteration, in the Löwdin basis if there is an overlap.
  static void expect_right(tile::Space& space, const Dense& h, const Dense* s) {
    const Dense x = s != nullptr ? test::power(*s, -0.5) : test::identity(h.n);
    const Dense orthogonal = test::sandwich(x, h);
    const Eigensystem system = s != nullptr ? solve(space, h, *s) : solve(space, h);
    const auto levels = test::eigenvalues(orthogonal);
    EXPECT_THAT(system.values(), Pointwise(DoubleNear(1e-13 * test::norm(orthogonal)), levels));
    EXPECT_TRUE(std::ranges::is_sorted(system.values()));
    // The first needs only the lower vectors, and the second has both signs.
    const double edge = levels[h.n / 2] + 0.1;
    for (const Scalar& f :
         {Scalar([edge](double e) { return std::min(e - edge, 0.0); }), Scalar([](double e) { return std::cos(e); })}) {
      const Dense result = gather(system.with_values(mapped(system.values(), f)));
      EXPECT_LT(relative_error(result, test::sandwich(x, test::apply(orthogonal, f))), 1e-12);
    }
  }
};

INSTANTIATE_TEST_SUITE_P(Gathered, Eigenpairs, testing::Values(Placement::gathered));
INSTANTIATE_TEST_SUITE_P(Distributed, Eigenpairs, testing::Values(Placement::distributed));

TEST_P(Eigenpairs, AgreeWithLapackAtEverySize) {
  for (const int n : {1, 2, 3, 8, 9, 17, 64, 65, 131, 300}) {
    SCOPED_TRACE(n);
    tile::Space space(PETSC_COMM_WORLD, n);
    const Dense s = mild_overlap(n);
    expect_right(space, full_random(n, 1), nullptr);
    expect_right(space, full_random(n, 2), &s);
  }
}

TEST_P(Eigenpairs, DoNotDependOnWhichRanksHaveRows) {
  const int n = 203;
  const Dense s = mild_overlap(n);
  const int ranks = petsc::size(PETSC_COMM_WORLD);
  for (int owner = 0; owner < ranks; ++owner) {
    tile::Space space(PETSC_COMM_WORLD, n, petsc::rank(PETSC_COMM_WORLD) == owner ? tile::tiles_for(n) : 0);
    expect_right(space, full_random(n, 3), &s);
  }
}

TEST_P(Eigenpairs, MayBeDegenerate) {
  const int n = 200;
  tile::Space space(PETSC_COMM_WORLD, n);
  const Dense s = mild_overlap(n);
  Dense pairs(n);
  for (int i = 0; i < n; ++i) pairs(i, i ^ 1) = 1;
  for (const Dense& h : {Dense(n), test::identity(n), pairs, test::ring(n, 0)}) expect_right(space, h, nullptr);
  expect_right(space, s, &s);
}

TEST_P(Eigenpairs, TakeValuesThatAreAllZero) {
  tile::Space space(PETSC_COMM_WORLD, 70);
  const Dense s = mild_overlap(70);
  const Eigensystem system = solve(space, full_random(70, 4), s);
  EXPECT_EQ(test::norm(gather(system.with_values(std::vector<double>(70, 0)))), 0);
  EXPECT_LT(relative_error(gather(system.with_values(std::vector<double>(70, -1))), -1.0 * test::power(s, -1)), 1e-13);
}

TEST_P(Eigenpairs, KeepSmallValuesBesideLargeOnes) {
  const int n = 20;
  tile::Space space(PETSC_COMM_WORLD, n);
  Dense h(n);
  for (int i = 0; i < n; ++i) h(i, i) = i;
  const Eigensystem system = solve(space, h);
  const auto falling = [](double e) { return std::pow(-0.05, e); };
  const Dense result = gather(system.with_values(mapped(system.values(), falling)));
  for (int i = 0; i < n; ++i) EXPECT_NEAR(result(i, i) / falling(i), 1, 1e-12) << i;
}

TEST_P(Eigenpairs, RefuseJustTheOverlapsThatAreNotSafelyPositiveDefinite) {
  const int n = 150;
  tile::Space space(PETSC_COMM_WORLD, n);
  const Dense h = full_random(n, 5);
  const auto message = [&](const Dense& s) { return test::error_from([&] { return solve(space, h, s); }); };
  for (const double condition : {1e7, 8e9}) EXPECT_EQ(message(test::overlap(n, condition, 1)), "no error");
  for (const double condition : {1.3e10, 1e12}) {
    const std::string expected = test::error_from([&] { require_positive_definite({2 / condition, 2}); });
    EXPECT_EQ(message(test::overlap(n, condition, 1)), expected);
  }
  EXPECT_THAT(message(h), HasSubstr("not positive definite"));
  EXPECT_THAT(message(-1.0 * test::identity(n)), HasSubstr("not positive definite"));
  EXPECT_THAT(message(Dense(n)), HasSubstr("not positive definite"));
  for (const double difference : {0.0, 1e-10}) {
    Dense twins = test::identity(n);
    twins(n - 1, n - 3) = twins(n - 3, n - 1) = 1 - difference;
    EXPECT_THAT(message(twins), HasSubstr("nearly singular"));
  }
}

}  // namespace
}  // namespace ldm::function
