#include "support/dense.hpp"

#include <petscblaslapack.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "petsc/aij.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"

namespace ldm::test {
namespace {

/// With job "V", the rows of `a` become its eigenvectors.
std::vector<double> diagonalize(Dense& a, const char* job) {
  PetscBLASInt n = a.n;
  PetscBLASInt length = 64 * n;
  PetscBLASInt info = 0;
  std::vector<double> values(n);
  std::vector<double> work(length);
  LAPACKsyev_(job, "L", &n, a.values.data(), &n, values.data(), work.data(), &length, &info);
  if (info != 0) throw run_error("dsyev failed with {}", info);
  return values;
}

}  // namespace

Dense identity(int n) {
  Dense a(n);
  for (int i = 0; i < n; ++i) a(i, i) = 1;
  return a;
}

Dense operator+(Dense a, const Dense& b) {
  for (std::size_t k = 0; k < a.values.size(); ++k) a.values[k] += b.values[k];
  return a;
}

Dense operator-(const Dense& a, const Dense& b) { return a + -1.0 * b; }

Dense operator*(double factor, Dense a) {
  for (double& value : a.values) value *= factor;
  return a;
}

Dense operator*(const Dense& a, const Dense& b) {
  Dense c(a.n);
  const PetscBLASInt n = a.n;
  const double one = 1;
  const double zero = 0;
  BLASgemm_("N", "N", &n, &n, &n, &one, b.values.data(), &n, a.values.data(), &n, &zero, c.values.data(), &n);
  return c;
}

double trace(const Dense& a) { return dot(a, identity(a.n)); }

double dot(const Dense& a, const Dense& b) {
  return std::inner_product(a.values.begin(), a.values.end(), b.values.begin(), 0.0);
}

double norm(const Dense& a) { return std::sqrt(dot(a, a)); }

double sum_abs(const Dense& a) {
  return std::accumulate(a.values.begin(), a.values.end(), 0.0, [](double sum, double x) { return sum + std::abs(x); });
}

double relative_error(const Dense& value, const Dense& reference) { return norm(value - reference) / norm(reference); }

std::vector<double> eigenvalues(const Dense& a) {
  Dense copy = a;
  return diagonalize(copy, "N");
}

Dense apply(const Dense& a, const std::function<double(double)>& function) {
  Dense vectors = a;
  const auto values = diagonalize(vectors, "V");
  Dense weighted(a.n);
  for (int k = 0; k < a.n; ++k) {
    const double weight = function(values[k]);
    for (int i = 0; i < a.n; ++i) weighted(i, k) = weight * vectors(k, i);
  }
  return weighted * vectors;
}

Dense density_matrix(const Dense& h, double occupied, double beta) {
  if (occupied == 0 || occupied == h.n) return occupied / h.n * identity(h.n);
  const auto levels = eigenvalues(h);
  if (std::isinf(beta)) {
    const double top = levels[static_cast<int>(std::ceil(occupied)) - 1];
    const double margin = 1e-11 * (levels.back() - levels.front());
    const auto full = std::count_if(levels.begin(), levels.end(), [&](double e) { return e < top - margin; });
    const auto shared = std::count_if(levels.begin(), levels.end(), [&](double e) { return e <= top + margin; }) - full;
    const double share = (occupied - static_cast<double>(full)) / static_cast<double>(shared);
    return test::apply(h, [&](double e) { return e < top - margin ? 1.0 : e <= top + margin ? share : 0.0; });
  }
  double mu = 0;
  const auto fermi = [&](double e) { return 0.5 - 0.5 * std::tanh(0.5 * beta * (e - mu)); };
  double low = levels.front() - 50 / beta;
  double high = levels.back() + 50 / beta;
  for (int step = 0; step < 100; ++step) {
    mu = 0.5 * (low + high);
    double count = 0;
    for (const double e : levels) count += fermi(e);
    (count < occupied ? low : high) = mu;
  }
  return test::apply(h, fermi);
}

double objective(const Dense& h, const Dense& p, double beta, double eta) {
  double value = dot(h, p) + sum_abs(p) / eta;
  if (std::isinf(beta)) return value;
  for (const double x : eigenvalues(p)) {
    if (x > 0 && x < 1) value += (x * std::log(x) + (1 - x) * std::log1p(-x)) / beta;
  }
  return value;
}

Dense random_band(int n, int half_width, unsigned seed) {
  std::mt19937 generator(seed);
  std::uniform_real_distribution<double> uniform(-1, 1);
  Dense a(n);
  for (int i = 0; i < n; ++i) {
    for (int j = i; j < n; ++j) {
      if (std::min(j - i, n - j + i) <= half_width) a(i, j) = a(j, i) = uniform(generator);
    }
  }
  return a;
}

Dense gather(Mat matrix) {
  Dense a(static_cast<int>(petsc::Ownership::of(matrix).total()));
  petsc::for_each_row(matrix, [&](PetscInt row, auto columns, auto values) {
    for (std::size_t k = 0; k < columns.size(); ++k) a(row, columns[k]) = values[k];
  });
  petsc::sum_in_place(petsc::comm_of(matrix), a.values);
  return a;
}

Owned<Mat> distribute(const Dense& a, MPI_Comm comm) {
  const auto ownership = petsc::Ownership::even(comm, a.n);
  petsc::LocalRows rows;
  for (PetscInt i = ownership.begin(); i < ownership.end(); ++i) {
    for (int j = 0; j < a.n; ++j) {
      if (a(i, j) != 0) rows.add(j, a(i, j));
    }
    rows.end_row();
  }
  return petsc::make_aij(comm, std::move(rows));
}

}  // namespace ldm::test
