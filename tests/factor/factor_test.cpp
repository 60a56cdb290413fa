#include "factor/factor.hpp"

#include <gtest/gtest.h>

#include <random>

#include "petsc/comm.hpp"
#include "support/systems.hpp"
#include "tile/targets.hpp"

namespace ldm::test {
namespace {

using factor::Complex;
using factor::Form;

/// This rank's share of the factor of A + iB - z, for a symmetric A and an antisymmetric B on its pattern. All ranks
/// share it.
template <class T>
struct Shared {
  Shared(const Dense& a, Form shape, int threads)
      : form(shape),
        mapping(factor::Elimination(triangle_of(a)), petsc::size(PETSC_COMM_WORLD)),
        analysis(PETSC_COMM_WORLD, mapping),
        room(analysis.size(2)),
        factor(analysis, form, threads, room.data(), effort) {}

  static factor::Triangle triangle_of(const Dense& a) {
    factor::Triangle triangle;
    for (int i = 0; i < a.n; ++i) {
      for (int j = 0; j <= i; ++j) {
        if (a(i, j) != 0 || i == j) triangle.columns.push_back(j);
      }
      triangle.offsets.push_back(static_cast<PetscInt>(triangle.columns.size()));
    }
    return triangle;
  }

  /// Calls visit(i, j, value) for the entries that this rank has.
  void for_each(const Dense& a, const std::function<void(int, int, T&)>& visit) {
    const std::vector<PetscInt>& numbers = mapping.elimination().numbers;
    for (int i = 0; i < a.n; ++i) {
      for (int j = 0; j < a.n; ++j) {
        if ((a(i, j) == 0 && i != j) || (form != Form::general && numbers[i] < numbers[j])) continue;
        if (mapping.owner(numbers[i], numbers[j]) == petsc::rank(PETSC_COMM_WORLD))
          visit(i, j, factor.values()[analysis.place(analysis.local(numbers[i]), analysis.local(numbers[j]))]);
      }
    }
  }

  void factorise(const Dense& a, const Dense& b, Complex z) {
    factor.clear();
    for_each(a, [&](int i, int j, T& value) {
      const Complex entry = Complex(a(i, j), b(i, j)) - (i == j ? z : 0);
      if constexpr (std::is_same_v<T, double>) {
        value = entry.real();
      } else {
        value = T(entry);
      }
    });
    factor.factorise();
  }

  [[nodiscard]] double negative() const { return petsc::sum(PETSC_COMM_WORLD, factor.inertia().negative); }
  [[nodiscard]] double growth() const { return petsc::max(PETSC_COMM_WORLD, factor.inertia().growth); }

  Form form;
  factor::Mapping mapping;
  factor::Analysis analysis;
  std::vector<T> room;
  factor::Effort effort;
  factor::Factor<T> factor;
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
    const auto draw = [&] { return static_cast<float>(generator() % 19) - 9; };
    for (T& value : values) {
      value = draw();
      if constexpr (!std::is_same_v<T, double>) value.imag(draw());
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
      T& sum = expected[j * c.panel.stride + i] *= T(beta);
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
      expect_plain_product<factor::SingleComplex>(seed);
    }
  });
}

