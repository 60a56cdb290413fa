// The interior-point method, against a barrier method on the whole cone that shares no code with it.
#include <gmock/gmock.h>

#include "solver/families.hpp"
#include "solver/localized/iteration_log.hpp"
#include "support/ensemble.hpp"

namespace ldm::test {
namespace {

using testing::HasSubstr;
using Wide = long double;

/// The barrier ends where extended precision still serves, at a gap of this much.
constexpr double least_barrier = 1e-9;
constexpr double reference_gap = 300 * least_barrier;

/// Solves A X = B by Gauss-Jordan elimination, for `rows` of A and B side by side. No pivot may vanish.
void reduce(std::vector<std::vector<Wide>>& rows) {
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const Wide inverse = 1 / rows[k][k];
    for (Wide& value : rows[k]) value *= inverse;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const Wide factor = rows[i][k];
      for (std::size_t j = k; i != k && factor != 0 && j < rows[k].size(); ++j) rows[i][j] -= factor * rows[k][j];
    }
  }
}

/// Damped Newton steps on <H, P> + sum |P_ij| / eta - t ln det P - t ln det (I - P), as t falls. The modulus is
/// rounded off by a barrier too. The result's objective is within `reference_gap` of the least.
Dense barrier_minimiser(const Dense& h, const Dense& support, double occupied, double eta,
                        double last = least_barrier) {
  const int n = h.n;
  std::vector<std::pair<int, int>> entries;
  std::vector<Wide> x;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      if (i != j && support(i, j) == 0) continue;
      entries.emplace_back(i, j);
      x.push_back(i == j ? occupied / n : 0);
    }
  }
  const std::size_t m = entries.size();
  Wide t = 1;
  for (int step = 0, centred = 0; centred < 3; ++step) {
    if (step > 2000) throw std::runtime_error("the reference has stalled");
    // The last row and column keep the trace, and the column after them is the gradient.
    std::vector system(m + 1, std::vector<Wide>(m + 2));
    for (const int sign : {1, -1}) {
      std::vector a(n, std::vector<Wide>(2 * static_cast<std::size_t>(n)));
      for (std::size_t e = 0; e < m; ++e) {
        const auto [i, j] = entries[e];
        a[i][j] = a[j][i] = sign * x[e] + (i == j && sign < 0 ? 1 : 0);
        a[i][n + i] = 1;
      }
      reduce(a);
      for (std::size_t e = 0; e < m; ++e) {
        const auto [i, j] = entries[e];
        system[e][m + 1] -= (i == j ? 1 : 2) * sign * a[i][n + j];
        for (std::size_t f = 0; f < m; ++f) {
          const auto [k, l] = entries[f];
          system[e][f] +=
              (i == j ? 0.5 : 1) * (k == l ? 1 : 2) * (a[i][n + k] * a[j][n + l] + a[i][n + l] * a[j][n + k]);
        }
      }
    }
    for (std::size_t e = 0; e < m; ++e) {
      const auto [i, j] = entries[e];
      system[e][m] = system[m][e] = i == j ? 1 : 0;
      system[e][m + 1] += (i == j ? 1 : 2) * h(i, j) / t;
      const Wide slope = i == j ? 0 : 2 / (eta * t);
      const Wide root = std::sqrt(1 + slope * slope * x[e] * x[e]);
      system[e][m + 1] += slope * slope * x[e] / (1 + root);
      system[e][e] += slope * slope / (root * (1 + root));
    }
    const auto former = system;
    reduce(system);
    Wide decrement = 0;
    for (std::size_t e = 0; e < m; ++e)
      decrement += system[e][m + 1] * (former[e][m + 1] - former[e][m] * system[m][m + 1]);
    decrement = std::sqrt(std::abs(decrement));
    for (std::size_t e = 0; e < m; ++e) x[e] -= system[e][m + 1] / (1 + decrement);
    if (decrement > 0.5) continue;
    centred += t == last ? 1 : 0;
    t = std::max<Wide>(t / 4, last);
  }
  Dense p(n);
  for (std::size_t e = 0; e < m; ++e) {
    const auto [i, j] = entries[e];
    p(i, j) = p(j, i) = static_cast<double>(x[e]);
  }
  return p;
}

