#include <gtest/gtest.h>

#include "function/smearing.hpp"
#include "solver/families.hpp"
#include "solver/input/sectors.hpp"

namespace ldm::test {
namespace {

using function::Broadening;

constexpr std::array methods{MatrixFunction::dense, MatrixFunction::poles, MatrixFunction::polynomial};

/// The rule for mu, by brute force on LAPACK's levels. smearing_test.cpp checks the occupations themselves.
struct Filled {
  Filled(std::vector<double> all_levels, double occupied, double inverse_width, Broadening asked)
      : levels(std::move(all_levels)), count(occupied), beta(inverse_width), shape(asked.monotone()) {
    centre = mu = crossing(levels.front() - 50 / beta, levels.back() + 50 / beta);
    const auto whole = static_cast<std::size_t>(occupied);
    const bool has_gap = occupied == std::floor(occupied) && beta * (levels[whole] - levels[whole - 1]) >= 6;
    if (asked.kind == Smearing::cold && has_gap) mu += std::sqrt(0.5) / beta;
    if (asked.is_monotone() || mu != centre) return;
    shape = asked;
    const double start = centre;
    const double step = 1e-3 / beta;
    for (int k = 0; excess(start) != 0; ++k) {
      for (const double side : {step, -step}) {
        if ((excess(start + (k + 1) * side) < 0) == (excess(start) < 0)) continue;
        centre = mu = crossing(start + k * side, start + (k + 1) * side);
        return;
      }
    }
  }

  /// Holes are counted by the tail of the function, which 1 - f would round away.
  [[nodiscard]] long double excess(double trial) const {
    long double tails = 0;
    double below = 0;
    for (const double level : levels) {
      const double x = beta * (level - trial);
      const bool by_hole = x < 0 && shape.kind != Smearing::cold;
      const long double size = std::abs(by_hole ? -x : x);
      const long double tail = shape.is_fermi()      ? 1 / (1 + std::exp(size))
                               : shape.is_monotone() ? std::erfc(size) / 2
                                                     : shape.occupation(by_hole ? -x : x);
      below += by_hole ? 1 : 0;
      tails += by_hole ? -tail : tail;
    }
    return (below - count) + tails;
  }

  [[nodiscard]] double crossing(double from, double to) const {
    const bool rises = excess(from) < 0;
    for (int k = 0; k < 70; ++k) ((excess((from + to) / 2) < 0) == rises ? from : to) = (from + to) / 2;
    return from;
  }

  [[nodiscard]] double occupation(double level) const { return shape.occupation(beta * (level - centre)); }

