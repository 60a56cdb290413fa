#include "solver/problem/stopping_criterion.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>

namespace ldm::solver {
namespace {

using testing::HasSubstr;

const Claims good{.objective = -50, .matrix_error = 5e-5, .norm = 10, .certificate = {-50.002, -49.999, -1e-4, 1}};

TEST(StoppingCriterion, HoldsEachErrorToItsOwnLimit) {
  const StoppingCriterion criterion{{1e-4, 1e-4}, 0, 100};
  const Shortfall found = criterion.shortfall(good);
  EXPECT_NEAR(found.objective, 0.6, 1e-9);
  EXPECT_NEAR(found.matrix, 0.5, 1e-9);
  EXPECT_NEAR(found.occupations, 1.0 / 3, 1e-9);
  EXPECT_TRUE(found.met());

  const auto spoilt = [&](auto change) {
    Claims claims = good;
    change(claims);
    return criterion.shortfall(claims);
  };
  EXPECT_FALSE(spoilt([](Claims& e) { e.certificate.lower_bound = -50.005; }).met());
  EXPECT_FALSE(spoilt([](Claims& e) { e.objective = -50.006; }).met());
  EXPECT_FALSE(spoilt([](Claims& e) { e.objective_error = 0.004; }).met());
  EXPECT_FALSE(spoilt([](Claims& e) { e.matrix_error = 1.1e-4; }).met());
  EXPECT_FALSE(spoilt([](Claims& e) { e.certificate.occupation_max = 1.0004; }).met());
  EXPECT_FALSE(spoilt([](Claims& e) { e.certificate = {}; }).met());
  EXPECT_FALSE(spoilt([](Claims& e) { e.objective = std::nan(""); }).met());
  EXPECT_FALSE(spoilt([](Claims& e) { e.matrix_error = std::nan(""); }).met());
  EXPECT_FALSE(spoilt([](Claims& e) { e.certificate.occupation_min = std::nan(""); }).met());
}

TEST(StoppingCriterion, IsRelativeToTheCallersObjectiveWithinLimits) {
  const auto allowed = [](double shift, double objective) {
    return StoppingCriterion{{1e-4, 1e-4}, shift, 100}.allowed_error(objective);
  };
  EXPECT_DOUBLE_EQ(allowed(-20, -50), 7e-3);
  EXPECT_DOUBLE_EQ(allowed(50, -50), 1e-5);                                                    // cancelled
  EXPECT_DOUBLE_EQ(allowed(-1e9, -50), 1e-2);                                                  // a huge offset
  EXPECT_DOUBLE_EQ(allowed(0, -5000), 1e-2);                                                   // core levels
  EXPECT_DOUBLE_EQ((StoppingCriterion{{1e-4, 1e-4}, 0, 100, 900}).allowed_error(-5000), 0.1);  // hot
}

TEST(StoppingCriterion, TakesAnAbsoluteLimitAndOneForTheMatrix) {
  const StoppingCriterion absolute{{1e-4, 1e-4, 1e-3}, 0, 100};
  EXPECT_NEAR(absolute.shortfall(good).objective, 3, 1e-9);
  EXPECT_THAT(absolute.describe(good), HasSubstr("3.0e-03, against -energy_tol 0.001"));
  EXPECT_DOUBLE_EQ((StoppingCriterion{{1e-4, 1e-4, 1}, 0, 100}).allowed_error(-50), 5e-3);

  const StoppingCriterion loose{{1e-4, 1e-2}, 0, 100};
  EXPECT_NEAR(loose.shortfall(good).matrix, 5e-3, 1e-12);
  EXPECT_NEAR(loose.shortfall(good).occupations, 1.0 / 3, 1e-9);
  EXPECT_THAT(loose.describe(good), HasSubstr("-matrix_tol 0.01"));
}

TEST(StoppingCriterion, KeepsAShareForALaterError) {
  const Shortfall found = StoppingCriterion{{1e-4, 1e-4, infinity, 0.5}, 0, 100}.shortfall(good);
  EXPECT_NEAR(found.objective, 1.2, 1e-9);
  EXPECT_NEAR(found.matrix, 1, 1e-9);
}

}  // namespace
}  // namespace ldm::solver