/// An open band, a ring, a ladder or a tree, by the seed.
Dense random_support(unsigned seed, std::mt19937& generator) {
  const auto width = static_cast<int>(1 + generator() % 3);
  const auto n = static_cast<int>(2 * (4 + generator() % (seed % 4 < 2 ? 24 / (width + 1) : 8)));
  Dense support = identity(n);
  const auto link = [&](int i, int j) { support(i, j) = support(j, i) = 1; };
  for (int i = 0; i < n; ++i) {
    for (int d = 1; seed % 4 < 2 && d <= width; ++d) {
      if (i + d < n || seed % 4 == 1) link(i, (i + d) % n);
    }
    if (seed % 4 == 2) link(i, i ^ 1);
    if (seed % 4 == 2 && i + 2 < n) link(i, i + 2);
    if (seed % 4 == 3 && i > 0) link(i, static_cast<int>(generator() % i));
  }
  return support;
}

void expect_valid(const Result& result, const Dense& q, const Dense& h, const Dense& support, const Options& options) {
  EXPECT_EQ(result.method, Method::interior_point);
  EXPECT_EQ(norm(q - on_pattern_of(q, support, identity(q.n))), 0);
  EXPECT_GE(eigenvalues(q).front(), -1e-14);
  EXPECT_LE(eigenvalues(q).back(), 1 + 1e-14);
  EXPECT_NEAR(trace(q), options.occupied, 1e-12 * q.n);
  EXPECT_LE(objective(h, q, infinity, options.eta), result.certificate.upper_bound + 1e-12 * norm(h));
  EXPECT_GT(result.certificate.lower_bound, -infinity);
}

void expect_optimum(unsigned seed) {
  std::mt19937 generator(seed);
  const auto pick = [&](std::initializer_list<double> choices) {
    return choices.begin()[generator() % choices.size()];
  };
  const Dense support = shuffled(random_support(seed, generator), seed);
  const int n = support.n;
  const Dense h = on_pattern_of(pick({0.1, 1}) * random_band(n, n / 2, seed) - support, support, support);
  const double eta = pick({3, 30, 1000, infinity});
  const double unit = pick({1, 27.2, 1e-6, 1e5});
  Options options = options_for(pick({n / 2.0, 1, n / 3.0, n - 1.5}), infinity, eta / unit, MatrixFunction::automatic);
  options.want_orthogonal = true;
  SCOPED_TRACE(testing::Message() << "seed " << seed << ", n " << n << ", eta " << eta << ", N " << options.occupied);
  const Dense s = seed % 5 == 0 ? overlap(n, 10, seed) : identity(n);
  Solver solver(options);
  solver.set_support(distribute(support));
  if (seed % 5 == 0) solver.set_overlap(distribute(s));
  const Result result = solver.solve(distribute(sandwich(power(s, 0.5), unit * h)));
  ASSERT_TRUE(result.converged()) << result.message;
  EXPECT_LE(result.iterations, 40);
  EXPECT_LE(result.matrix_error, options.tol) << "disorder makes the minimiser unique";
  const Dense q = gather(result.orthogonal);
  expect_valid(result, q, unit * h, support, options);

  const Dense best = barrier_minimiser(h, support, options.occupied, eta);
  const double optimum = objective(h, best, infinity, eta);
  EXPECT_LE(result.certificate.lower_bound / unit, optimum + 1e-12);
  EXPECT_GE(result.certificate.upper_bound / unit, optimum - reference_gap);
  const double error = relative_error(gather(result.density), sandwich(power(s, -0.5), best));
  if (error >
      result.matrix_error) {  // The reference has an error too, which at least doubles with four times the barrier.
    const double doubt = relative_error(barrier_minimiser(h, support, options.occupied, eta, 4 * least_barrier), best);
    EXPECT_LE(error, result.matrix_error + doubt);
  }
  int missed_zeros = 0;
  for (std::size_t k = 0; k < q.values.size(); ++k)
    missed_zeros +=
        std::abs(best.values[k]) < 10 * least_barrier && std::abs(q.values[k]) > 2 * std::abs(best.values[k]) ? 1 : 0;
  EXPECT_EQ(missed_zeros, 0);
}

TEST(InteriorPoint, FindsTheMinimiserOnChainsRingsLaddersAndTrees) { for_seeds(4, expect_optimum); }

/// One electron for two dimers. The lower one should have it all, but no tolerance on the objective can tell which.
TEST(InteriorPoint, StatesNoErrorWhereTheObjectiveHardlyDeterminesTheMatrix) {
  for (const double splitting : {0.0, 1e-12, 1e-2}) {
    Dense h = dimerized(4, -1, 0);
    h(0, 1) = h(1, 0) = -1 - splitting;
    Solver solver(options_for(1, infinity, 100, MatrixFunction::automatic));
    solver.set_support(distribute(h));
    const Result result = solver.solve(distribute(h));
    ASSERT_TRUE(result.converged()) << result.message;
    EXPECT_EQ(result.method, Method::interior_point);
    EXPECT_EQ(std::isinf(result.matrix_error), splitting < 1e-2);
    EXPECT_NEAR(gather(result.density)(0, 1), 0.5, result.matrix_error);
  }
}

