// The parts that steer the Douglas-Rachford iteration, on made-up histories.
#include <gtest/gtest.h>

#include "solver/localized/certificate_schedule.hpp"
#include "support/systems.hpp"
#include "support/tiles.hpp"

namespace ldm::test {
namespace {

using solver::ResidualBalancing;
using Need = ResidualBalancing::Need;

TEST(StepHistory, SumsAGeometricSeriesAndDistrustsStepsThatDoNotShrink) {
  solver::StepHistory geometric;
  solver::StepHistory flat;
  geometric.add(1);
  EXPECT_GE(geometric.remaining(), 1e3) << "one step tells nothing";
  for (int k = 1; k < 30; ++k) {
    geometric.add(std::pow(0.9, k));
    flat.add(1);
  }
  EXPECT_NEAR(geometric.remaining(), 1 / (1 - 0.9), 1e-9);
  EXPECT_GE(flat.remaining(), flat.count());
  geometric.add(0);
  EXPECT_EQ(geometric.remaining(), 0);
}

/// The values of r over so many iterations whose residuals are off and on the support in this ratio.
std::vector<double> course_of_r(double ratio, Need need, int iterations, double unit = 1) {
  ResidualBalancing balancing(unit);
  std::vector<double> course{4 * unit};
  for (int k = 0; k < iterations; ++k) course.push_back(balancing.next(course.back(), ratio, 1, unit, need));
  return course;
}

TEST(ResidualBalancing, FollowsTheLargerResidualWithinLimits) {
  EXPECT_GT(course_of_r(10, Need::both, 10).back(), 4);
  EXPECT_LT(course_of_r(0.01, Need::both, 10).back(), 4);
  EXPECT_EQ(course_of_r(1, Need::both, 100).back(), 4);
  EXPECT_LE(course_of_r(10, Need::both, 5000).back(), 1e4);
  EXPECT_GE(course_of_r(0.01, Need::both, 5000).back(), 0.25);
}

TEST(ResidualBalancing, ServesWhatTheTolerancesStillNeed) {
  EXPECT_GT(course_of_r(1, Need::feasibility, 1).back(), 4);
  EXPECT_LT(course_of_r(10, Need::travel, 100).back(), 1);
}

TEST(ResidualBalancing, IsHeldBackOnlyByALongSeries) {
  EXPECT_EQ(ResidualBalancing::affordable(100, 1, 0.01), infinity);
  EXPECT_EQ(ResidualBalancing::affordable(100, 1, 0.2), 100);
  EXPECT_LT(ResidualBalancing::affordable(100, 1, 0.5), 100);
  EXPECT_GE(ResidualBalancing::affordable(0.5, 1, 0.5), 0.5) << "the levels make the series long, not r";
}

TEST(ResidualBalancing, IsFreeOfUnits) {
  for (const double ratio : {0.01, 10.0}) {
    EXPECT_EQ(course_of_r(ratio, Need::both, 50, 1024).back(), 1024 * course_of_r(ratio, Need::both, 50).back());
  }
  EXPECT_EQ(ResidualBalancing::initial(1024, 256, 0), 1024 * ResidualBalancing::initial(1, 0.25, 0));
}

/// A half-filled ring, and iterations on it that have only a residual.
class Steering : public testing::Test {
 protected:
  [[nodiscard]] solver::Estimate iteration(double residual, double gap = 1) const {
    solver::Splitting::Sums sums;
    sums.residual_squared = residual * residual;
    sums.inside_squared = sums.residual_squared / 2;
    sums.q_squared = sums.p_absolute = sums.q_absolute = problem.occupied;
    sums.nonzeros = 1e5;
    sums.h_dot_p = sums.h_dot_q = -problem.occupied;
    function::Density p{tile::combine(problem.space(), {{}, 0.5})};
    p.gap = gap;
    return {problem, p, {}, sums, 1};
  }

