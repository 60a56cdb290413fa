#include <gtest/gtest.h>

#include "function/krylov/spectrum.hpp"
#include "function/polynomial/chebyshev.hpp"
#include "function/polynomial/response.hpp"
#include "support/systems.hpp"
#include "support/tiles.hpp"

namespace ldm::function {
namespace {

using test::Dense;
using test::gather;
using test::relative_error;
using test::to_tiles;

TEST(Occupation, SolvesItsEquation) {
  for (const double beta : {1e-3, 1.0, 300.0, 1e6}) {
    for (const double r : {0.0, 0.01, 5.0, 1e4}) {
      for (const double p : {1e-12, 1e-4, 0.2, 0.5, 0.97}) {
        const double depth = std::log(p / (1 - p)) / beta + r * p;
        EXPECT_NEAR((Occupation{beta, r}.at(depth).p), p, 1e-9 * p) << beta << ' ' << r;
      }
    }
  }
}

TEST(Series, OfTheExponentialHasBesselCoefficients) {
  const Series series = series_within([](double x) { return std::exp(3 * x); }, 1e-11);
  for (int k = 0; k <= series.degree(); ++k) {
    EXPECT_NEAR(series.coefficients[k], (k == 0 ? 1 : 2) * std::cyl_bessel_i(k, 3.0), 1e-13);
  }
  EXPECT_NEAR(series.degree(), 17, 1);
}

TEST(Chebyshev, GivesTheSeriesAndItsMomentsAtEveryDegree) {
  const Dense a = 0.2 * test::random_band(37, 2, 1);
  tile::Space space(PETSC_COMM_WORLD, a.n);
  const Matrix tiles = to_tiles(space, a);
  for (const int degree : {1, 2, 3, 7, 16, 50, 211}) {
    const Series series = series_of_degree([](double x) { return std::abs(x - 0.1); }, degree);
    const auto term = [](int k, double x) { return std::cos(k * std::acos(x)); };
    const auto before = space.products;
    ChebyshevBasis basis(tiles, {-1, 1}, series, 0, ChebyshevBasis::Use::moments_too);
    double trace = 0;
    for (const double x : test::eigenvalues(a)) trace += term(degree, x);
    EXPECT_NEAR(basis.moments(degree)[degree], trace, 1e-9);
    const Dense expected = test::apply(a, [&](double x) {
      double sum = 0;
      for (int k = 0; k <= degree; ++k) sum += series.coefficients[k] * term(k, x);
      return sum;
    });
    EXPECT_LT(relative_error(gather(basis.evaluate(series.coefficients)), expected), 1e-11);
    EXPECT_LE(space.products - before, 2 * std::sqrt(2.0 * degree));
  }
}

TEST(Chebyshev, KeepsItsErrorsSmallThroughALongRecurrenceAcrossRanks) {
  // The rows are many enough that tiles between ranks are computed on both sides.
  const Dense a = 0.4 * test::ring(420, 0.2, 0.1, 2);
  tile::Space space(PETSC_COMM_WORLD, a.n);
  const auto f = [](double x) { return std::hypot(x - 0.1, 4e-3); };
  const Series series = series_of_degree(f, 3000);
  constexpr double drop = 1e-6;
  const Dense found = gather(evaluate(to_tiles(space, a), {-1, 1}, series, drop));
  EXPECT_LT(test::norm(found - test::apply(a, f)), 2 * drop);
}

TEST(Chebyshev, NoticesALevelOutsideItsInterval) {
  tile::Space space(PETSC_COMM_WORLD, 40);
  const Series series = series_of_degree([](double x) { return std::abs(x); }, 60);
  EXPECT_THROW(evaluate(to_tiles(space, test::ring(40, 0)), {-1.9, 2}, series, 0), OutsideInterval);
}

TEST(Spectrum, HoldsAllLevelsTightly) {
  for (unsigned seed = 0; seed < 20; ++seed) {
    const Dense a = test::random_band(1 + static_cast<int>(seed * seed / 2), static_cast<int>(seed % 9), seed);
    tile::Space space(PETSC_COMM_WORLD, a.n);
    const Interval found = likely_spectrum(to_tiles(space, a));
    const auto levels = test::eigenvalues(a);
    EXPECT_LE(found.low, levels.front());
    EXPECT_GE(found.high, levels.back());
    EXPECT_LE(found.width(), 1.2 * (levels.back() - levels.front()) + 1e-6);
  }
}

class EitherKind : public testing::TestWithParam<MatrixFunction> {};
INSTANTIATE_TEST_SUITE_P(Functions, EitherKind, testing::Values(MatrixFunction::polynomial, MatrixFunction::dense));

TEST_P(EitherKind, GivesTheDensityOfEveryRuleAndMeasuresItsError) {
  const Dense a = test::ring(90, 1, 0.2, 3);
  tile::Space space(PETSC_COMM_WORLD, a.n);
  const Matrix tiles = to_tiles(space, a);
  for (const Occupation rule : {Occupation{2, 0}, {2, 3}, {40, 1}, {1500, 0}, {400, 0.05}, {infinity, 2}}) {
    for (const double occupied : {45.0, 20.5, 0.3}) {
      SCOPED_TRACE(testing::Message() << rule.beta << ' ' << rule.r << ' ' << occupied);
      const auto functions = make_functions({GetParam()}, space);
      const Request request{occupied, rule, {1e-6, infinity}};
      Density found = functions->density(tiles, request);
      const Deviation measured = functions->check(tiles, request, found);
      const Dense expected = test::apply(a, [&](double e) { return rule.at(found.chemical_potential - e).p; });
      EXPECT_NEAR(test::trace(expected), occupied, 1e-5);
      const double error = test::norm(gather(found.p) - expected);
      EXPECT_LT(error, 2 * measured.norm + 1e-11);
      EXPECT_LT(error, 2e-6);
      EXPECT_LT(measured.norm, 5e-6);
    }
  }
}

TEST_P(EitherKind, BoundsTheSumOfTheLowestLevelsWithoutAGap) {
  const Dense a = test::ring(60, 0);
  tile::Space space(PETSC_COMM_WORLD, a.n);
  const auto levels = test::eigenvalues(a);
  const double exact = std::accumulate(levels.begin(), levels.begin() + 30, 0.0);
  const auto functions = make_functions({GetParam()}, space);
  const auto bound = [&](double mu) {
    const Density near{to_tiles(space, test::density_matrix(a, 30, infinity)), mu};
    return functions->least_free_energy(to_tiles(space, a), {.occupied = 30, .rule = {}, .accuracy = {0, 1e-6}}, near);
  };
  EXPECT_NEAR(bound(0), exact - 1e-6, 1.001e-6);
  EXPECT_LE(bound(0.3), exact + 1e-12);
}

TEST_P(EitherKind, InvertsTheRootOfAnyUsableOverlap) {
  tile::Space space(PETSC_COMM_WORLD, 150);
  for (const double condition : {1.0, 5.0, 60.0, 1e4, 1e8}) {
    const Dense s = test::overlap(150, condition, 4);
    const Dense found = gather(make_functions({GetParam()}, space)->inverse_root(to_tiles(space, s), 1e-7));
    EXPECT_LT(relative_error(found, test::power(s, -0.5)), 3e-7) << condition;
  }
}

TEST_P(EitherKind, RefusesAnOverlapThatIsNotSafelyPositive) {
  tile::Space space(PETSC_COMM_WORLD, 150);
  const auto message = [&](double condition) {
    return test::error_from([&] {
      return make_functions({GetParam()}, space)->inverse_root(to_tiles(space, test::overlap(150, condition, 4)), 1e-6);
    });
  };
  for (const double condition : {-3.0, -1e3, -1e7})
    EXPECT_TRUE(message(condition).starts_with("the overlap is not pos"));
  EXPECT_NE(message(2e11).find("e+11"), std::string::npos) << message(2e11);
}

/// A = H - r P, as the localized iteration has it, and the response about its exact projector.
class Responding : public testing::Test {
 protected:
  static Dense projector_of(const Dense& a, double edge) {
    return test::apply(a, [&](double level) { return level < edge ? 1.0 : 0.0; });
  }
  std::optional<Response> response(double r, double gap) {
    request.rule.r = r;
    a = h - r * projector_of(h, 0);
    return Response::about(to_tiles(space, a), request, {.p = to_tiles(space, projector_of(h, 0)), .gap = gap});
  }