Options banded(double occupied, double eta, int width) {
  Options options = options_for(occupied, infinity, eta, MatrixFunction::automatic);
  options.band = width;
  return options;
}

/// A half-filled ring of 4k sites has P_ij = 1/2 and x, for 0 <= 1/2 + 2x cos k <= 1, on a band of one. With an odd
/// count no state has k = pi, so with few electrons x may be larger than the windows allow.
TEST(InteriorPoint, TheBoundsHoldOnRingsThatTheWindowsDoNotSolve) {
  for (const int n : {9, 41, 301}) {
    const double filling = 0.25;
    const double optimum = -n * filling / std::cos(std::numbers::pi / n);
    Options options = banded(filling * n, infinity, 1);
    for (const double tol : {1e-2, 1e-5}) {
      options.tol = tol;
      options.matrix_tol = 10 * tol;
      const Result result = solve(ring(n, 0), options);
      ASSERT_TRUE(result.converged()) << result.message;
      EXPECT_LE(result.certificate.lower_bound, optimum) << n;
      EXPECT_GE(result.certificate.upper_bound, optimum) << n;
    }
  }
}

TEST(InteriorPoint, ThreadsGiveTheSameMatrix) {
  const Dense h = ring(600, 1, 0.3, 2);
  Dense open = random_band(h.n, 2, 1);
  for (const int i : {0, 1}) open(i, h.n - 1) = open(h.n - 1, i) = open(i, h.n - 2) = open(h.n - 2, i) = 0;
  for (const Dense& support : {random_band(h.n, 2, 1), open}) {
    std::vector<Result> results;
    for (MPI_Comm comm : {PETSC_COMM_SELF, PETSC_COMM_WORLD}) {
      Solver solver(options_for(300, infinity, 50));
      solver.options().threads = comm == PETSC_COMM_SELF ? 1 : 2;
      solver.set_support(distribute(support, comm));
      results.push_back(solver.solve(distribute(h, comm)));
      ASSERT_TRUE(results.back().converged()) << results.back().message;
    }
    EXPECT_LE(relative_error(gather(results[0].density), gather(results[1].density)),
              results[0].matrix_error + results[1].matrix_error);
  }
}

TEST(InteriorPoint, ARunThatIsCutShortOrLosesPrecisionIsValidAndBounded) {
  const Dense h = ring(20, 0.5, 0.1, 1);
  const Dense support = random_band(20, 3, 1);
  Options options = banded(7, 100, 3);
  const double optimum = objective(h, barrier_minimiser(h, support, 7, 100), infinity, 100);
  options.tol = 1e-12;
  double former = infinity;
  for (const int iterations : {1, 4, 9, 200}) {
    options.max_iterations = iterations;
    const Result result = solve(h, options);
    EXPECT_EQ(result.status, Status::not_converged);
    EXPECT_THAT(result.message, HasSubstr(iterations < 200 ? "-max_it" : "limit of its precision"));
    expect_valid(result, gather(result.density), h, support, options);
    EXPECT_LE(result.certificate.lower_bound, optimum);
    EXPECT_LT(result.certificate.upper_bound, former);
    former = result.certificate.upper_bound;
  }
  EXPECT_NEAR(former, optimum, reference_gap);
}

TEST(InteriorPoint, GoesOnFromItsStateWithoutBeingNamed) {
  const auto h = distribute(ring(60, 1, 0.2, 5));
  Options options = banded(30, 100, 3);
  const Result whole = ldm::solve(h, nullptr, options);
  Solver first(options);
  first.options().method = Method::interior_point;
  State state;
  first.set_monitor([&](const Progress& now) {
    state = first.state();
    return now.iteration < whole.iterations - 3;
  });
  const Result part = first.solve(h);
  EXPECT_EQ(part.status, Status::interrupted);
  Solver second(options);
  second.restore(std::move(state));
  const Result rest = second.solve(h);
  ASSERT_TRUE(whole.converged() && rest.converged()) << rest.message;
  EXPECT_LT(rest.iterations, whole.iterations);
  EXPECT_LE(relative_error(gather(rest.density), gather(whole.density)), rest.matrix_error + whole.matrix_error);
  EXPECT_NEAR(rest.chemical_potential, whole.chemical_potential,
              rest.chemical_potential_error + whole.chemical_potential_error);
  second.options().method = Method::douglas_rachford;
  second.restore(first.state());
  EXPECT_THAT(error_from([&] { return second.solve(h); }), HasSubstr("not one of this method's"));
}

