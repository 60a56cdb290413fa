// Large rings with an overlap, against Bloch sums. The probes' noise shrinks beside the energy as a system grows, and a
// bias does not, so only size shows one.
#include <gtest/gtest.h>

#include <complex>
#include <numbers>

#include "petsc/aij.hpp"
#include "solver/families.hpp"

namespace ldm::test {
namespace {

using Complex = std::complex<double>;

/// A symmetric matrix on a ring of cells with two sites each.
struct Chain {
  double first = 0;  ///< The diagonal.
  double second = 0;
  double inside = 0;  ///< The bonds within a cell, and between two.
  double between = 0;

  [[nodiscard]] Complex bond(double k) const { return inside + between * std::polar(1.0, -k); }

  [[nodiscard]] Owned<Mat> matrix(PetscInt n) const {
    const auto rows = petsc::Ownership::even(PETSC_COMM_WORLD, n);
    std::vector<petsc::Entry> entries;
    for (PetscInt i = rows.begin(); i < rows.end(); ++i) {
      const bool is_first = i % 2 == 0;
      entries.push_back({i, i, is_first ? first : second});
      entries.push_back({i, (i + 1) % n, is_first ? inside : between});
      entries.push_back({i, (i + n - 1) % n, is_first ? between : inside});
    }
    return petsc::make_aij(PETSC_COMM_WORLD, petsc::route(rows, std::move(entries)));
  }
};

/// A Bloch state, with the weight of its first site.
struct Level {
  double energy;
  double on_first;
};

std::vector<Level> bloch_levels(const Chain& h, const Chain& s, PetscInt cells) {
  std::vector<Level> levels;
  for (PetscInt cell = 0; cell < cells; ++cell) {
    const double k = 2 * std::numbers::pi * static_cast<double>(cell) / static_cast<double>(cells);
    const Complex t = h.bond(k);
    const Complex o = s.bond(k);
    // det(H - e S) = a e^2 - b e + c, for an S with a unit diagonal.
    const double a = 1 - std::norm(o);
    const double b = h.first + h.second - 2 * std::real(t * std::conj(o));
    const double root = std::sqrt(b * b - 4 * a * (h.first * h.second - std::norm(t)));
    for (const double sign : {-1.0, 1.0}) {
      const double e = (b + sign * root) / (2 * a);
      levels.push_back({e, (e - h.second) / (sign * root)});  // The residue of (e S - H)^-1.
    }
  }
  return levels;
}

struct Ring {
  explicit Ring(unsigned seed) : generator(seed), n(2 * static_cast<PetscInt>(uniform(3000, 15000))) {
    s = {1, 1, uniform(0.02, 0.25), uniform(0.02, 0.25)};
    const double ionic = uniform(0.6, 1.5);
    const double offset = seed % 3 == 0 ? uniform(-3, 3) : 0;
    h = {offset + ionic, offset - ionic, offset * s.inside - uniform(0.2, 1), offset * s.between - uniform(0.2, 1)};
    levels = bloch_levels(h, s, n / 2);
    const bool is_warm = seed % 4 == 3;
    options =
        options_for(static_cast<double>(n) * (is_warm ? uniform(0.3, 0.7) : 0.5), is_warm ? uniform(1, 8) : infinity);
    options.tol = std::pow(10, uniform(-7, -2));
    if (seed % 5 == 0) options.energy_tol = std::pow(10, uniform(-3, -1));
  }

  double uniform(double low, double high) { return std::uniform_real_distribution(low, high)(generator); }

  [[nodiscard]] double occupation(const Level& level, double mu) const {
    return std::isinf(options.beta) ? level.energy < mu ? 1 : 0
                                    : 1 / (1 + std::exp(options.beta * (level.energy - mu)));
  }

  template <class Term>
  [[nodiscard]] double sum(Term term) const {
    long double total = 0;
    for (const Level& level : levels) total += term(level);
    return static_cast<double>(total);
  }

