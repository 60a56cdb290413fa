#include <gmock/gmock.h>

#include "function/poles/pencil.hpp"
#include "function/poles/pole_basis.hpp"
#include "petsc/aij.hpp"
#include "solver/families.hpp"
#include "support/ensemble.hpp"

namespace ldm::test {
namespace {

using testing::HasSubstr;

Options poles_for(double occupied, double beta = infinity) {
  return options_for(occupied, beta, infinity, MatrixFunction::poles);
}

/// A periodic honeycomb without disorder. Its diagonal is zero, and with cells in threes four levels lie at zero.
Dense clean_graphene(int cells) {
  Dense h(2 * cells * cells);
  for (int i = 0; i < cells; ++i) {
    for (int j = 0; j < cells; ++j) {
      for (const int other : {i * cells + j, (i + 1) % cells * cells + j, i * cells + (j + 1) % cells}) {
        h(2 * (i * cells + j), 2 * other + 1) = h(2 * other + 1, 2 * (i * cells + j)) = -2.7;
      }
    }
  }
  return h;
}

void expect_true_claims(const Result& result, const Dense& h, const Options& options) {
  const Dense exact = density_matrix(h, options.occupied, options.beta);
  EXPECT_LE(relative_error(gather(result.density), on_pattern_of(exact, h, identity(h.n))), result.matrix_error);
  EXPECT_LE(result.certificate.lower_bound, objective(h, exact, options.beta, infinity) + 1e-11);
  EXPECT_GE(result.certificate.upper_bound, objective(h, exact, options.beta, infinity) - 1e-11);
}

void expect_exact_entries(const Result& result, const Dense& h, const Options& options) {
  ASSERT_TRUE(result.converged()) << result.message;
  expect_true_claims(result, h, options);
}

TEST(PoleBasis, BoundsItsErrorBetweenItsPoints) {
  std::mt19937 generator(1);
  for (const double beta : {1.0, 100.0, 1e5}) {
    const auto fermi = [beta](double x) { return 1 / (1 + std::exp(beta * (x - 2))); };
    const auto basis = function::PoleBasis::serving({2, 20, std::numbers::pi / beta}, {{fermi, 1e-7}});
    const function::PoleSum sum = basis.fit(fermi);
    EXPECT_LE(sum.error, 1e-7);
    EXPECT_LE(basis.poles().size(), 6 + 2 * std::log(20 * beta));
    for (int k = 0; k < 5000; ++k) {
      const double distance =
          std::exp(std::uniform_real_distribution(-15.0, k % 2 == 0 ? std::log(20.0) : 15)(generator));
      const double x = k % 2 == 0 ? 2 - distance : 2 + distance;
      double value = 0;
      for (std::size_t j = 0; j < sum.weights.size(); ++j) value += (sum.weights[j] / (x - basis.poles()[j])).real();
      ASSERT_LE(std::abs(value - fermi(x)), sum.error) << "beta " << beta << ", x " << x;
    }
  }
}

TEST(Poles, CleanGrapheneIsRightOrRefused) {
  for (const auto& [cells, beta] : {std::pair{10, infinity}, {9, 40.0}, {9, 1e3}, {9, 1e4}, {6, 1e5}}) {
    const Dense h = clean_graphene(cells);
    const Options options = poles_for(h.n / 2.0, beta);
    expect_exact_entries(solve(h, options), h, options);
  }
  const Dense h = clean_graphene(9);
  Options options = poles_for(h.n / 2.0);
  EXPECT_THAT(error_from([&] { return solve(h, options); }, Error::Kind::runtime),
              testing::AllOf(HasSubstr("degenerate"), HasSubstr("-beta")));
  options.beta = 1e11;
  try {
    if (const Result result = solve(h, options); result.converged())
      ADD_FAILURE() << "round-off rules at this temperature";
  } catch (const Error& error) {
    EXPECT_THAT(error.what(), HasSubstr("-beta"));
  }
}

TEST(Poles, FollowASequenceOfHamiltoniansAndPatterns) {
  for (const double beta : {infinity, 30.0}) {
    Solver solver(poles_for(40, beta));
    for (const Dense& h :
         {ring(80, 1, 0.1, 1), ring(80, 1, 0.11, 1), ring(80, 2, 0.1, 2) + 0.1 * random_band(80, 3, 3)}) {
      const Result result = solver.solve(distribute(h));
      EXPECT_EQ(result.evidence, Evidence::pole_bound);
      expect_exact_entries(result, h, solver.options());
    }
  }
}

TEST(Poles, CostLessOnceMuHasSettledAndNoticeWhenItJumps) {
  Solver solver(poles_for(60, 200));
  std::vector<Result> results;
  for (const double shift : {0.0, 1e-6, 2e-6, 3e-6, 0.05}) {
    const Dense h = ring(160, 0, 0.2, 1) + shift * random_band(160, 1, 2) + shift * identity(160);
    expect_exact_entries(results.emplace_back(solver.solve(distribute(h))), h, solver.options());
    expect_mu_within_its_error(eigenvalues(h), std::vector(160, 1.0), 60, results.back());
  }
  EXPECT_LT(petsc::sum(PETSC_COMM_WORLD, results[3].work.flops), petsc::sum(PETSC_COMM_WORLD, results[0].work.flops));
}

TEST(Poles, StateAnErrorNearTheTrueOne) {
  std::vector<double> ratios;
  for (unsigned seed = first_seed(); seed < first_seed() + 5; ++seed) {
    const Dense h = clean_graphene(8) + 0.5 * random_band(128, 1, seed);
    const Result result = solve(h, poles_for(50, 40));
    const Dense exact = on_pattern_of(density_matrix(h, 50, 40), h, identity(h.n));
    ratios.push_back(result.matrix_error / relative_error(gather(result.density), exact));
  }
  std::ranges::sort(ratios);
  EXPECT_GE(ratios.front(), 1);
  EXPECT_LE(ratios[2], 100);
}

TEST(Poles, CrossATinyGapOnAZeroDiagonal) {
  const Dense h = dimerized(400, -1, -(1 - 5e-7));
  Dense closed = h;
  closed(0, 399) = closed(399, 0) = h(1, 2);
  expect_exact_entries(solve(closed, poles_for(200)), closed, poles_for(200));
}

TEST(Poles, FillANearlyEmptySystem) {
  const Dense h = ring(200, 1, 0.1, 1);
  const Result result = solve(h, poles_for(6e-6, 20));
  ASSERT_TRUE(result.converged()) << result.message;
  const Dense exact = on_pattern_of(density_matrix(h, 6e-6, 20), h, identity(h.n));
  EXPECT_LE(norm(gather(result.density) - exact), 1e-3 * result.matrix_error);  // The norm counts as at least that.
}

TEST(Poles, ShareAFactorAmongAnyNumberOfRanks) {
  const Dense real = clean_graphene(7) + 0.3 * random_band(98, 4, 1);
  Dense imaginary = 0.2 * random_band(98, 4, 2);
  for (int i = 0; i < real.n; ++i) {
    for (int j = 0; j <= i; ++j) imaginary(i, j) = i == j ? 0 : -imaginary(j, i);
  }
  for (int group = 1; group <= (petsc::has_scalapack ? petsc::size(PETSC_COMM_WORLD) : 1); ++group) {
    for (const auto& [parts, beta, tol] :
         {std::tuple{1, 30.0, 1e-4}, {1, infinity, 1e-9}, {2, 30.0, 1e-9}, {2, infinity, 1e-4}}) {
      const Dense h = parts == 1 ? real : real_form(real, imaginary);
      Options options = poles_for(49, beta);
      options.is_complex = parts == 2;
      options.tol = tol;
      options.ranks_per_factor = group;
      const Result result = ldm::solve(distribute_orbitals(h, parts), nullptr, options);
      ASSERT_TRUE(result.converged()) << result.message;
      EXPECT_EQ(result.ranks_per_factor, group);
      const Dense exact = on_pattern_of(density_matrix(h, parts * 49, beta), h, identity(h.n), parts);
      EXPECT_LE(relative_error(gather(result.density), exact), result.matrix_error) << group << " " << parts;
      EXPECT_EQ(petsc::sum(PETSC_COMM_WORLD, result.work.bytes) > 0, petsc::size(PETSC_COMM_WORLD) > 1);
    }
  }
}

/// Without its small entries the factor is still that of some matrix, so its inversion is free of round-off.
TEST(Poles, ProbesCatchAFactorThatLacksItsFill) {
  const Dense h = clean_graphene(8) + identity(128);
  const Owned<Mat> matrix = distribute(h, PETSC_COMM_SELF);
  tile::Space space(PETSC_COMM_SELF, h.n);
  function::Gathering plan(space, matrix);
  plan.deal(1);
  const auto held_h = plan.gather(plan.own(matrix));
  const auto held_s = plan.gather(plan.own(nullptr));
  function::HeldPencil pencil(plan, held_h, held_s, 0, 1);
  std::vector<function::Complex> room(plan.analysis()->size(1));
  factor::Effort effort;
  factor::Factor<function::Complex> factor(*plan.analysis(), factor::Form::symmetric, 1, room.data(), effort);
  const function::Complex pole(0, 5);
  pencil.factorise(factor, pole);
  EXPECT_LT(pencil.probe(factor, pole).matrix, 1e-13);
  for (function::Complex& value : factor.values()) value = std::abs(value) < 1e-4 ? 0 : value;
  const double stated = pencil.probe(factor, pole).matrix;

  factor.invert();
  const Dense real = test::apply(h, [&](double x) { return (1.0 / (x - pole)).real(); });
  const Dense imaginary = test::apply(h, [&](double x) { return (1.0 / (x - pole)).imag(); });
  const auto exact_real = plan.gather(plan.own(distribute(on_pattern_of(real, h, h), PETSC_COMM_SELF)));
  const auto exact_imaginary = plan.gather(plan.own(distribute(on_pattern_of(imaginary, h, h), PETSC_COMM_SELF)));
  double squares = 0;
  for (std::size_t k = 0; k < plan.held().size(); ++k)
    squares += std::norm(factor.values()[plan.held()[k].place] - function::Complex(exact_real[k], exact_imaginary[k]));
  EXPECT_GT(std::sqrt(squares), 1e-9);
  EXPECT_GE(stated, std::sqrt(squares));
}

TEST(OnPattern, AStoredZeroIsAnEntry) {
  const Dense h = ring(30, 1);
  const auto rows = petsc::Ownership::even(PETSC_COMM_WORLD, h.n);
  std::vector<petsc::Entry> entries;
  for (PetscInt i = rows.begin(); i < rows.end(); ++i) {
    for (int j = 0; j < h.n; ++j) {
      if (h(i, j) != 0 || (i == 3 && j == 0)) entries.push_back({i, j, h(i, j)});
    }
  }
  const Owned<Mat> stored = petsc::make_aij(PETSC_COMM_WORLD, petsc::route(rows, entries));
  for (const auto kind : {MatrixFunction::poles, MatrixFunction::polynomial, MatrixFunction::dense}) {
    Options options = options_for(15, infinity, infinity, kind);
    options.on_pattern = true;
    const Dense p = gather(ldm::solve(stored, nullptr, options).density);
    EXPECT_NEAR(p(0, 3), density_matrix(h, 15, infinity)(0, 3), 1e-4);
    EXPECT_EQ(p(0, 4), 0);
  }
}

TEST(OnPattern, RefusesWhatItCannotGive) {
  const Dense h = ring(30, 1);
  Options options = poles_for(15);
  EXPECT_THAT(error_from([&] { return ldm::solve(distribute(h), distribute(h), options); }),
              HasSubstr("positive definite"));
  options.want_orthogonal = true;
  EXPECT_THAT(error_from([&] { return ldm::solve(distribute(h), distribute(identity(30)), options); }),
              HasSubstr("Loewdin"));
  options.eta = 100;
  EXPECT_THAT(error_from([&] { return solve(h, options); }), HasSubstr("ordinary density matrix"));
}

}  // namespace
}  // namespace ldm::test