/// Phases change nothing without a penalty, nor does a second sector that is the same, or fixing the mu that was found.
TEST(InteriorPoint, ServesComplexSectorsAndAFixedMu) {
  constexpr int n = 14;
  const Dense h = ring(n, 1, 0.2, 4);
  Dense real = h;
  Dense imaginary(n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) {
      real(i, j) = h(i, j) * std::cos(i * i - j * j);
      imaginary(i, j) = h(i, j) * std::sin(i * i - j * j);
    }
  }
  for (const double eta : {infinity, 30.0}) {
    const double optimum = objective(h, barrier_minimiser(h, random_band(n, 2, 1), 5, eta), infinity, eta);
    Solver solver(banded(5, eta, 2));
    solver.options().is_complex = std::isinf(eta);
    const auto given = std::isinf(eta) ? distribute_orbitals(real_form(real, imaginary), 2) : distribute(h);
    const Result both = solver.solve_sectors({{0.25, given}, {0.75, given}});
    solver.options().occupied = -0.0;
    solver.options().chemical_potential = both.chemical_potential + 1 / eta;
    const Result fixed = solver.solve(given);
    for (const Result* result : {&both, &fixed}) {
      ASSERT_TRUE(result->converged()) << result->message;
      EXPECT_EQ(result->method, Method::interior_point);
    }
    EXPECT_LE(both.certificate.lower_bound, optimum);
    EXPECT_GE(both.certificate.upper_bound, optimum - reference_gap);
    EXPECT_NEAR(fixed.objective + 5 * fixed.chemical_potential, optimum, 1e-4 * std::abs(optimum));
  }
}

TEST(InteriorPoint, ProvesARefit) {
  const Dense h = ring(20, 2, 0.1, 1);
  Options options = options_for(10, infinity, 10, MatrixFunction::automatic);
  const Dense sparse = gather(solve(h, options).density);
  options.refit = true;
  const Result refitted = solve(h, options);
  ASSERT_TRUE(refitted.converged()) << refitted.message;
  EXPECT_THAT(refitted.warnings, testing::IsEmpty());
  Solver stopped(options);
  stopped.set_monitor([&](const Progress& now) { return now.iteration < refitted.iterations - 2; });
  EXPECT_EQ(stopped.solve(distribute(h)).method, Method::interior_point);
  Solver resumed(options);
  resumed.restore(stopped.state());
  EXPECT_NEAR(resumed.solve(distribute(h)).objective, refitted.objective, 1e-4 * std::abs(refitted.objective));
  options.eta = infinity;
  expect_valid(refitted, gather(refitted.density), h, sparse, options);
  const double optimum = dot(h, barrier_minimiser(h, sparse, 10, infinity));
  EXPECT_LE(refitted.certificate.lower_bound, optimum);
  EXPECT_NEAR(refitted.objective, optimum, 1e-4 * std::abs(optimum));
}

TEST(InteriorPoint, WhatItDoesNotServeIsRefusedByNameAndLeftToTheSweeps) {
  Options options = banded(8, 30, 2);
  options.beta = 2;
  options.max_iterations = 2;
  EXPECT_EQ(solve(ring(16, 1), options).method, Method::douglas_rachford);
  options.method = Method::interior_point;
  EXPECT_THAT(error_from([&] { return solve(ring(16, 1), options); }), HasSubstr("needs zero temperature"));
  options = banded(300, 30, 250);
  options.method = Method::interior_point;
  EXPECT_THAT(error_from([&] { return solve(ring(600, 1), options); }),
              testing::AnyOf(HasSubstr("GB on a rank"), HasSubstr("too large")));
}

TEST(InteriorPoint, ASlowRunSaysSoBeforeItsFirstIteration) {
  for (const int width : {2, 100}) {
    std::string heard;
    const solver::Notices notices([&](const std::string& notice) { heard = notice; });
    Solver solver(banded(1000, 30, width));
    solver.set_monitor([&](const Progress&) {
      EXPECT_EQ(heard.find("a finite -beta") != std::string::npos, width == 100) << heard;
      return false;
    });
    EXPECT_EQ(solver.solve(distribute(ring(2000, 4))).status, Status::interrupted);
  }
}

}  // namespace
}  // namespace ldm::test
