#include "function/smearing.hpp"

#include <gmock/gmock.h>

#include "support/systems.hpp"

namespace ldm::test {
namespace {

using function::Broadening;
using testing::HasSubstr;

const std::array shapes{Broadening{Smearing::gaussian}, Broadening{Smearing::methfessel_paxton},
                        Broadening{Smearing::methfessel_paxton, 2}, Broadening{Smearing::cold}};

/// The smeared delta functions, as their authors give them.
double delta(const Broadening& shape, double x) {
  const double bell = std::exp(-x * x) * std::numbers::inv_sqrtpi;
  if (shape.kind == Smearing::gaussian) return bell;
  if (shape.kind == Smearing::cold) return bell * std::exp(-std::sqrt(2.0) * x - 0.5) * (2 + std::sqrt(2.0) * x);
  return bell * (shape.order == 1 ? 1.5 - x * x : 15.0 / 8 - 2.5 * x * x + 0.5 * std::pow(x, 4));
}

TEST(Smearing, OccupationsAndEntropiesAreIntegralsOfTheDeltaFunction) {
  constexpr double step = 1.0 / 1024;
  for (const Broadening& shape : shapes) {
    double occupation = 0;
    double entropy = 0;
    double greatest = 0;
    for (int k = 8 * 1024; k > -8 * 1024; --k) {
      const double x = k * step;
      ASSERT_NEAR(shape.occupation(x), occupation, 1e-6) << x;
      ASSERT_NEAR(shape.entropy(x), entropy, 1e-6) << x;
      ASSERT_LE(std::abs(shape.occupation(x) - (x < 0 ? 1 : 0)), shape.tail(std::abs(x)) + 1e-15) << x;
      occupation += step * delta(shape, x - step / 2);
      entropy += step * (x - step / 2) * delta(shape, x - step / 2);
      greatest = std::max(greatest, occupation);
    }
    EXPECT_NEAR(shape.range().second, greatest, 1e-6);
  }
}

TEST(Smearing, BothPathsGiveTheFunctionAskedFor) {
  for (unsigned seed = 0; seed < 12; ++seed) {
    const Broadening& asked = shapes[seed % shapes.size()];
    const bool has_gap = seed % 3 == 0;
    const Dense h = ring(60, has_gap ? 1 : 0, 0.1, seed);
    const Dense s = overlap(h.n, 3, seed);
    const Dense x = power(s, -0.5);
    const Dense orthogonal = sandwich(x, h);
    for (const MatrixFunction kind : {MatrixFunction::dense, MatrixFunction::poles}) {
      SCOPED_TRACE(testing::Message() << "seed " << seed << ", path " << static_cast<int>(kind));
      Options options = options_for(has_gap ? 30 : 10.3 + seed, 4 + 3 * seed, infinity, kind);
      options.smearing = asked.kind;
      options.smearing_order = asked.order;
      options.on_pattern = options.want_energy_density = true;
      options.tol = seed % 2 == 0 ? 1e-4 : 1e-7;
      const Result result = ldm::solve(distribute(h), distribute(s), options);
      ASSERT_TRUE(result.converged()) << result.message;

      // Across six widths or more, cold smearing takes the Gaussian's occupations about a lower mu.
      const auto levels = eigenvalues(orthogonal);
      const bool spans_gap = asked.kind == Smearing::cold && has_gap && options.beta * (levels[30] - levels[29]) >= 6;
      const Broadening shape = spans_gap ? asked.monotone() : asked;
      const auto scaled = [&](double level) {
        return options.beta * (level - result.chemical_potential) + (spans_gap ? std::sqrt(0.5) : 0);
      };
      const Dense p = apply(orthogonal, [&](double level) { return shape.occupation(scaled(level)); });
      const double entropy = trace(apply(orthogonal, [&](double level) { return shape.entropy(scaled(level)); }));
      EXPECT_NEAR(trace(p), options.occupied, options.tol);
      EXPECT_LE(relative_error(gather(result.density), on_pattern_of(sandwich(x, p), h, s)),
                result.matrix_error + 1e-13);
      EXPECT_LE(relative_error(gather(result.energy_density), on_pattern_of(sandwich(x, p * orthogonal), h, s)),
                4 * options.tol);
      const double exact =
          dot(p, orthogonal) - entropy / options.beta + result.chemical_potential * (options.occupied - trace(p));
      EXPECT_LE(result.certificate.lower_bound, exact + 1e-12);
      EXPECT_GE(result.certificate.upper_bound, exact - 1e-12);
      EXPECT_NEAR(result.free_energy, exact, options.tol * std::abs(exact));
      EXPECT_LE(result.certificate.occupation_min, eigenvalues(p).front() + 1e-9);
      EXPECT_GE(result.certificate.occupation_max, eigenvalues(p).back() - 1e-9);
    }
  }
}

TEST(Smearing, IsRefusedWhereItCannotBeGiven) {
  Options options = options_for(10, 20);
  options.smearing = Smearing::cold;
  EXPECT_THAT(error_from([&] { return solve(ring(30, 0), options); }), HasSubstr("only -smearing fermi"));
  options.eta = 100;
  EXPECT_THAT(error_from([&] { return solve(ring(30, 0), options); }), HasSubstr("-smearing is for the ordinary"));
}

}  // namespace
}  // namespace ldm::test
