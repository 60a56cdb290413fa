#include <gtest/gtest.h>

#include "families.hpp"
#include "support/ensemble.hpp"

namespace ldm::test {
namespace {

using Matrices = Ensemble::Matrices;

/// The real form of D A D^H, with a random phase for each orbital in the diagonal D.
Dense with_phases(const Dense& a, unsigned seed) {
  std::mt19937 generator(seed);
  std::vector<double> angles(a.n);
  for (double& angle : angles) angle = static_cast<double>(generator() % 628) / 100;
  Dense real(a.n);
  Dense imaginary(a.n);
  for (int i = 0; i < a.n; ++i) {
    for (int j = 0; j < a.n; ++j) {
      real(i, j) = a(i, j) * std::cos(angles[i] - angles[j]);
      imaginary(i, j) = a(i, j) * std::sin(angles[i] - angles[j]);
    }
  }
  return real_form(real, imaginary);
}

/// Imaginary hoppings between first and second neighbours, which no change of phases takes away.
Dense flux(int n, unsigned seed) {
  Dense b = random_band(n, 2, seed);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) b(i, j) = i == j ? 0 : -b(j, i);
  }
  return real_form(Dense(n), b);
}

bool is_projector(const Matrices& p) {
  return std::ranges::all_of(p, [](const Dense& sector) { return norm(sector * sector - sector) < 1e-6; });
}

/// One of the families, with some of: complex entries, sectors, atoms and a fixed mu.
struct Trial {
  Trial(unsigned seed, int largest, bool localized, bool on_pattern = false, bool by_default = false)
      : families(seed), given(families.draw(largest)) {
    // The seeds, in turn, pair each family with each choice of features.
    const unsigned features = 1 + (seed + seed / 60) % 15;
    truth.parts = (features & 1U) != 0 ? 2 : 1;
    truth.weights = (features & 2U) == 0
                        ? std::vector{1.0}
                        : families.pick<std::vector<double>>(
                              {{1, 1}, {0.25, 0.75}, {1.0 / 27, 8.0 / 27, 18.0 / 27}, {0.31, 0.47, 0.22}});
    for (int left = given.h.n; (features & 4U) != 0 && left > 0; left -= static_cast<int>(truth.atoms.back())) {
      truth.atoms.push_back(std::min(left, families.pick({1, 1, 2, 4, 4, 9, 13})));
    }
    truth.occupied = given.occupied * std::accumulate(truth.weights.begin(), truth.weights.end(), 0.0);
    truth.beta = given.beta;
    truth.eta = localized ? families.pick({10.0, 100.0, 1000.0}) : infinity;
    const double offset = families.pick({0.0, -3.0, 10.0});
    if ((features & 8U) != 0) truth.mu = offset + families.pick({0.013, 0.013, -0.31, 0.91, 1.37, -9.0, 9.0});
    draw_sectors(seed, offset);

    options = options_for(truth.mu ? Options().occupied : truth.occupied, truth.beta, truth.eta,
                          families.pick({MatrixFunction::polynomial, MatrixFunction::polynomial,
                                         localized ? MatrixFunction::automatic : MatrixFunction::dense}));
    // An iteration's series grow with beta times the levels' range, and property_test.cpp has the long ones.
    if (localized && std::isfinite(truth.beta) && truth.beta * norm(given.h) > 3000)
      options.matrix_function = MatrixFunction::dense;
    options.chemical_potential = truth.mu;
    options.is_complex = truth.parts == 2;
    options.tol = families.pick({1e-3, 1e-4});
    options.want_energy_density = !localized;
    options.want_orthogonal = localized;
    options.on_pattern = on_pattern;
    if (on_pattern && std::isfinite(truth.beta)) options.matrix_function = MatrixFunction::poles;
    if (on_pattern && std::isinf(truth.beta) && is_projector(truth.density(truth.h)))
      options.matrix_function = MatrixFunction::poles;
    if (by_default) options.matrix_function = Options().matrix_function;
    solve();
    round_off = 1e-14 * given.h.n * truth.norm(truth.h) + 1e-10 * std::abs(result.objective);
  }

  void draw_sectors(unsigned seed, double offset) {
    const int n = given.h.n;
    // Sectors that are all alike share their levels, and the others cross one another's.
    const double variety = families.pick({0.0, 0.05, 0.3});
    for (unsigned k = 0; k < truth.weights.size(); ++k) {
      const Dense real = given.h + offset * identity(n) + (k > 0 ? variety : 0) * random_band(n, 1, seed + k);
      const Dense s = given.s.value_or(identity(n));
      truth.h.push_back(truth.parts == 1 ? real : with_phases(real, seed + k) + variety * flux(n, seed + k));
      overlaps.push_back(truth.parts == 1 || !given.s ? (truth.parts == 1 ? s : identity(2 * n))
                                                      : with_phases(s, seed + k));
      inverse_roots.push_back(power(overlaps.back(), -0.5));
      hamiltonians.push_back(given.s ? exactly_complex(sandwich(power(overlaps.back(), 0.5), truth.h.back()))
                                     : truth.h.back());
    }
  }