  tile::Space space{PETSC_COMM_WORLD, 32};
  tile::Matrix h = to_tiles(space, ring(32, 1));
  solver::Problem problem{.h = &h, .occupied = 16, .penalty = {100}, .tolerances = {1e-4, 1e-4}};
};

TEST_F(Steering, TheDistanceCoversTheStepsToCome) {
  for (const double rate : {0.5, 0.9, 0.99}) {
    solver::DistanceEstimate distance;
    for (int k = 0; k < 60; ++k) {
      // Steps that shrink this slowly mean a curvature of r (1 - rate).
      const solver::Estimate now = iteration(std::pow(rate, k), 1 - rate);
      const double to_come = now.on_support * rate / (1 - rate);
      const double found = distance.update(problem, now, 1, 1);
      EXPECT_GE(found, 0.7 * to_come) << "rate " << rate << ", iteration " << k;
      EXPECT_LE(found, 10 * now.residual + to_come) << "rate " << rate << ", iteration " << k;
    }
  }
}

TEST_F(Steering, ACertificateWaitsForTheTolerancesAndForAnAccurateEnergy) {
  solver::CertificateSchedule schedule(problem);
  double residual = 1;
  for (; !schedule.promising(); residual /= 2) {
    ASSERT_GT(residual, 1e-6);
    const bool was_expected = schedule.expects_certificate();
    const solver::Estimate now = iteration(residual);
    schedule.observe(now, 1, 1, false);
    EXPECT_TRUE(was_expected || !schedule.promising());
    EXPECT_LT(schedule.next_accuracy(now, false).matrix, residual) << "the error of P must fall with the residual";
  }
  EXPECT_LE(schedule.matrix_error(), problem.tolerances.matrix);
}

/// A falling r never closes a residual that lies off the support, so the run would never end.
TEST_F(Steering, TravelIsNotAskedForIfAStalledResidualAloneExceedsTheTolerance) {
  int travelling = 0;
  for (int size = 0; size < 300; ++size) {
    solver::Estimate now = iteration(1e-5 * std::pow(1.007, size));
    now.on_support = 0;
    now.p_error = 0.2 * now.residual;
    solver::CertificateSchedule schedule(problem);
    for (int k = 0; k < 50; ++k) schedule.observe(now, 1, 1, false);
    if (schedule.need() != Need::travel) continue;
    ++travelling;
    EXPECT_LE(schedule.matrix_error(), problem.criterion().allowed_matrix_error()) << now.residual;
  }
  EXPECT_GT(travelling, 0);
  EXPECT_LT(travelling, 300);
}

TEST_F(Steering, ACertificateThatFellShortIsNotRepeatedAtOnce) {
  solver::CertificateSchedule schedule(problem);
  const solver::Estimate now = iteration(1e-6);
  const auto step = [&] {
    schedule.observe(now, 1, 1, true);
    static_cast<void>(schedule.next_accuracy(now, false));
    return schedule.promising();
  };
  ASSERT_TRUE(step());
  solver::Examination found;
  found.solution.objective = now.objective;
  found.solution.certificate = {now.lagrangian, now.upper_bound, -1e-2, 1};
  schedule.learn(found, now);
  int waited = 0;
  while (!step() && waited < 100) ++waited;
  EXPECT_GE(waited, 2);
  EXPECT_LE(waited, 10);
}

TEST(Splitting, DoesWhatItsFormulasSay) {
  constexpr int n = 37;
  constexpr double r = 2;
  constexpr double eta = 5;
  tile::Space space(PETSC_COMM_WORLD, n);
  const Dense h = random_band(n, 2, 1);
  const Dense z = random_band(n, 9, 2);
  const Dense p = random_band(n, 12, 3);
  Dense q(n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) {
      if (std::min(std::abs(i - j), n - std::abs(i - j)) > 6) continue;
      q(i, j) = z(i, j) - (i == j ? 0 : std::clamp(z(i, j), -1 / (r * eta), 1 / (r * eta)));
    }
  }
  const tile::Matrix tiles = to_tiles(space, h);
  solver::Splitting state(to_tiles(space, z), r, {eta});
  state.set_support(tile::Pattern::band(space, 6));
  EXPECT_LT(relative_error(gather(state.q()), q), 1e-15);
  EXPECT_LT(relative_error(gather(state.reflected(tiles)), h - r * (2 * q - z)), 1e-15);

  state.set_parameters(3 * r, eta);
  EXPECT_LT(relative_error(gather(state.q()), q), 1e-15) << "a new r keeps Q";
  EXPECT_LT(relative_error(gather(state.dual_hamiltonian(tiles)), h + r * (z - q)), 1e-15) << "and U";

  const solver::Splitting::Sums sums = state.update(to_tiles(space, p), tiles, 1.5);
  EXPECT_LT(relative_error(gather(state.z()), q + 1.0 / 3 * (z - q) + 1.5 * (p - q)), 1e-15);
  EXPECT_NEAR(sums.residual_squared, dot(p - q, p - q), 1e-11);
  EXPECT_NEAR(sums.h_dot_q, dot(h, q), 1e-12);
  EXPECT_NEAR(sums.q_absolute, sum_abs(q), 1e-11);
}

}  // namespace
}  // namespace ldm::test
