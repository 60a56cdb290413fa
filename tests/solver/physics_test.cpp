#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <numbers>

#include "petsc/aij.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "support/ensemble.hpp"
#include "support/systems.hpp"

namespace ldm::test {
namespace {

using std::numbers::pi;
using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;

std::vector<double> entries_of(Vec vector) {
  PetscInt size = 0;
  PetscInt begin = 0;
  PetscInt end = 0;
  petsc::check(VecGetSize(vector, &size));
  petsc::check(VecGetOwnershipRange(vector, &begin, &end));
  std::vector<double> all(size);
  for (PetscInt i = begin; i < end; ++i) petsc::check(VecGetValues(vector, 1, &i, &all[i]));
  petsc::sum_in_place(PETSC_COMM_WORLD, all);
  return all;
}

/// ring(), with the phase of each hopping turned by `angle`.
Dense ring_with_flux(int n, double gap, double angle) {
  Dense real = ring(n, gap);
  Dense imaginary(n);
  for (int i = 0; i < n; ++i) {
    const int next = (i + 1) % n;
    real(i, next) = real(next, i) = -std::cos(angle);
    imaginary(i, next) = -std::sin(angle);
    imaginary(next, i) = std::sin(angle);
  }
  return real_form(real, imaginary);
}

Options complex_options(double occupied, double beta, double eta, MatrixFunction kind) {
  Options options = options_for(occupied, beta, eta, kind);
  options.is_complex = true;
  return options;
}

class EitherPath : public testing::TestWithParam<MatrixFunction> {};
INSTANTIATE_TEST_SUITE_P(Physics, EitherPath, testing::Values(MatrixFunction::polynomial, MatrixFunction::dense));

TEST_P(EitherPath, ARingWithAFluxHasItsClosedForm) {
  const int n = 60;
  const double angle = 0.02;
  double exact = 0;
  for (int k = 0; k < n / 2; ++k) exact -= std::hypot(0.1, 2 * std::cos(2 * pi * k / n + angle));
  const auto h = distribute_orbitals(ring_with_flux(n, 0.2, angle), 2);
  Options options = complex_options(n / 2.0, infinity, infinity, GetParam());
  options.tol = 1e-8;
  const Result result = ldm::solve(h, nullptr, options);
  EXPECT_NEAR(result.band_energy, exact, 1e-8 * n);
  EXPECT_THAT(result.warnings, IsEmpty());  // Each level is there twice, but none is degenerate.
  const Quality quality = check_complex(h, nullptr, result.density);
  EXPECT_NEAR(quality.band_energy, exact, 1e-8 * n);
  EXPECT_NEAR(quality.trace, n / 2.0, 1e-9);
}

TEST_P(EitherPath, TheKPointsOfACellGiveTheMetalOfItsSupercell) {
  const int cell = 4;
  const int points = 12;
  std::vector<Owned<Mat>> owners;
  std::vector<Sector> sectors;
  // Time reversal pairs k with -k. Each sector lies on one rank.
  for (int k = 0; k <= points / 2; ++k) {
    const Dense h = ring_with_flux(cell, 1, 2 * pi * k / points / cell);
    owners.push_back(distribute_orbitals(h, 2, k % petsc::size(PETSC_COMM_WORLD)));
    sectors.push_back({(k == 0 || 2 * k == points ? 1.0 : 2.0) / points, owners.back()});
  }
  const Dense supercell = ring(cell * points, 1);
  for (const double beta : {infinity, 20.0}) {
    Options options = complex_options(1.3, beta, infinity, GetParam());
    options.want_populations = true;
    const Result result = Solver(options).solve_sectors(sectors);
    ASSERT_TRUE(result.converged()) << result.message;
    const Dense exact = density_matrix(supercell, 1.3 * points, beta);
    EXPECT_NEAR(result.free_energy, objective(supercell, exact, beta, infinity) / points, 2e-4);
    EXPECT_THAT(result.warnings, IsEmpty());
    const auto populations = entries_of(result.populations);
    for (int i = 0; i < cell; ++i) EXPECT_NEAR(populations.at(i), exact(i, i), 2e-4);
  }
}

/// Shuffled atoms on a ring, so that the polynomial path reorders them.
TEST_P(EitherPath, ThePenaltyOnAtomsGivesWholeBlocksInAnyOrientation) {
  const int atoms = GetParam() == MatrixFunction::dense ? 30 : 140;
  std::vector<int> place(atoms);
  std::iota(place.begin(), place.end(), 0);
  std::shuffle(place.begin(), place.end(), std::mt19937(1));
  const Dense chain = ring(3 * atoms, 0, 0.05, 3) + 4 * dimerized(3 * atoms, 0, 0, 1);
  Dense h(chain.n);
  Dense turn(chain.n);
  const Dense generator = random_band(3, 1, 5);
  const Dense reflection =
      test::apply(generator, [&](double x) { return x > eigenvalues(generator)[1] + 1e-9 ? 1.0 : -1.0; });
  for (int i = 0; i < h.n; ++i) {
    for (int j = 0; j < h.n; ++j) h(3 * place[i / 3] + i % 3, 3 * place[j / 3] + j % 3) = chain(i, j);
    for (int j = 0; j < 3; ++j) turn(i, i / 3 * 3 + j) = reflection(i % 3, j);
  }
  Options options = options_for(h.n / 2.0, infinity, 30, GetParam());
  options.want_populations = true;
  options.tol = 1e-6;
  const auto solved = [&](const Dense& a) {
    Solver solver(options);
    solver.set_atoms(std::vector<PetscInt>(atoms, 3));
    return solver.solve(distribute(a));
  };
  const Result upright = solved(h);
  const Result turned = solved(sandwich(turn, h));
  ASSERT_TRUE(upright.converged() && turned.converged());
  EXPECT_NEAR(turned.objective, upright.objective, 2e-6 * std::abs(upright.objective));
  const Dense p = gather(turned.density);
  EXPECT_LT(relative_error(p, sandwich(turn, gather(upright.density))), 2e-6);
  const Ensemble truth{
      .h = {sandwich(turn, h)}, .weights = {1}, .atoms = std::vector<PetscInt>(atoms, 3), .mu = {}, .eta = 30};
  EXPECT_NEAR(turned.objective, truth.objective({p}), 1e-9 * h.n);

  EXPECT_LE(turned.nonzeros_per_row, 15);
  const auto populations = entries_of(turned.atom_populations);
  for (int i = 0; i < p.n; ++i) {
    for (int j = 0; j < p.n; ++j) ASSERT_EQ(p(i, j) == 0, p(i / 3 * 3, j / 3 * 3) == 0) << i << ", " << j;
    if (i % 3 == 0) {
      EXPECT_NEAR(populations.at(i / 3), p(i, i) + p(i + 1, i + 1) + p(i + 2, i + 2), 1e-12);
    }
  }
}

TEST_P(EitherPath, ShuffledComplexSectorsAreReorderedAndComeBackInTheCallersOrder) {
  const int n = 150;
  const Dense real = shuffled(ring(n, 2, 0.1, 1), 2);
  Dense imaginary = shuffled(0.2 * random_band(n, 1, 3), 2);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) imaginary(i, j) = i == j ? 0 : -imaginary(j, i);
  }
  const Ensemble truth{.h = {real_form(real, imaginary), real_form(1.1 * real, -0.5 * imaginary)},
                       .weights = {1, 2},
                       .parts = 2,
                       .atoms = {},
                       .occupied = 1.5 * n,
                       .mu = {}};
  const auto first = distribute_orbitals(truth.h[0], 2);
  const auto second = distribute_orbitals(truth.h[1], 2, 0);
  const Result result =
      Solver(complex_options(truth.occupied, infinity, infinity, GetParam())).solve_sectors({{1, first}, {2, second}});
  const auto exact = truth.density(truth.h);
  for (const int k : {0, 1}) EXPECT_LT(relative_error(gather(result.sectors.at(k).density), exact[k]), 2e-4);
  EXPECT_TRUE(petsc::Ownership::of(result.sectors[1].density).same_split(petsc::Ownership::of(second)));
}