  [[nodiscard]] double chemical_potential() const {
    double low = -30;
    double high = 30;
    for (int step = 0; step < 60; ++step) {
      const double mu = std::midpoint(low, high);
      (sum([&](const Level& level) { return occupation(level, mu); }) < options.occupied ? low : high) = mu;
    }
    return high;
  }

  std::mt19937 generator;
  PetscInt n;
  Chain h;
  Chain s;
  std::vector<Level> levels;
  Options options;
};

/// The mean of the diagonal over the first sites, in which a bias would stay.
double mean_on_first_sites(Mat matrix, PetscInt n) {
  double sum = 0;
  petsc::for_each_row(matrix, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    const auto place = std::ranges::lower_bound(columns, row);
    if (row % 2 == 0 && place != columns.end() && *place == row) sum += values[place - columns.begin()];
  });
  return petsc::sum(PETSC_COMM_WORLD, sum) / (static_cast<double>(n) / 2);
}

double rms_row(Mat matrix, PetscInt n) {
  double size = 0;
  petsc::check(MatNorm(matrix, NORM_FROBENIUS, &size));
  return size / std::sqrt(static_cast<double>(n) / 2);
}

void expect_claims(unsigned seed) {
  Ring ring(seed);
  const double beta = ring.options.beta;
  const double tol = ring.options.tol;
  SCOPED_TRACE(testing::Message() << "seed " << seed << ", n " << ring.n << ", beta " << beta << ", tol " << tol);
  ring.options.want_energy_density = true;
  const Result result = ldm::solve(ring.h.matrix(ring.n), ring.s.matrix(ring.n), ring.options);
  ASSERT_TRUE(result.converged()) << result.message;

  const double mu = ring.chemical_potential();
  const auto exact = [&](const Level& level) { return ring.occupation(level, mu); };
  const double free_energy = ring.sum([&](const Level& level) {
    const double p = exact(level);
    return p * level.energy + (p > 0 && p < 1 ? (p * std::log(p) + (1 - p) * std::log1p(-p)) / beta : 0);
  });
  const double rounding = 1e-14 * static_cast<double>(ring.n);
  EXPECT_LE(result.certificate.lower_bound, free_energy + rounding);
  EXPECT_GE(result.certificate.upper_bound, free_energy - rounding);

  const double cells = static_cast<double>(ring.n) / 2;
  EXPECT_NEAR(mean_on_first_sites(result.density, ring.n),
              ring.sum([&](const Level& level) { return exact(level) * level.on_first; }) / cells,
              result.matrix_error * rms_row(result.density, ring.n));
  EXPECT_NEAR(mean_on_first_sites(result.energy_density, ring.n),
              ring.sum([&](const Level& level) { return exact(level) * level.energy * level.on_first; }) / cells,
              4 * tol * rms_row(result.energy_density, ring.n));
  const double at_reported_mu = ring.sum([&](const Level& level) {
    return std::pow(ring.occupation(level, result.chemical_potential) - exact(level), 2);
  });
  EXPECT_LE(std::sqrt(at_reported_mu / ring.options.occupied), tol);
}

TEST(Periodic, EveryClaimHoldsOnLongRingsWithAnOverlap) {
  const bool is_alone = petsc::size(PETSC_COMM_WORLD) == 1;
  for (unsigned k = 0; k < (is_alone ? 24 : 4); ++k) expect_claims(first_seed() + k);
}

TEST(Periodic, BoundsHoldOnTheIonicRing) {
  constexpr PetscInt n = 20000;
  const Result result =
      ldm::solve(Chain{1, -1, -0.5, -0.5}.matrix(n), Chain{1, 1, 0.1, 0.1}.matrix(n), options_for(n / 2.0));
  constexpr double exact = -11322.3626;  // The Bloch sum, to the digits shown.
  EXPECT_LT(result.certificate.lower_bound, exact - 1e-4);
  EXPECT_GT(result.certificate.upper_bound, exact + 1e-4);
}

}  // namespace
}  // namespace ldm::test
