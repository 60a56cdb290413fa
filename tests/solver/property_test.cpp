#include <gtest/gtest.h>

#include "families.hpp"
#include "support/dual_ascent.hpp"

namespace ldm::test {
namespace {

/// At zero temperature they need a gap.
bool has_poles(const Dense& h, double occupied, double beta) {
  if (std::isfinite(beta) || occupied == 0 || occupied == h.n) return true;
  const auto levels = eigenvalues(h);
  return occupied == std::floor(occupied) &&
         levels[static_cast<int>(occupied)] - levels[static_cast<int>(occupied) - 1] > 1e-5;
}

/// A case, solved in the caller's basis.
struct Trial {
  Trial(unsigned seed, int largest, bool localized, bool on_pattern = false, bool by_default = false)
      : families(seed), given(families.draw(largest)) {
    given.h = given.h + families.pick({0.0, -3.0, 10.0}) * identity(given.h.n);
    options = options_for(given.occupied, given.beta, localized ? families.pick({10.0, 100.0, 1000.0}) : infinity,
                          families.pick({MatrixFunction::polynomial, MatrixFunction::polynomial,
                                         MatrixFunction::polynomial, MatrixFunction::automatic}));
    options.tol = families.pick({1e-3, 1e-4});
    options.want_energy_density = !localized;
    options.want_orthogonal = localized;
    options.on_pattern = on_pattern;
    if (on_pattern && has_poles(given.h, given.occupied, given.beta) && seed % 5 > 0)
      options.matrix_function = MatrixFunction::poles;
    if (by_default) options.matrix_function = Options().matrix_function;
    s = given.s.value_or(identity(given.h.n));
    inverse_root = power(s, -0.5);
    h = sandwich(power(s, 0.5), given.h);
    result = ldm::solve(distribute(h), given.s ? distribute(s) : Owned<Mat>(), options);
    p = gather(result.density);
    round_off = 1e-14 * h.n * norm(given.h) + 1e-10 * std::abs(result.objective);
  }

  [[nodiscard]] testing::Message describe() const {
    return testing::Message() << given.family << ": n " << h.n << ", N " << options.occupied << ", beta "
                              << options.beta << ", eta " << options.eta << ", tol " << options.tol
                              << (given.s ? ", overlap" : "");
  }

  /// The relative error of a matrix in the caller's basis, given the true one in the orthogonal basis.
  [[nodiscard]] double error_of(const Dense& found, const Dense& truth) const {
    return norm(truth) > 0 ? relative_error(found, in_callers_terms(truth)) : norm(found);
  }
  [[nodiscard]] Dense in_callers_terms(const Dense& a) const {
    return options.on_pattern ? on_pattern_of(sandwich(inverse_root, a), h, s) : sandwich(inverse_root, a);
  }

  /// What every converged run claims, if the optimum lies between `low` and `high`.
  void expect_claims(double low, double high) const {
    const Certificate& certificate = result.certificate;
    EXPECT_LE(certificate.lower_bound, high + round_off);
    EXPECT_GE(certificate.upper_bound, low - round_off);
    // An objective that an offset cancels counts as a thousandth of the energy at stake.
    const double allowed = options.tol * std::max(std::abs(result.objective), 2e-3 * h.n);
    EXPECT_LE(certificate.upper_bound - certificate.lower_bound, allowed);
    EXPECT_LE(result.objective, high + allowed);
    EXPECT_GE(result.objective, low - allowed);
    EXPECT_NEAR(result.trace, dot(s, p), 1e-9 * options.occupied);
    EXPECT_NEAR(result.trace, options.occupied, 1e-9 * options.occupied);
    EXPECT_NEAR(result.band_energy, dot(h, p), 10 * round_off);
    const bool may_lack_gap = std::isinf(options.beta) && std::isfinite(options.eta);
    if (!may_lack_gap || std::isfinite(result.matrix_error)) {
      EXPECT_LE(result.matrix_error, options.tol);
    }
  }

