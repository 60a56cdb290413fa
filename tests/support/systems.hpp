#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "ldm/ldm.hpp"
#include "support/dense.hpp"

/// Small Hamiltonians and overlaps whose character is known.
namespace ldm::test {

/// A ring with hopping -1, on-site energies that alternate by `gap`, and uniform disorder. Half filling has that gap.
inline Dense ring(int n, double gap, double disorder = 0, unsigned seed = 0) {
  Dense h = disorder * random_band(n, 1, seed);
  for (int i = 0; i < n; ++i) {
    h(i, i) += (i % 2 == 0 ? 0.5 : -0.5) * gap;
    h(i, (i + 1) % n) -= 1;
    h((i + 1) % n, i) -= 1;
  }
  return h;
}

/// An open chain whose hoppings and on-site energies alternate.
inline Dense dimerized(int n, double first, double second, double ionic = 0) {
  Dense h(n);
  for (int i = 0; i < n; ++i) {
    h(i, i) = i % 2 == 0 ? ionic : -ionic;
    if (i + 1 < n) h(i, i + 1) = h(i + 1, i) = i % 2 == 0 ? first : second;
  }
  return h;
}

/// Banded and positive definite, with just this condition number and a largest eigenvalue of 2.
inline Dense overlap(int n, double condition, unsigned seed) {
  const Dense a = random_band(n, 2, seed);
  const auto levels = eigenvalues(a);
  const double scale = 2 * (1 - 1 / condition) / (levels.back() - levels.front());
  return scale * a + (2 - scale * levels.back()) * identity(n);
}

inline Dense power(const Dense& s, double exponent) {
  return test::apply(s, [exponent](double x) { return std::pow(x, exponent); });
}

/// X A X, exactly symmetric.
inline Dense sandwich(const Dense& x, const Dense& a) {
  Dense result = x * a * x;
  for (int i = 0; i < a.n; ++i) {
    for (int j = 0; j < i; ++j) result(i, j) = result(j, i);
  }
  return result;
}

inline Dense shuffled(const Dense& a, unsigned seed) {
  std::vector<int> order(a.n);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), std::mt19937(seed));
  Dense result(a.n);
  for (int i = 0; i < a.n; ++i) {
    for (int j = 0; j < a.n; ++j) result(i, j) = a(order[i], order[j]);
  }
  return result;
}

/// `a` where H or S is not zero. An orbital has `parts` rows, and its entries go together.
inline Dense on_pattern_of(Dense a, const Dense& h, const Dense& s, int parts = 1) {
  for (int i = 0; i < a.n; ++i) {
    for (int j = 0; j < a.n; ++j) {
      const int beside = j ^ (parts - 1);
      if (h(i, j) == 0 && s(i, j) == 0 && h(i, beside) == 0 && s(i, beside) == 0) a(i, j) = 0;
    }
  }
  return a;
}

inline Options options_for(double occupied, double beta = infinity, double eta = infinity,
                           MatrixFunction kind = MatrixFunction::polynomial) {
  Options options;
  options.occupied = occupied;
  options.beta = beta;
  options.eta = eta;
  options.matrix_function = kind;
  return options;
}

inline Result solve(const Dense& h, const Options& options, MPI_Comm comm = PETSC_COMM_WORLD) {
  return ldm::solve(distribute(h, comm), nullptr, options);
}

/// The message of the ldm::Error of this kind that `action` throws, or else a remark that it did not.
template <class Action>
std::string error_from(Action action, Error::Kind kind = Error::Kind::input) {
  try {
    static_cast<void>(action());
  } catch (const Error& error) {
    return error.kind() == kind ? error.what() : "an error of another kind";
  }
  return "no error";
}

}  // namespace ldm::test
