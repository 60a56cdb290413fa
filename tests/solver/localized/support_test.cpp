// The sweeps' best valid matrix on a band or a support, against a dense iteration that shares no code with the product.
#include <gmock/gmock.h>

#include "solver/families.hpp"
#include "support/ensemble.hpp"

namespace ldm::test {
namespace {

using testing::HasSubstr;

/// The entries of `a` on the support, each moved toward zero by up to `threshold` if it is off the diagonal.
Dense shrunk(Dense a, const Dense& support, double threshold) {
  for (int i = 0; i < a.n; ++i) {
    for (int j = 0; j < a.n; ++j) {
      if (i != j)
        a(i, j) = support(i, j) + support(j, i) == 0 ? 0 : a(i, j) - std::clamp(a(i, j), -threshold, threshold);
    }
  }
  return a;
}

struct Bracket {
  double low = -infinity;
  double high = infinity;

  [[nodiscard]] bool is_within(double tolerance) const { return high - low < tolerance * std::abs(low); }
};

/// Of the tolerance. A wider reference would let a false bound pass.
constexpr double reference_share = 0.1;

/// Plain ADMM. Any dual variable gives a lower bound, and any iterate that is mixed until it is valid an upper one.
Bracket dense_bracket(const Dense& h, const Dense& support, const Options& options) {
  const double filling = options.occupied / h.n;
  Bracket bracket;
  Dense q = filling * identity(h.n);
  Dense u(h.n);
  for (int iteration = 0; iteration < 10000 && !bracket.is_within(reference_share * options.tol); ++iteration) {
    const double r = std::pow(100, std::abs(iteration % 200 - 100) / 100.0);
    const Dense a = h + u - r * q;
    const auto occupation = [&](double depth) {
      if (std::isinf(options.beta)) return std::clamp(depth / r, 0.0, 1.0);
      double low = 0;
      double high = 1;
      for (int halving = 0; halving < 45; ++halving) {
        const double p = (low + high) / 2;
        (std::log(p / (1 - p)) / options.beta + r * p < depth ? low : high) = p;
      }
      return low;
    };
    const auto levels = eigenvalues(a);
    Bracket mu{levels.front() - 50, levels.back() + r + 50};
    for (int halving = 0; halving < 45; ++halving) {
      double count = 0;
      for (const double level : levels) count += occupation((mu.low + mu.high) / 2 - level);
      (count < options.occupied ? mu.low : mu.high) = (mu.low + mu.high) / 2;
    }
    const Dense z = 1 / r * u + test::apply(a, [&](double level) { return occupation(mu.low - level); });
    q = shrunk(z, support, 1 / (r * options.eta));
    u = r * (z - q);

    const Dense least = density_matrix(h + u, options.occupied, options.beta);
    bracket.low =
        std::max(bracket.low, objective(h + u, least, options.beta, infinity) + options.occupied / options.eta);
    const Dense scaled = options.occupied / trace(q) * q;
    const auto occupations = eigenvalues(scaled);
    const double share =
        std::min(1.0, std::max({0.0, -occupations.front() / filling, (occupations.back() - 1) / (1 - filling)}));
    bracket.high = std::min(
        bracket.high, objective(h, (1 - share) * scaled + share * filling * identity(h.n), options.beta, options.eta));
  }
  return bracket;
}

void expect_valid(const Result& result, const Dense& h, const Dense& support, const Options& options) {
  const Dense q = gather(result.orthogonal);
  EXPECT_EQ(norm(q - shrunk(q, support, 0)), 0);
  EXPECT_GE(eigenvalues(q).front(), result.certificate.occupation_min - 1e-13);
  EXPECT_LE(eigenvalues(q).back(), result.certificate.occupation_max + 1e-13);
  EXPECT_GE(result.certificate.occupation_min, 0);
  EXPECT_LE(result.certificate.occupation_max, 1);
  EXPECT_NEAR(trace(q), options.occupied, 1e-10);
  EXPECT_LE(objective(h, q, options.beta, options.eta), result.certificate.upper_bound + 1e-10);
  EXPECT_GT(result.certificate.lower_bound, -infinity);
}

Options confined_options(double occupied, double beta, double eta, MatrixFunction kind) {
  Options options = options_for(occupied, beta, eta, kind);
  options.method = Method::douglas_rachford;
  options.tol = 1e-3;
  options.matrix_tol = 2e-2;
  options.want_orthogonal = true;
  return options;
}

void expect_optimum(unsigned seed) {
  std::mt19937 generator(seed);
  const auto n = static_cast<int>(12 + generator() % 12);
  const Dense h = ring(n, static_cast<double>(generator() % 3), 0.3, seed) + 0.2 * random_band(n, 3, seed);
  Options options =
      confined_options(std::floor(n / 2.0) - generator() % 4, std::array{infinity, 2.0, infinity}[seed % 3],
                       std::array{30.0, 300.0, infinity}[generator() % 3],
                       seed / 2 % 2 == 0 ? MatrixFunction::polynomial : MatrixFunction::dense);
  const auto width = static_cast<int>(generator() % 4);
  Dense support = random_band(n, seed % 2 == 0 ? width : 5, seed);
  for (double& entry : support.values) entry = entry != 0 && (seed % 2 == 0 || generator() % 3 == 0) ? 1 : 0;
  const Dense s = seed % 5 == 0 ? overlap(n, 3, seed) : identity(n);
  SCOPED_TRACE(testing::Message() << "seed " << seed << ", beta " << options.beta << ", eta " << options.eta);

  if (seed % 2 == 0) options.band = width;
  Solver solver(options);
  if (seed % 2 == 1) solver.set_support(distribute(support));
  if (seed % 5 == 0) solver.set_overlap(distribute(s));
  const Result result = solver.solve(distribute(sandwich(power(s, 0.5), h)));
  ASSERT_TRUE(result.converged()) << result.message;
  expect_valid(result, h, support, options);
  const Bracket truth = dense_bracket(h, support, options);
  EXPECT_TRUE(truth.is_within(reference_share * options.tol)) << truth.low << " to " << truth.high;
  EXPECT_LE(result.certificate.lower_bound, truth.high + 1e-10);
  EXPECT_GE(result.certificate.upper_bound, truth.low - 1e-10);
}

TEST(Support, TheBoundsEncloseADenseReference) { for_seeds(2, expect_optimum); }

TEST(Support, ARunThatIsCutShortKeepsItsBestValidMatrix) {
  const Dense h = ring(40, 0.5, 0.1, 1);
  Options options = confined_options(17, infinity, 100, MatrixFunction::polynomial);
  options.band = 3;
  double former = infinity;
  for (const int iterations : {3, 30, 90}) {
    options.max_iterations = iterations;
    const Result result = solve(h, options);
    EXPECT_EQ(result.status, Status::not_converged);
    expect_valid(result, h, random_band(40, 3, 1), options);
    EXPECT_LT(result.certificate.upper_bound, former);
    former = result.certificate.upper_bound;
  }
}

/// A change of phases and a second sector that is the same leave the optimum of each as it is.
TEST(Support, HoldsForComplexSectorsAndAtomsAndFromAWarmStart) {
  constexpr int n = 16;
  const Dense h = ring(n, 1, 0.2, 4);
  const Owned<Mat> support = distribute(random_band(n, 2, 1));
  Dense real = h;
  Dense imaginary(n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) {
      real(i, j) = h(i, j) * std::cos(i * i - j * j);
      imaginary(i, j) = h(i, j) * std::sin(i * i - j * j);
    }
  }
  const Owned<Mat> turned = distribute_orbitals(real_form(real, imaginary), 2);
  for (const auto& atoms : {std::vector<PetscInt>{}, std::vector<PetscInt>(n / 2, 2)}) {
    Solver plain(confined_options(n / 2.0, infinity, 50, MatrixFunction::dense));
    Solver both(plain.options());
    both.options().is_complex = true;
    for (Solver* solver : {&plain, &both}) {
      solver->set_support(support);
      solver->set_atoms(atoms);
    }
    const Result one = plain.solve(distribute(h));
    const Result two = both.solve_sectors({{0.25, turned}, {0.75, turned}});
    ASSERT_TRUE(one.converged() && two.converged()) << one.message << two.message;
    EXPECT_LE(std::max(one.certificate.lower_bound, two.certificate.lower_bound),
              std::min(one.certificate.upper_bound, two.certificate.upper_bound) + 1e-10);
    EXPECT_NE(gather(two.sectors[1].density)(0, 5), 0);
    EXPECT_EQ(gather(two.sectors[1].density)(0, 6), 0);

    const Result again = plain.solve(distribute(h));
    EXPECT_TRUE(again.converged()) << again.message;
    EXPECT_LE(again.iterations, one.iterations);
  }
}

TEST(Support, OfTheWrongSizeOrBesideABandIsRefused) {
  Solver solver(options_for(5));
  solver.set_support(distribute(identity(12)));
  EXPECT_THAT(error_from([&] { return solver.solve(distribute(ring(10, 1))); }), HasSubstr("has 12 rows"));
  solver.options().band = 2;
  EXPECT_THAT(error_from([&] { return solver.solve(distribute(ring(12, 1))); }), HasSubstr("not both"));
}

TEST(Support, ThePapersAlgorithmClaimsNoMoreThanItHas) {
  const Dense h = ring(40, 0.5, 0.1, 1);
  Options options = confined_options(17, infinity, 100, MatrixFunction::polynomial);
  options.band = 3;
  options.method = Method::automatic;
  const Result best = solve(h, options);
  ASSERT_TRUE(best.converged()) << best.message;
  options.method = Method::bregman;
  const Result result = solve(h, options);
  EXPECT_FALSE(result.converged());
  EXPECT_GE(result.matrix_error, relative_error(gather(result.density), gather(best.density)));
}

}  // namespace
}  // namespace ldm::test
