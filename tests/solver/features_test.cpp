#include <gtest/gtest.h>

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "support/systems.hpp"

namespace ldm::test {
namespace {

TEST(Refit, LowersTheEnergyErrorOnTheSameSupport) {
  const Dense h = ring(60, 2, 0.1, 1);
  const double exact = dot(h, density_matrix(h, 30, infinity));
  Options options = options_for(30, infinity, 40);
  const Result localized = solve(h, options);
  options.refit = true;
  const Result refitted = solve(h, options);
  ASSERT_TRUE(refitted.converged()) << refitted.message;
  EXPECT_LT(refitted.band_energy - exact, 0.5 * (localized.band_energy - exact));
  EXPECT_GT(refitted.band_energy, exact);
  EXPECT_EQ(std::isfinite(refitted.matrix_error), refitted.warnings.empty()) << "only a proved refit knows its error";
  const Dense before = gather(localized.density);
  const Dense after = gather(refitted.density);
  for (std::size_t k = 0; k < before.values.size(); ++k) ASSERT_TRUE(before.values[k] != 0 || after.values[k] == 0);
}

TEST(Localized, MuIsWithinItsErrorOfThatOfACloseRun) {
  for (const MatrixFunction kind : {MatrixFunction::polynomial, MatrixFunction::dense}) {
    const Dense h = ring(30, 0.5, 0.2, 3);
    Options options = options_for(11.5, 4, 30, kind);
    const Result loose = solve(h, options);
    options.tol = 1e-7;
    const Result close = solve(h, options);
    ASSERT_TRUE(loose.converged() && close.converged());
    EXPECT_NEAR(loose.chemical_potential, close.chemical_potential, loose.chemical_potential_error);
    EXPECT_LT(loose.chemical_potential_error, 1 / options.beta) << "within kT";
  }
}

TEST(EnergyError, IsMetAndNotFarUndershot) {
  const Dense h = ring(60, 1.5, 0.2, 2);
  for (const double beta : {infinity, 3.0}) {
    const double exact = objective(h, density_matrix(h, 30, beta), beta, infinity);
    for (const double wanted : {1e-2, 1e-4}) {
      Options options = options_for(30, beta);
      options.energy_error = wanted;
      const Result result = solve(h, options);
      ASSERT_TRUE(result.converged()) << result.message;
      const double error = (objective(h, gather(result.density), beta, infinity) - exact) / std::abs(exact);
      EXPECT_LE(error, wanted);
      EXPECT_GE(error, 0.4 * wanted);
      EXPECT_LT(relative_error(gather(solve(h, options_for(30, beta, result.eta)).density), gather(result.density)),
                2e-4);
    }
  }
}

TEST(HostQuantities, AgreeWithDenseArithmetic) {
  const Dense s = overlap(140, 5, 3);
  const Dense x = power(s, -0.5);
  const Dense h = shuffled(ring(140, 1, 0.2, 3), 1);
  const Dense p = density_matrix(sandwich(x, h), 70, 5);
  Options options = options_for(70, 5);
  options.tol = 1e-7;
  options.want_orthogonal = options.want_energy_density = options.want_populations = true;
  const Result result = ldm::solve(distribute(h), distribute(s), options);
  EXPECT_NEAR(result.free_energy, objective(sandwich(x, h), p, 5, infinity), 1e-5);
  EXPECT_NEAR(result.entropy, 5 * (dot(sandwich(x, h), p) - objective(sandwich(x, h), p, 5, infinity)), 1e-4);
  EXPECT_LT(relative_error(gather(result.orthogonal), p), 1e-7);
  EXPECT_LT(relative_error(gather(result.energy_density), sandwich(x, sandwich(x, h) * p)), 1e-6);

  Owned<Vec> expected;
  petsc::check(VecDuplicate(result.populations, expected.out()));
  petsc::check(MatGetDiagonal(distribute(sandwich(x, p) * s), expected));
  petsc::check(VecAXPY(expected, -1, result.populations));
  double difference = 0;
  petsc::check(VecNorm(expected, NORM_INFINITY, &difference));
  EXPECT_LT(difference, 1e-6);
}

TEST(Check, MeasuresASpoiltDensityMatrix) {
  const Dense s = overlap(50, 8, 4);
  const Dense h = ring(50, 1, 0.2, 4);
  const Dense p = density_matrix(h, 25, infinity) + 0.01 * random_band(50, 3, 5);
  const Quality found =
      check(distribute(sandwich(power(s, 0.5), h)), distribute(s), distribute(sandwich(power(s, -0.5), p)));
  EXPECT_NEAR(found.trace, trace(p), 1e-9);
  EXPECT_NEAR(found.band_energy, dot(h, p), 1e-9);
  EXPECT_NEAR(found.occupation_min, eigenvalues(p).front(), 1e-6);
  EXPECT_NEAR(found.occupation_max, eigenvalues(p).back(), 1e-6);
  EXPECT_NEAR(found.idempotency, norm(p * p - p) / norm(p), 1e-6);
  EXPECT_NEAR(found.commutator, norm(h * p - p * h) / norm(p), 1e-6);
}

TEST(Solver, IsQuickerOnTheNextHamiltonianAndJustAsRight) {
  const Dense h = ring(100, 1, 0.1, 6);
  const Dense next = h + 0.01 * random_band(100, 0, 7);
  const auto s = distribute(overlap(100, 7, 6));
  for (const double eta : {infinity, 100.0}) {
    Solver solver(options_for(50, infinity, eta));
    solver.set_overlap(s);
    ASSERT_TRUE(solver.solve(distribute(h)).converged());
    const Result warm = solver.solve(distribute(next));
    const Result cold = ldm::solve(distribute(next), s, solver.options());
    EXPECT_TRUE(warm.converged());
    EXPECT_LT(warm.matrix_products, (std::isinf(eta) ? 0.8 : 0.5) * static_cast<double>(cold.matrix_products));
    EXPECT_LT(relative_error(gather(warm.density), gather(cold.density)), 2e-4);
  }
}

TEST(Solver, IsNotMisledByAnUnrelatedProblemBefore) {
  Solver solver(options_for(20));
  for (unsigned seed = 0; seed < 8; ++seed) {
    const int n = seed < 6 ? 40 : 50;
    const Dense h = std::pow(30, seed % 3) * ring(n, 1 + seed % 2, 0.4, seed);
    solver.options() =
        options_for(seed == 1 || seed == 4 ? 11 : n / 2, seed == 4 ? 2 : infinity, seed < 2 ? infinity : 20);
    const Result found = solver.solve(distribute(h));
    const Result fresh = solve(h, solver.options());
    EXPECT_EQ(found.converged(), fresh.converged()) << seed << found.message;
    EXPECT_NEAR(found.objective, fresh.objective, 2e-4 * std::abs(fresh.objective)) << seed;
  }
}

TEST(Solver, RepeatsExactlyOnRowsThatArePartitioned) {
  const auto h = distribute(shuffled(ring(140, 2, 0.1, 8), 3));
  const double first = ldm::solve(h, nullptr, options_for(70)).band_energy;
  for (int run = 0; run < 60; ++run) ASSERT_EQ(ldm::solve(h, nullptr, options_for(70)).band_energy, first) << run;
}

TEST(Solver, StopsWhenOneRankAsksAndResumesFromItsState) {
  const auto h = distribute(shuffled(ring(140, 2, 0.1, 8), 3));
  for (const bool refit : {false, true}) {
    Options options = options_for(70, infinity, 40);
    options.method = Method::douglas_rachford;
    const int stop = refit ? ldm::solve(h, nullptr, options).iterations + 3 : 6;
    options.refit = refit;
    Solver first(options);
    first.set_monitor([&](const Progress& now) { return petsc::rank(PETSC_COMM_WORLD) > 0 || now.iteration < stop; });
    const Result part = first.solve(h);
    EXPECT_EQ(part.status, Status::interrupted);
    EXPECT_EQ(part.iterations, stop);

    Solver second(options);
    second.restore(first.state());
    const Result rest = second.solve(h);
    const Result whole = ldm::solve(h, nullptr, options);
    EXPECT_EQ(part.history.back().objective, whole.history.at(stop - 1).objective) << "a run does not repeat";
    EXPECT_TRUE(rest.converged()) << rest.message;
    EXPECT_NEAR(rest.history.front().residual / whole.history.at(stop).residual, 1, 0.25);
    EXPECT_NEAR(rest.objective, whole.objective, 1e-4 * std::abs(whole.objective));
    if (!refit) {  // A refit promises its energy alone.
      EXPECT_LT(relative_error(gather(rest.density), gather(whole.density)), 1e-4);
    }
  }
}

TEST(Solver, RunsOnASubCommunicator) {
  const int colour = petsc::rank(PETSC_COMM_WORLD) % 2;
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(PETSC_COMM_WORLD, colour, 0, &half);
  {
    const Dense h = ring(30 + 10 * colour, 1, 0.2, colour);
    const Result result = solve(h, options_for(10, 2), half);
    EXPECT_LT(relative_error(gather(result.density), density_matrix(h, 10, 2)), 1e-4);
  }
  MPI_Comm_free(&half);
}

TEST(Sectors, MayComeJoined) {
  const std::array blocks{random_band(5, 1, 1), random_band(5, 1, 2)};
  Dense joined(10);
  for (int k = 0; k < 50; ++k) joined(k / 5, k / 25 * 5 + k % 5) = blocks[k / 25](k / 5 % 5, k % 5);
  Options options;
  options.electrons = 4;
  options.beta = 3;
  Solver solver(options);
  const Result result = solver.solve_joined(distribute(joined), {1, 1});
  const Dense exact = density_matrix(joined, 4, 3);
  EXPECT_LT(relative_error(gather(result.density), exact), 1e-4);
  EXPECT_NEAR(result.sectors.at(1).trace, exact(5, 5) + exact(6, 6) + exact(7, 7) + exact(8, 8) + exact(9, 9), 1e-4);
  EXPECT_THROW(static_cast<void>(solver.solve_joined(distribute(joined), {1, 0.5, 0.5})), Error);
  joined(4, 5) = joined(5, 4) = 1;
  EXPECT_THROW(static_cast<void>(solver.solve_joined(distribute(joined), {1, 1})), Error);
}

TEST(Options, ComeFromAPetscDatabase) {
  PetscOptions database = nullptr;
  petsc::check(PetscOptionsCreate(&database));
  petsc::check(
      PetscOptionsInsertString(database, "-ldm_electrons 9 -ldm_eta 1e2 -ldm_beta inf -ldm_refit -x_band 2.5"));
  Options options;
  options.beta = 3;
  options.occupied = 2;
  options.set_from(database);
  EXPECT_EQ(options.electrons, 9);
  EXPECT_TRUE(std::signbit(options.occupied));
  EXPECT_EQ(options.eta, 100);
  EXPECT_EQ(options.beta, infinity);
  EXPECT_TRUE(options.refit);
  EXPECT_THROW(options.set_from(database, "x_"), Error);
  petsc::check(PetscOptionsDestroy(&database));
}

}  // namespace
}  // namespace ldm::test