  std::vector<double> levels;
  double count;
  double beta;
  Broadening shape;
  double centre = 0;
  double mu = 0;
};

/// Holds every method that takes the smearing to LAPACK, and so to the others. Returns the worst error of mu in kT.
double expect_one_filling(const Dense& orthogonal, const std::optional<Dense>& given_s, double occupied, double beta,
                          Broadening shape = {}) {
  const Dense s = given_s.value_or(identity(orthogonal.n));
  const Dense h = given_s ? sandwich(power(s, 0.5), orthogonal) : orthogonal;
  const Filled truth(eigenvalues(orthogonal), occupied, beta, shape);
  const Dense p = test::apply(orthogonal, [&](double level) { return truth.occupation(level); });
  double free_energy = 0;
  for (const double level : truth.levels)
    free_energy += level * truth.occupation(level) - truth.shape.entropy(beta * (level - truth.centre)) / beta;

  double worst = 0;
  for (const MatrixFunction kind : methods) {
    if (kind == MatrixFunction::polynomial && !shape.is_fermi()) continue;
    SCOPED_TRACE(testing::Message() << "path " << static_cast<int>(kind) << ", smearing "
                                    << static_cast<int>(shape.kind) << ", n " << h.n << ", N " << occupied << ", beta "
                                    << beta << ", mu " << truth.mu);
    Options options = options_for(occupied, beta, infinity, kind);
    options.smearing = shape.kind;
    options.smearing_order = shape.order;
    options.on_pattern = true;
    const Result result = ldm::solve(distribute(h), given_s ? distribute(s) : Owned<Mat>(), options);
    EXPECT_TRUE(result.converged()) << result.message;
    const double error = std::abs(result.chemical_potential - truth.mu);
    EXPECT_LE(error, result.chemical_potential_error + 1e-11);
    EXPECT_LE(beta * result.chemical_potential_error, kind == MatrixFunction::polynomial ? 8 : 1.5);
    EXPECT_LE(relative_error(gather(result.density), on_pattern_of(sandwich(power(s, -0.5), p), h, s)),
              result.matrix_error + 1e-10);
    EXPECT_LE(result.certificate.lower_bound, free_energy + 1e-10);
    EXPECT_GE(result.certificate.upper_bound, free_energy - 1e-10);
    worst = std::max(worst, beta * error);
  }
  return worst;
}

TEST(Filling, AllMethodsAgreeWithLapackForEverySmearing) {
  const std::array shapes{Broadening{}, Broadening{Smearing::gaussian}, Broadening{Smearing::methfessel_paxton},
                          Broadening{Smearing::methfessel_paxton, 2}, Broadening{Smearing::cold}};
  for_seeds(3, [&](unsigned seed) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    Families draw(seed);
    const int n = draw.pick({4, 6, 10, 24, 60});
    const Dense h = ring(n, draw.pick({0.0, 0.6, 2.0}), 0.3, seed);
    const auto s = n > 6 && seed % 3 == 0 ? std::optional(overlap(n, 5, seed)) : std::nullopt;
    const double occupied = draw.pick({1.0, n / 2.0, n / 2.0, n / 2.0 + 1e-3, n / 2.0 - 0.3});
    expect_one_filling(h, s, occupied, draw.pick({2.0, 4.0, 9.0, 30.0}), shapes[seed % shapes.size()]);
  });
}

TEST(Filling, FewCarriersAndWarmInsulatorsHaveMuWithinKT) {
  const Dense gapped = ring(200, 1.2);
  Dense defect = ring(200, 2, 0.05, 1);
  defect(8, 8) -= 0.7;
  for (const double beta : {38.7, 400.0}) {
    for (const double extra : {1e-3, -1e-6, 0.0}) EXPECT_LE(expect_one_filling(gapped, {}, 100 + extra, beta), 1);
    EXPECT_LE(expect_one_filling(defect, overlap(200, 10, 2), 100, beta), 1);
  }
}

TEST(Filling, OfThreeRootsTheOneNearestToTheGaussiansIsTaken) {
  Dense h = dimerized(4, -0.3, -0.3);
  for (int i = 0; i < h.n; ++i) h(i, i) = std::array{0.1, 0.3, -0.6, -1.0}[i];
  expect_one_filling(h, {}, 1, 4, {Smearing::methfessel_paxton});
}

TEST(Filling, ColdSmearingLeavesAGapEmptyAtAnyTolerance) {
  for (const MatrixFunction kind : {MatrixFunction::dense, MatrixFunction::poles}) {
    for (const double gap_in_widths : {7.0, 8.0, 11.0, 40.0}) {
      Options options = options_for(1, gap_in_widths / 2, infinity, kind);
      options.smearing = Smearing::cold;
      options.tol = 1e-8;
      const Result result = solve(dimerized(2, -1, 0), options);
      EXPECT_NEAR(result.free_energy, -1, 1e-6);
      EXPECT_NEAR(result.chemical_potential, std::sqrt(0.5) / options.beta, result.chemical_potential_error + 1e-14);
    }
  }
}

TEST(Filling, BandEdgesAreKnownToAPercentOfTheGap) {
  for (const double gap : {1.0, 2e-3}) {
    for (const MatrixFunction kind : {MatrixFunction::dense, MatrixFunction::poles}) {
      const Result result = solve(ring(120, gap), options_for(60, infinity, infinity, kind));
      EXPECT_NEAR(result.homo, -gap / 2, result.edge_error);
      EXPECT_NEAR(result.lumo, gap / 2, result.edge_error);
      EXPECT_LE(result.edge_error, 0.005 * gap);
      EXPECT_EQ(result.chemical_potential_error, 0);
    }
  }
}

/// Each sector is diagonal.
Result solve_levels(const std::vector<std::vector<double>>& levels, const std::vector<double>& weights, double occupied,
                    MatrixFunction kind = MatrixFunction::automatic) {
  std::vector<Owned<Mat>> owners;
  std::vector<Sector> sectors;
  for (std::size_t k = 0; k < levels.size(); ++k) {
    Dense h(static_cast<int>(levels[k].size()));
    for (int i = 0; i < h.n; ++i) h(i, i) = levels[k][i];
    sectors.push_back({weights[k], owners.emplace_back(distribute(h))});
  }
  return Solver(options_for(occupied, infinity, infinity, kind)).solve_sectors(sectors);
}

TEST(Filling, AMetalHasNoGapButAMagnetMay) {
  for (const MatrixFunction kind : {MatrixFunction::dense, MatrixFunction::poles}) {
    const Result metal = solve_levels({{-2, -1, 3}, {-2, 1, 3}}, {0.5, 0.5}, 1.5, kind);
    EXPECT_EQ(metal.homo, metal.lumo);
    EXPECT_NEAR(metal.edge_error, 1, 0.01);
    const Result magnet = solve_levels({{-2, -1, 3}, {-2, 1, 3}}, {1, 1}, 3, kind);
    EXPECT_NEAR(magnet.lumo - magnet.homo, 2, 0.01);
  }
  const Result degenerate = solve(ring(12, 0), options_for(6, infinity, infinity, MatrixFunction::automatic));
  EXPECT_EQ(degenerate.homo, degenerate.lumo);
  EXPECT_NEAR(degenerate.homo, 0, degenerate.edge_error);
}

TEST(Filling, RoundedWeightsKeepTheGap) {
  for (const std::vector<double>& weights : {std::vector{0.3333333333, 0.3333333333, 0.3333333333},
                                             {0.333, 0.333, 0.333},
                                             {0.037037, 0.296296, 0.666666},
                                             {1.0F / 3, 1.0F / 3, 1.0F / 3}}) {
    const Result result = solve_levels({{-1, 1}, {-1.1, 1.1}, {-1.2, 1.2}}, weights, 1);
    EXPECT_NEAR(result.lumo - result.homo, 2, 1e-12) << weights.front();
  }
  EXPECT_DOUBLE_EQ(solver::exact_weights(std::array{0.037037, 0.296296, 0.666666})[1], 8.0 / 27);
  for (const std::vector<double>& meant : {std::vector{0.5, 0.4}, {0.31, 0.47, 0.22}, {0.25, 0.748}, {3.0, 1.0}}) {
    const std::vector<double> kept = solver::exact_weights(meant);
    for (std::size_t k = 0; k < meant.size(); ++k) EXPECT_DOUBLE_EQ(kept[k], meant[k]);
  }
}

TEST(Filling, CoreLevelsDoNotLoosenTheEnergy) {
  const Dense valence = ring(60, 1, 0.1, 3);
  Dense h(90);
  for (int i = 0; i < valence.n; ++i) {
    for (int j = 0; j < valence.n; ++j) h(i, j) = valence(i, j);
  }
  for (int i = valence.n; i < h.n; ++i) {
    h(i, i) = -20.0 * (1 + i % 7);
    h(i, i - valence.n) = h(i - valence.n, i) = 0.1;
  }
  const double without_core = 1e-4 * 30 * norm(valence) / std::sqrt(60);
  for (const MatrixFunction kind : methods) {
    const Certificate bounds = solve(h, options_for(60, infinity, infinity, kind)).certificate;
    EXPECT_LE(bounds.upper_bound - bounds.lower_bound, 1.2 * without_core);
  }
}

}  // namespace
}  // namespace ldm::test