TEST_P(EitherPath, SectorsKeepToABandAndGoOnFromASavedState) {
  const int n = 40;
  const auto first = distribute_orbitals(ring_with_flux(n, 6, 0.1), 2);
  const auto second = distribute_orbitals(ring_with_flux(n, 7, 0.3), 2);
  const std::vector<Sector> sectors{{1, first}, {3, second}};
  Options options = complex_options(2.0 * n, infinity, 50, GetParam());
  options.band = 8;
  const Result whole = Solver(options).solve_sectors(sectors);
  ASSERT_TRUE(whole.converged()) << whole.message;
  const Dense p = gather(whole.sectors[1].density);
  for (int j = 9; j < n - 8; ++j) EXPECT_EQ(std::hypot(p(0, 2 * j), p(1, 2 * j)), 0);
  EXPECT_NE(p(0, 2 * (n - 1)), 0);

  Solver stopped(options);
  stopped.set_monitor([&](const Progress& now) { return 3 * now.iteration < 2 * whole.iterations; });
  const Result part = stopped.solve_sectors(sectors);
  ASSERT_EQ(part.status, Status::interrupted);
  State state = stopped.state();
  for (auto& matrix : state.matrices) matrix = distribute(gather(matrix));
  Solver resumed(options);
  resumed.restore(std::move(state));
  const Result rest = resumed.solve_sectors(sectors);
  EXPECT_TRUE(rest.converged()) << rest.message;
  EXPECT_LT(rest.history.front().residual, 1.1 * part.history.back().residual);
  EXPECT_LT(rest.history.front().residual, whole.history.front().residual / 10);
  EXPECT_LT(rest.iterations, 60) << "a band that does not bind needs no sweeps";
  EXPECT_NEAR(rest.objective, whole.objective, 2e-4 * std::abs(whole.objective));
}