  [[nodiscard]] Dense exactly_complex(Dense a) const {
    for (int i = 0; truth.parts == 2 && i < a.n; i += 2) {
      for (int j = i; j < a.n; j += 2) {
        const double b = i == j ? 0 : a(i + 1, j);
        a(i + 1, j + 1) = a(j + 1, i + 1) = a(i, j);
        a(i + 1, j) = a(j, i + 1) = b;
        a(i, j + 1) = a(j + 1, i) = -b;
      }
    }
    return a;
  }

  void solve() {
    std::vector<Owned<Mat>> owners;
    std::vector<Sector> sectors;
    for (std::size_t k = 0; k < hamiltonians.size(); ++k) {
      Mat h = owners.emplace_back(distribute_orbitals(hamiltonians[k], truth.parts));
      sectors.push_back({truth.weights[k], h,
                         given.s ? owners.emplace_back(distribute_orbitals(overlaps[k], truth.parts)).get() : nullptr});
    }
    Solver solver(options);
    solver.set_atoms(truth.atoms);
    if (sectors.size() == 1) solver.set_overlap(sectors.front().overlap);
    result = sectors.size() == 1 ? solver.solve(sectors.front().hamiltonian) : solver.solve_sectors(sectors);
    p = gathered(&Result::density, &SectorResult::density);
  }

  [[nodiscard]] Matrices gathered(Owned<Mat> Result::*of_one, Owned<Mat> SectorResult::*of_each) const {
    if (result.sectors.empty()) return {gather(result.*of_one)};
    Matrices all;
    for (const SectorResult& sector : result.sectors) all.push_back(gather(sector.*of_each));
    return all;
  }

  [[nodiscard]] Matrices to_callers(Matrices a) const {
    for (std::size_t k = 0; k < a.size(); ++k) {
      a[k] = sandwich(inverse_roots[k], a[k]);
      if (options.on_pattern) a[k] = on_pattern_of(a[k], hamiltonians[k], overlaps[k], truth.parts);
    }
    return a;
  }

  /// What errors are relative to. A fixed mu may leave next to nothing.
  [[nodiscard]] double size_of(const Matrices& a) const { return std::max(truth.norm(a), truth.mu ? 1e-3 : 1e-300); }
  [[nodiscard]] double error_against(const Matrices& exact) const {
    return truth.distance(p, to_callers(exact)) / size_of(to_callers(exact));
  }

  [[nodiscard]] testing::Message describe() const {
    return testing::Message() << given.family << ": n " << given.h.n << (options.is_complex ? " complex" : "")
                              << ", weights " << testing::PrintToString(truth.weights) << ", " << truth.atoms.size()
                              << " atoms, " << (truth.mu ? "mu " : "N ") << truth.mu.value_or(truth.occupied)
                              << ", beta " << truth.beta << ", eta " << truth.eta << ", tol " << options.tol
                              << (given.s ? ", overlap" : "")
                              << (options.matrix_function == MatrixFunction::dense ? ", dense" : "");
  }

  [[nodiscard]] double allowed() const {
    return options.tol * std::max(std::abs(result.objective),
                                  2e-3 * truth.dot(overlaps, to_callers(Matrices(p.size(), identity(p.front().n)))));
  }

  /// What every converged run claims, if the optimum lies between `low` and `high`.
  void expect_claims(double low, double high) const {
    const Certificate& certificate = result.certificate;
    EXPECT_LE(certificate.lower_bound, high + round_off);
    EXPECT_GE(certificate.upper_bound, low - round_off);
    EXPECT_LE(certificate.upper_bound - certificate.lower_bound, allowed());
    EXPECT_LE(result.objective, high + allowed());
    EXPECT_GE(result.objective, low - allowed());
    EXPECT_NEAR(result.trace, truth.dot(overlaps, p), 1e-9 * result.trace + 1e-12);
    EXPECT_NEAR(truth.mu ? result.chemical_potential : result.trace, truth.mu.value_or(truth.occupied),
                1e-9 * truth.occupied);
    EXPECT_NEAR(result.band_energy, truth.dot(hamiltonians, p), 10 * round_off);
    const bool may_lack_gap = std::isinf(options.beta) && std::isfinite(options.eta);
    if (!may_lack_gap || std::isfinite(result.matrix_error)) {
      EXPECT_LE(result.matrix_error, options.tol);
    }
    for (std::size_t k = 0; k < p.size(); ++k) {
      EXPECT_EQ(p[k].values, exactly_complex(sandwich(identity(p[k].n), p[k])).values) << "not exactly Hermitian";
      if (result.sectors.empty()) continue;
      EXPECT_NEAR(result.sectors[k].trace, dot(overlaps[k], p[k]) / truth.parts, 1e-9 * p[k].n);
      EXPECT_NEAR(result.sectors[k].band_energy, dot(hamiltonians[k], p[k]) / truth.parts, 100 * round_off);
    }
  }

