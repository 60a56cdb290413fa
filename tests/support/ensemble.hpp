#pragma once

#include <optional>

#include "ldm/options.hpp"
#include "support/dense.hpp"

namespace ldm::test {

/// a + ib in the form of Options::is_complex.
Dense real_form(const Dense& a, const Dense& b);

/// Like distribute(), but a rank has whole orbitals of so many rows. With `rank`, that one has them all.
Owned<Mat> distribute_orbitals(const Dense& a, int rows_per_orbital, std::optional<int> rank = std::nullopt);

/// The general problem in an orthogonal basis, solved with dense LAPACK and nothing of the product's.
struct Ensemble {
  using Matrices = std::vector<Dense>;  ///< One for each sector.

  Matrices h;
  std::vector<double> weights;
  int parts = 1;                ///< 2 for real forms.
  std::vector<PetscInt> atoms;  ///< Empty for one orbital each.
  double occupied = 0;
  std::optional<double> mu;
  double beta = infinity;
  double eta = infinity;

  /// The weighted sum of the traces of the products.
  [[nodiscard]] double dot(const Matrices& a, const Matrices& b) const;
  [[nodiscard]] double norm(const Matrices& a) const;
  [[nodiscard]] double distance(const Matrices& a, const Matrices& b) const;

  /// The ordinary density matrices of `a`, at another temperature if one is given.
  [[nodiscard]] Matrices density(const Matrices& a, std::optional<double> other_beta = std::nullopt) const;
  /// Without the penalty, and with -mu tr P if mu is fixed.
  [[nodiscard]] double free_energy(const Matrices& a, const Matrices& p) const;
  [[nodiscard]] double objective(const Matrices& p) const;

  struct Optimum {
    Matrices p;
    double lower_bound = -infinity;
    double upper_bound = infinity;
    double matrix_error = infinity;  ///< How far the matrices moved in the second half of the run.
  };
  /// By the method of dual_ascent(), with U kept to a ball in each block between atoms.
  [[nodiscard]] Optimum minimise(int iterations) const;
};

}  // namespace ldm::test
