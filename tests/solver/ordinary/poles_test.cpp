#include <gmock/gmock.h>

#include "function/poles/pole_basis.hpp"
#include "petsc/aij.hpp"
#include "solver/families.hpp"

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
  for (const auto& [cells, beta] : {std::pair{10, infinity}, {9, 40.0}, {9, 1e3}}) {
    const Dense h = clean_graphene(cells);
    const Options options = poles_for(h.n / 2.0, beta);
    expect_exact_entries(solve(h, options), h, options);
  }
  const Dense h = clean_graphene(9);
  Options options = poles_for(h.n / 2.0);
  EXPECT_THAT(error_from([&] { return solve(h, options); }, Error::Kind::runtime), HasSubstr("-beta"));
  // Here the order of the pivots decides whether the inverses are close enough.
  options.beta = 1e4;
  const Result cold = solve(h, options);
  expect_true_claims(cold, h, options);
  EXPECT_TRUE(cold.converged() || cold.message.find("round-off") != std::string::npos) << cold.message;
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