TEST_P(EitherPath, ALevelAtAFixedMuIsHalfFilledAndWarnedOf) {
  const Dense h = ring(24, 0);
  Options options = options_for(Options().occupied, infinity, infinity, GetParam());
  options.chemical_potential = 0;
  const Result result = solve(h, options);
  ASSERT_TRUE(result.converged()) << result.message;
  EXPECT_LT(relative_error(gather(result.density), density_matrix(h, 12, infinity)), 1e-4);
  EXPECT_THAT(result.warnings, Contains(HasSubstr("degenerate")));
}

TEST_P(EitherPath, AnEnergyErrorAndARefitServeAtomsAtAFixedMu) {
  const Dense h = ring(48, 2, 0.1, 1);
  Options options = options_for(Options().occupied, infinity, infinity, GetParam());
  options.chemical_potential = 0.1;
  options.energy_error = 1e-3;
  const double exact = dot(h - 0.1 * identity(h.n), density_matrix(h, 24, infinity));
  const auto excess = [&] {
    Solver solver(options);
    solver.set_atoms(std::vector<PetscInt>(16, 3));
    const Result result = solver.solve(distribute(h));
    EXPECT_TRUE(result.converged()) << result.message;
    return (dot(h - 0.1 * identity(h.n), gather(result.density)) - exact) / -exact;
  };
  const double localized = excess();
  EXPECT_NEAR(localized, 0.7e-3, 0.3e-3);
  options.refit = true;
  EXPECT_LT(excess(), 0.6 * localized);
}

TEST(Physics, ASolverFollowsSectorsWhoseOverlapsAndWeightsChange) {
  const Dense h = ring(30, 2, 0.1, 1);
  const auto given = distribute(h);
  Solver solver(options_for(20, 10));
  std::vector<std::int64_t> products;
  for (const auto& [weight, seed] : {std::pair{1.0, 1U}, {1, 1}, {1, 2}, {2.5, 2}}) {
    const Dense s = overlap(h.n, 4, seed);
    const Result result = solver.solve_sectors({{1, given}, {weight, given, distribute(s)}});
    const Ensemble truth{.h = {h, sandwich(power(s, -0.5), h)},
                         .weights = {1, weight},
                         .atoms = {},
                         .occupied = 20,
                         .mu = {},
                         .beta = 10};
    EXPECT_NEAR(result.free_energy / truth.free_energy(truth.h, truth.density(truth.h)), 1, 1e-4);
    products.push_back(result.matrix_products);
  }
  EXPECT_LT(products[1], products[0]);  // It has kept the inverse root.
}