  Dense h = test::ring(90, 1, 0.2, 3);
  Dense a = h;
  tile::Space space{PETSC_COMM_WORLD, h.n};
  Request request{45, {infinity, 0}, {1e-5, infinity}};
};

TEST_F(Responding, FollowsASmallChangeInTwoProductsAndRefusesALargeOne) {
  const auto levels = test::eigenvalues(h);
  for (unsigned seed = 0; seed < 5; ++seed) {
    auto near = response(40, levels[45] - levels[44]);
    if (!near) FAIL() << "r is wide beside the bands";
    const Dense change = test::random_band(h.n, 3, seed);
    const Dense moved = a + (8e-3 / test::norm(change)) * change;
    const auto before = space.products;
    const auto found = near->at(to_tiles(space, moved), request);
    if (!found) FAIL() << "the change is small";
    EXPECT_EQ(space.products - before, 2);
    const Dense expected = projector_of(moved, -20);
    EXPECT_GT(test::norm(expected - projector_of(h, 0)), 10 * request.accuracy.matrix);
    EXPECT_LT(test::norm(gather(found->p) - expected), request.accuracy.matrix);
    EXPECT_FALSE(near->at(to_tiles(space, a + (1 / test::norm(change)) * change), request));
  }
}

TEST_F(Responding, ServesNoOtherRequestAndNoNarrowGap) {
  EXPECT_FALSE(response(0.5, 0.1));
  auto near = response(40, 1);
  if (!near) FAIL() << "r is wide beside the bands";
  std::vector<Request> others(5, request);
  others[0].rule.r = 41;
  others[1].occupied = 44;
  others[2].fixed_mu = 0;
  others[3].accuracy.matrix /= 3;
  others[4].accuracy.energy = 1;
  for (const Request& other : others) EXPECT_FALSE(near->at(to_tiles(space, a), other));
  EXPECT_TRUE(near->at(to_tiles(space, a), request));
}

TEST(Polynomial, ReusesTheTracesOfALongSeriesAndMendsAMiss) {
  const Occupation rule{200, 2};
  tile::Space space(PETSC_COMM_WORLD, 60);
  const auto functions = make_functions({MatrixFunction::polynomial}, space);
  std::vector<std::int64_t> products;
  // The last change moves the trace by several times the error allowed.
  for (unsigned seed = 0; const double change : {0.0, 1e-6, 1e-5, 1e-4, 2e-4}) {
    const Dense a = test::ring(60, 0, 0.3, 2) + change * test::random_band(60, 2, ++seed);
    const Matrix tiles = to_tiles(space, a);
    const Request request{25, rule, {1e-6, infinity}};
    const auto before = space.products;
    Density found = functions->density(tiles, request);
    products.push_back(space.products - before);

    const Density exact = make_functions({MatrixFunction::dense}, space)->density(tiles, request);
    EXPECT_LT(test::norm(gather(found.p) - gather(exact.p)), 1.5e-6) << seed;
    EXPECT_EQ(found.presumed, seed > 1);
    if (seed < 5) continue;
    EXPECT_NEAR(found.p.trace(), request.occupied, 1e-10);
    EXPECT_LT(test::norm(gather(found.p) - gather(exact.p)), functions->check(tiles, request, found).norm);
    EXPECT_NEAR(found.entropy, exact.entropy, 1e-4);
  }
  EXPECT_LT(products.back(), products.front());
}

TEST(Polynomial, TakesProductsLogarithmicInBeta) {
  const Dense a = test::ring(100, 0, 0.1, 5);
  tile::Space space(PETSC_COMM_WORLD, a.n);
  const Density found = make_functions({MatrixFunction::polynomial}, space)
                            ->density(to_tiles(space, a), {37, {2000, 0}, {1e-6, infinity}});
  EXPECT_LT(test::norm(gather(found.p) - test::density_matrix(a, 37, 2000)), 2e-6);
  EXPECT_LT(space.products, 70);  // A plain series would have a degree of 20,000.
}

}  // namespace
}  // namespace ldm::function