/// LAPACK works on the real form [A -B; B A], which has each level twice.
template <class T>
void expect_inertia_and_inverse(unsigned seed, bool is_complex, double tolerance) {
  SCOPED_TRACE(seed);
  const Dense a = random_sparse(seed);
  Dense b(a.n);
  Dense whole(is_complex ? 2 * a.n : a.n);
  for (int i = 0; i < a.n; ++i) {
    for (int j = 0; j < a.n; ++j) {
      whole(i, j) = a(i, j);
      if (!is_complex) continue;
      whole(a.n + i, a.n + j) = a(i, j);
      whole(a.n + i, j) = whole(j, a.n + i) = b(i, j) = std::sin(i - j) * a(i, j);
    }
  }
  const Complex z(0.3, 0.05);
  const Dense real = test::apply(whole, [&](double x) { return (1.0 / (x - z)).real(); });
  const Dense imaginary = test::apply(whole, [&](double x) { return (1.0 / (x - z)).imag(); });
  const auto exact = [&](int i, int j) {
    const Complex of_parts = is_complex ? Complex(-imaginary(a.n + i, j), real(a.n + i, j)) : 0;
    return Complex(real(i, j), imaginary(i, j)) + of_parts;
  };
  const auto below = std::ranges::count_if(eigenvalues(whole), [&](double x) { return x < z.real(); });
  const int threads = petsc::size(PETSC_COMM_WORLD) == 1 ? 1 + static_cast<int>(seed % 2) : 1;
  const auto count = [&](auto counter) {
    counter->factorise(a, b, z.real());
    return counter->negative();
  };
  EXPECT_EQ(is_complex ? 2 * count(std::make_unique<Shared<Complex>>(a, Form::hermitian, threads))
                       : count(std::make_unique<Shared<double>>(a, Form::symmetric, threads)),
            below);

  Shared<T> shared(a, is_complex ? Form::general : Form::symmetric, threads);
  shared.factorise(a, b, z);
  // The first column of the inverse, by a solve.
  std::vector<T> x(shared.analysis.n());
  const auto for_own_rows = [&](auto visit) {
    for (int i = 0; i < a.n; ++i) {
      const PetscInt row = shared.mapping.elimination().numbers[i];
      if (shared.mapping.owner(row, row) == petsc::rank(PETSC_COMM_WORLD)) visit(i, x[shared.analysis.local(row)]);
    }
  };
  for_own_rows([](int i, T& value) { value = i == 0 ? 1 : 0; });
  shared.factor.solve(factor::packed(x.data(), 1, shared.analysis.n()));
  for_own_rows([&](int i, T value) { EXPECT_LT(std::abs(Complex(value) - exact(i, 0)), tolerance); });
  shared.factor.invert();
  double worst = 0;
  shared.for_each(a, [&](int i, int j, T& value) { worst = std::max(std::abs(Complex(value) - exact(i, j)), worst); });
  EXPECT_LT(worst, tolerance);
}

TEST(Factor, GivesTheInertiaAndTheInverseThatLapackDoes) {
  const unsigned first = 100 * petsc::size(PETSC_COMM_WORLD);
  for (unsigned seed = first; seed < first + 10; ++seed) {
    for (const bool is_complex : {false, true}) expect_inertia_and_inverse<Complex>(seed, is_complex, 1e-10);
    expect_inertia_and_inverse<factor::SingleComplex>(seed, seed % 2 == 0, 5e-3);
  }
}

TEST(Factor, ShowsASmallPivotInItsGrowth) {
  const Dense a = ring(20, 0);
  Shared<double> shared(a, Form::symmetric, 1);
  shared.factorise(a, Dense(a.n), 1e-9);
  EXPECT_GT(shared.growth(), 1e9);
  shared.factorise(a, Dense(a.n), 0);
  EXPECT_EQ(shared.growth(), infinity);
  shared.factorise(a, Dense(a.n), -3);
  EXPECT_NEAR(shared.growth(), 3, 1e-14) << "the diagonal of a positive definite matrix";
}

TEST(Mapping, SharesTheWorkOfASheetEvenly) {
  constexpr PetscInt side = 150;
  factor::Triangle sheet;
  for (PetscInt row = 0; row < side * side; ++row) {
    if (row >= side) sheet.columns.push_back(row - side);
    if (row % side > 0) sheet.columns.push_back(row - 1);
    sheet.columns.push_back(row);
    sheet.offsets.push_back(static_cast<PetscInt>(sheet.columns.size()));
  }
  const factor::Elimination elimination(sheet);
  const factor::Share whole = factor::Mapping(elimination, 1).busiest();
  for (const int ranks : {2, 3, 4}) {
    const factor::Share most = factor::Mapping(elimination, ranks).busiest();
    const double shares = ranks * (most.multiplications + most.shared_multiplications) / whole.multiplications;
    EXPECT_GE(shares, 1) << ranks;
    EXPECT_LT(shares, 1.3) << ranks;
  }
}

}  // namespace
}  // namespace ldm::test