TEST(Physics, ManySmallSectorsAreDiagonalised) {
  const auto h = distribute(ring(8, 2));
  const Result result = Solver(options_for(4 * 900, infinity, infinity, MatrixFunction::automatic))
                            .solve_sectors(std::vector<Sector>(900, {1, h}));
  EXPECT_EQ(result.matrix_function, MatrixFunction::dense);
  EXPECT_NEAR(result.band_energy / 900, -(1 + 2 * std::sqrt(3) + std::sqrt(5)), 1e-12);
}

TEST(Physics, KelvinGiveBetaInEachUnit) {
  Options options = options_for(4);
  options.temperature = 300;
  // k T at 300 K is 25.852 meV, and a Hartree is 27.211386 eV.
  for (const auto& [units, in_ev] :
       {std::pair{Units::ev, 1.0}, {Units::hartree, 27.211386}, {Units::rydberg, 13.605693}}) {
    options.units = units;
    EXPECT_NEAR(solve(ring(8, 1), options).beta * 0.025852 / in_ev, 1, 1e-6);
  }
  options.temperature = 0;
  EXPECT_EQ(solve(ring(8, 1), options).beta, infinity);
}

/// A basis with two of its functions given twice.
struct Dependent {
  Dense s = overlap(20, 4, 1);
  Dense h = sandwich(power(s, 0.5), ring(20, 2, 0.1, 2));

  static Dense repeated(const Dense& a) {
    const auto source = [&](int i) { return i < a.n ? i : 7 * (i - a.n) + 3; };
    Dense more(a.n + 2);
    for (int i = 0; i < more.n; ++i) {
      for (int j = 0; j < more.n; ++j) more(i, j) = a(source(i), source(j));
    }
    return more;
  }
  [[nodiscard]] Result solve(const Options& options) const {
    return ldm::solve(distribute(repeated(h)), distribute(repeated(s)), options);
  }
};

TEST(Physics, ACutoffGivesTheSolutionOfTheIndependentFunctions) {
  const Dependent basis;
  const Dense h = sandwich(power(basis.s, -0.5), basis.h);
  for (const double beta : {infinity, 0.5}) {
    Options options = options_for(10, beta, infinity, MatrixFunction::automatic);
    EXPECT_THAT(error_from([&] { return basis.solve(options); }), HasSubstr("-overlap_cutoff"));
    options.overlap_cutoff = 1e-8;
    options.want_energy_density = true;
    const Result result = basis.solve(options);
    ASSERT_TRUE(result.converged()) << result.message;
    EXPECT_NEAR(result.free_energy, objective(h, density_matrix(h, 10, beta), beta, infinity), 1e-10);
    EXPECT_NEAR(dot(gather(result.energy_density), Dependent::repeated(basis.s)), result.band_energy, 1e-10);
    EXPECT_THAT(result.warnings, Contains(HasSubstr("2 of the 22")));
  }
}

TEST(Physics, ACutoffKeepsALocalizedSolutionToTheDirectionsLeft) {
  const Dependent basis;
  const Dense s = Dependent::repeated(basis.s);
  const Dense x = test::apply(s, [](double value) { return value > 1e-8 ? 1 / std::sqrt(value) : 0; });
  const Dense left_out = identity(s.n) - sandwich(x, s);
  for (const double beta : {infinity, 3.0}) {
    Options options = options_for(10, beta, 30, MatrixFunction::automatic);
    options.overlap_cutoff = 1e-8;
    options.want_orthogonal = true;
    const Result result = basis.solve(options);
    ASSERT_TRUE(result.converged()) << result.message;
    // Levels this high leave those directions empty, to 1e-8 in the objective.
    const Ensemble truth{.h = {sandwich(x, Dependent::repeated(basis.h)) + 1e6 * left_out},
                         .weights = {1},
                         .atoms = {},
                         .occupied = 10,
                         .mu = {},
                         .beta = beta,
                         .eta = 30};
    const auto optimum = truth.minimise(500);
    EXPECT_LE(result.certificate.lower_bound, optimum.upper_bound + 1e-7);
    EXPECT_GE(result.certificate.upper_bound, optimum.lower_bound - 1e-7);
    EXPECT_NEAR(result.objective / optimum.lower_bound, 1, 1e-4);
    EXPECT_LT(relative_error(gather(result.density), sandwich(x, optimum.p[0])), 1e-4);
  }
}