  Families families;
  Case given;
  Options options;
  Dense s{0};
  Dense inverse_root{0};
  Dense h{0};
  Dense p{0};
  Result result;
  double round_off = 0;
};

void expect_mu_gives_the_occupations(const Trial& trial, const Dense& exact) {
  const double mu = trial.result.chemical_potential;
  const double beta = trial.options.beta;
  const auto levels = eigenvalues(trial.given.h);
  expect_mu_within_its_error(levels, std::vector(levels.size(), 1.0), trial.options.occupied, trial.result);
  if (std::isfinite(beta)) {
    const Dense again =
        test::apply(trial.given.h, [&](double e) { return 0.5 - 0.5 * std::tanh(0.5 * beta * (e - mu)); });
    EXPECT_LE(norm(again - exact), 10 * trial.options.tol * norm(exact) + 1e-12) << "mu " << mu;
    return;
  }
  // A level at mu may be partly filled.
  const auto below = [&](double energy) {
    return static_cast<double>(std::ranges::lower_bound(levels, energy) - levels.begin());
  };
  EXPECT_LE(below(mu - 1e-7), trial.options.occupied) << "mu " << mu;
  EXPECT_GE(below(mu + 1e-7), trial.options.occupied) << "mu " << mu;
}

void expect_ordinary_claims(unsigned seed, bool on_pattern, bool by_default = false) {
  // Diagonalising has rivals only from some hundreds of rows on.
  const Trial trial(seed, by_default && seed % 5 == 0 ? 900 : 300, false, on_pattern, by_default);
  SCOPED_TRACE(trial.describe() << ", seed " << seed);
  ASSERT_TRUE(trial.result.converged()) << trial.result.message;
  const Dense& h = trial.given.h;
  const Dense exact = density_matrix(h, trial.options.occupied, trial.options.beta);
  const double optimum = objective(h, exact, trial.options.beta, infinity);
  trial.expect_claims(optimum, optimum);
  EXPECT_LE(trial.error_of(trial.p, exact), trial.result.matrix_error + 1e-7);
  expect_mu_gives_the_occupations(trial, exact);
  if (!trial.given.s && !on_pattern) {
    const auto occupations = eigenvalues(trial.p);
    EXPECT_LE(trial.result.certificate.occupation_min, occupations.front() + 1e-12);
    EXPECT_GE(trial.result.certificate.occupation_max, occupations.back() - 1e-12);
  }

  // The levels on the two sides of the product differ by round-off times the largest.
  const Dense weighted = trial.in_callers_terms(0.5 * (h * exact + exact * h));
  EXPECT_LE(norm(gather(trial.result.energy_density) - weighted),
            4 * trial.options.tol * std::max(norm(weighted), 0.02 * norm(trial.p)) + trial.round_off);
}

/// False if the matrix could not be compared with the minimiser.
bool expect_localized_claims(unsigned seed, int largest) {
  const Trial trial(seed, largest, true);
  const Options& options = trial.options;
  SCOPED_TRACE(trial.describe() << ", seed " << seed);
  EXPECT_TRUE(trial.result.converged()) << trial.result.message;
  const Dense& h = trial.given.h;
  const Dense q = gather(trial.result.orthogonal);
  if (options.occupied == 0 || options.occupied == h.n) {
    const Dense only = options.occupied / h.n * identity(h.n);
    const double optimum = objective(h, only, options.beta, options.eta);
    trial.expect_claims(optimum, optimum);
    EXPECT_LE(trial.error_of(trial.p, only), options.tol);
    return true;
  }

  const DualAscent truth = dual_ascent(h, options.occupied, options.beta, options.eta, h.n > 40 ? 200 : 1000);
  trial.expect_claims(truth.lower_bound, truth.upper_bound);
  EXPECT_NEAR(trial.result.objective, objective(h, q, options.beta, options.eta),
              options.tol * std::max(std::abs(trial.result.objective), 2e-3 * h.n));
  EXPECT_LE(trial.error_of(trial.p, q), 0.1 * options.tol);
  const auto occupations = eigenvalues(q);
  EXPECT_LE(trial.result.certificate.occupation_min, occupations.front() + 1e-12);
  EXPECT_GE(trial.result.certificate.occupation_max, occupations.back() - 1e-12);
  EXPECT_LE(std::max(-occupations.front(), occupations.back() - 1), 3 * options.tol);
  // An unsettled reference says nothing of the matrix, and without a gap the minimiser need not be unique.
  if (!(truth.matrix_error < 0.1 * options.tol) || std::isinf(trial.result.matrix_error)) return false;
  EXPECT_LE(trial.error_of(trial.p, truth.p), options.tol);
  return true;
}

TEST(Property, EveryOrdinaryRunConvergesAndClaimsNoMoreThanItHas) {
  for_seeds(20, [](unsigned seed) { expect_ordinary_claims(seed, false); });
}

TEST(Property, SoDoesEveryRunOnThePattern) {
  for_seeds(10, [](unsigned seed) { expect_ordinary_claims(seed, true); });
}

TEST(Property, SoDoesEveryRunByTheMethodThatIsChosenForIt) {
  for_seeds(5, [](unsigned seed) { expect_ordinary_claims(seed, seed % 2 == 0, true); });
}

TEST(Property, EveryLocalizedRunConvergesAndClaimsNoMoreThanItHas) {
  for_seeds(10, 0.25, [](unsigned seed) { return expect_localized_claims(seed, seed % 11 == 0 ? 200 : 32); });
}

}  // namespace
}  // namespace ldm::test
