#include "factor/factor.hpp"

#include <gtest/gtest.h>

#include <random>

#include "petsc/comm.hpp"
#include "support/systems.hpp"
#include "tile/targets.hpp"

namespace ldm::test {
namespace {

using factor::Complex;

/// A symmetric matrix, and the values of it and of the identity on its triangle.
struct Sparse {
  explicit Sparse(const Dense& a) {
    for (int i = 0; i < a.n; ++i) {
      for (int j = 0; j <= i; ++j) {
        if (a(i, j) == 0 && i != j) continue;
        triangle.columns.push_back(j);
        values.push_back(a(i, j));
        ones.push_back(i == j ? 1 : 0);
      }
      triangle.offsets.push_back(static_cast<PetscInt>(values.size()));
    }
  }

  factor::Triangle triangle;
  std::vector<double> values;
  std::vector<double> ones;
};

/// From isolated rows to a full matrix, whose one supernode is cut into pieces.
Dense random_sparse(unsigned seed) {
  std::mt19937 generator(seed);
  const auto n = static_cast<int>(1 + generator() % 300);
  Dense a = random_band(n, n, seed);
  const unsigned per_row = std::array{0, 1, 3, 10, 1000}[seed % 5];
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < i; ++j) {
      if (generator() % n >= per_row) a(i, j) = a(j, i) = 0;
    }
  }
  return a;
}

/// A random block within a longer array, whose other entries must stay as they are.
template <class T>
struct Block {
  Block(std::mt19937& generator, PetscInt rows, PetscInt columns)
      : values(static_cast<std::size_t>(rows + 1) * columns), panel{values.data(), rows, columns, rows + 1} {
    const auto draw = [&] { return static_cast<double>(generator() % 19) - 9; };
    for (T& value : values) {
      value = draw();
      if constexpr (std::is_same_v<T, Complex>) value.imag(draw());
    }
  }

  std::vector<T> values;
  factor::View<T> panel;
};

/// Small whole numbers make every order of summing exact.
template <class T>
void expect_plain_product(unsigned seed) {
  SCOPED_TRACE(seed);
  std::mt19937 generator(seed);
  const auto size = [&] { return static_cast<PetscInt>(1 + generator() % 50); };
  const auto [rows, columns, depth] = std::array{size(), size(), size() - 1};
  const bool turn_a = seed % 2 == 1;
  const bool turn_b = seed / 2 % 2 == 1;
  const double beta = seed / 4 % 2 == 1 ? 1 : 0;
  const Block<T> a(generator, turn_a ? depth : rows, turn_a ? rows : depth);
  const Block<T> b(generator, turn_b ? columns : depth, turn_b ? depth : columns);
  Block<T> c(generator, rows, columns);
  std::vector<T> expected = c.values;
  for (PetscInt j = 0; j < columns; ++j) {
    for (PetscInt i = 0; i < rows; ++i) {
      T& sum = expected[j * c.panel.stride + i] *= beta;
      for (PetscInt k = 0; k < depth; ++k) {
        sum -= (turn_a ? a.panel(k, i) : a.panel(i, k)) * (turn_b ? b.panel(j, k) : b.panel(k, j));
      }
    }
  }
  factor::gemm(-1, a.panel, turn_a ? 'T' : 'N', b.panel, turn_b ? 'T' : 'N', beta, c.panel);
  EXPECT_EQ(c.values, expected);
}

TEST(Factor, MultipliesPanelsOfEveryShape) {
  tile::on_every_target([] {
    for (unsigned seed = 0; seed < 100; ++seed) {
      expect_plain_product<double>(seed);
      expect_plain_product<Complex>(seed);
    }
  });
}

TEST(Factor, GivesTheInertiaAndTheInverseThatLapackDoes) {
  const unsigned first = 100 * petsc::size(PETSC_COMM_WORLD) + 10 * petsc::rank(PETSC_COMM_WORLD);
  for (unsigned seed = first; seed < first + 10; ++seed) {
    SCOPED_TRACE(seed);
    const Dense a = random_sparse(seed);
    const Sparse sparse(a);
    const factor::Analysis analysis(sparse.triangle);
    const Complex z(0.3, 0.05);
    const Dense real = test::apply(a, [&](double x) { return (1.0 / (x - z)).real(); });
    const Dense imaginary = test::apply(a, [&](double x) { return (1.0 / (x - z)).imag(); });
    for (const int threads : {1, 2}) {
      factor::Factor<double> counter(analysis, threads);
      counter.factorise(sparse.values, sparse.ones, z.real());
      EXPECT_EQ(counter.inertia().negative,
                std::ranges::count_if(eigenvalues(a), [&](double x) { return x < z.real(); }));

      factor::Factor<Complex> factor(analysis, threads);
      factor.factorise(sparse.values, sparse.ones, z);
      const std::vector<Complex> inverse = factor.inverse();
      double worst = 0;
      sparse.triangle.for_each([&](PetscInt i, PetscInt j, PetscInt k) {
        worst = std::max(std::abs(inverse[k] - Complex(real(i, j), imaginary(i, j))), worst);
      });
      EXPECT_LT(worst, 1e-10);
    }
  }
}

TEST(Factor, ShowsASmallPivotInItsGrowth) {
  const Sparse sparse(ring(20, 0));
  const factor::Analysis analysis(sparse.triangle);
  factor::Factor<double> factor(analysis, 1);
  factor.factorise(sparse.values, sparse.ones, 1e-9);
  EXPECT_GT(factor.inertia().growth, 1e9);
  factor.factorise(sparse.values, sparse.ones, 0);
  EXPECT_EQ(factor.inertia().growth, infinity);
  factor.factorise(sparse.values, sparse.ones, -3);
  EXPECT_NEAR(factor.inertia().growth, 3, 1e-14) << "the diagonal of a positive definite matrix";
}

}  // namespace
}  // namespace ldm::test