TEST(Physics, WhatCannotBeMeantIsRefusedByName) {
  const auto h = distribute_orbitals(ring(12, 1), 2);
  const auto refusal = [&](const std::function<void(Solver&, Options&)>& change) {
    Solver solver(options_for(3, infinity, 10, MatrixFunction::automatic));
    change(solver, solver.options());
    return error_from([&] { return solver.solve(h); });
  };
  EXPECT_THAT(refusal([](Solver&, Options& o) { o.chemical_potential = 0; }), HasSubstr("not both"));
  EXPECT_THAT(refusal([](Solver&, Options& o) { o.temperature = 300; }), HasSubstr("add -units"));
  EXPECT_THAT(refusal([](Solver&, Options& o) { o.temperature = o.beta = 300; }), HasSubstr("-temperature or -beta"));
  EXPECT_THAT(refusal([](Solver&, Options& o) { o.is_complex = true; }), HasSubstr("not those of a complex matrix"));
  EXPECT_THAT(refusal([](Solver& s, Options&) { s.set_atoms({4, 4}); }), HasSubstr("8 orbitals in all"));
  EXPECT_THAT(refusal([](Solver& s, Options&) { s.set_atoms({12, 0}); }), HasSubstr("atom 2"));
  EXPECT_THAT(refusal([](Solver& s, Options& o) {
                s.set_atoms({6, 6});
                o.method = Method::bregman;
              }),
              HasSubstr("bregman does not take -atoms"));
  EXPECT_THAT(refusal([](Solver&, Options& o) {
                o.overlap_cutoff = 1e-6;
                o.matrix_function = MatrixFunction::polynomial;
              }),
              HasSubstr("-matrix_function dense"));
  if (petsc::size(PETSC_COMM_WORLD) > 1) {
    const PetscInt first = petsc::rank(PETSC_COMM_WORLD) + 1;
    EXPECT_THAT(refusal([&](Solver& s, Options&) { s.set_atoms({first, 12 - first}); }), HasSubstr("atoms differ"));
  }

  const auto of_sectors = [](const std::vector<Sector>& sectors) {
    return error_from([&] { return Solver(options_for(20)).solve_sectors(sectors); });
  };
  EXPECT_THAT(of_sectors({}), HasSubstr("no sectors"));
  EXPECT_THAT(of_sectors({{2, h}, {0, h}}), HasSubstr("sector 1 (counting from 0) has the weight 0"));
  EXPECT_THAT(of_sectors({{1, h}, {0.5, h}}), HasSubstr("sum of the weights = 18"));
  EXPECT_THAT(of_sectors({{1, h}, {1, distribute(ring(10, 1))}}), HasSubstr("sector 1 has size 10"));

  Solver whole(options_for(12, infinity, 10));
  ASSERT_TRUE(whole.solve(distribute(ring(24, 1))).converged());
  Solver halves(whole.options());
  halves.restore(whole.state());
  EXPECT_THAT(error_from([&] { return halves.solve_sectors({{1, h}, {1, h}}); }), HasSubstr("between sectors"));

  Options options = options_for(21, infinity, infinity, MatrixFunction::dense);
  options.overlap_cutoff = 1e-8;
  EXPECT_THAT(error_from([&] { return Dependent().solve(options); }), HasSubstr("leaves 20 states"));
}

}  // namespace
}  // namespace ldm::test