  Families families;
  Case given;
  Ensemble truth;
  Matrices hamiltonians;
  Matrices overlaps;
  Matrices inverse_roots;
  Options options;
  Result result;
  Matrices p;
  double round_off = 0;
};

void expect_ordinary_claims(unsigned seed, bool on_pattern, bool by_default = false) {
  const Trial trial(seed, seed % 7 == 0 ? 160 : 60, false, on_pattern, by_default);
  SCOPED_TRACE(trial.describe() << ", seed " << seed);
  ASSERT_TRUE(trial.result.converged()) << trial.result.message;
  const Ensemble& truth = trial.truth;
  const Matrices exact = truth.density(truth.h);
  const double optimum = truth.free_energy(truth.h, exact);
  trial.expect_claims(optimum, optimum);
  EXPECT_LE(trial.error_against(exact), trial.result.matrix_error + 1e-7);
  std::vector<double> levels;
  std::vector<double> weights;
  for (std::size_t k = 0; k < exact.size(); ++k) {
    std::ranges::copy(eigenvalues(truth.h[k]), std::back_inserter(levels));
    weights.resize(levels.size(), truth.weights[k] / truth.parts);
  }
  if (!truth.mu) expect_mu_within_its_error(levels, weights, truth.occupied, trial.result);

  Matrices weighted;
  for (std::size_t k = 0; k < exact.size(); ++k)
    weighted.push_back(0.5 * (truth.h[k] * exact[k] + exact[k] * truth.h[k]));
  weighted = trial.to_callers(weighted);
  EXPECT_LE(truth.distance(trial.gathered(&Result::energy_density, &SectorResult::energy_density), weighted),
            4 * trial.options.tol * std::max(truth.norm(weighted), 0.02 * trial.size_of(trial.p)) + trial.round_off);
}

/// False if the matrix could not be compared with the minimiser.
bool expect_localized_claims(unsigned seed) {
  const Trial trial(seed, 20, true);
  SCOPED_TRACE(trial.describe() << ", seed " << seed);
  EXPECT_TRUE(trial.result.converged()) << trial.result.message;
  const Ensemble& truth = trial.truth;
  const double tol = trial.options.tol;
  const Matrices q = trial.gathered(&Result::orthogonal, &SectorResult::orthogonal);
  const Ensemble::Optimum optimum = truth.minimise(300);
  trial.expect_claims(optimum.lower_bound, optimum.upper_bound);
  EXPECT_NEAR(trial.result.objective, truth.objective(q), trial.allowed());
  EXPECT_LE(trial.error_against(q), 0.1 * tol);
  for (const Dense& sector : q) {
    const auto occupations = eigenvalues(sector);
    EXPECT_LE(std::max(-occupations.front(), occupations.back() - 1), 3 * tol);
  }
  // An unsettled reference says nothing of the matrix, and without a gap the minimiser need not be unique.
  if (!(optimum.matrix_error < 0.1 * tol * trial.size_of(q)) || std::isinf(trial.result.matrix_error)) return false;
  EXPECT_LE(trial.error_against(optimum.p), tol);
  return true;
}

TEST(PhysicsProperty, EveryOrdinaryRunConvergesAndClaimsNoMoreThanItHas) {
  for_seeds(15, [](unsigned seed) { expect_ordinary_claims(seed, false); });
}

TEST(PhysicsProperty, SoDoesEveryRunOnThePattern) {
  for_seeds(10, [](unsigned seed) { expect_ordinary_claims(seed, true); });
}

TEST(PhysicsProperty, SoDoesEveryRunByTheMethodThatIsChosenForIt) {
  for_seeds(5, [](unsigned seed) { expect_ordinary_claims(seed, seed % 2 == 0, true); });
}

TEST(PhysicsProperty, EveryLocalizedRunConvergesAndClaimsNoMoreThanItHas) {
  for_seeds(15, 0.25, expect_localized_claims);
}

}  // namespace
}  // namespace ldm::test
