#pragma once

#include <variant>

#include "factor/factor.hpp"
#include "function/poles/gathering.hpp"

namespace ldm::function {

using factor::Complex;

/// What round-off has done to a G = (H - z S)^-1: to its entries, in the Frobenius norm, and to tr(S G).
struct Inaccuracy {
  double matrix = 0;
  double trace = 0;

  [[nodiscard]] bool is_within(const Inaccuracy& limit, double times = 1) const {
    return matrix <= times * limit.matrix && trace <= times * limit.trace;
  }
};

struct SelectedInverse {
  std::variant<std::vector<factor::SingleComplex>, std::vector<Complex>> entries;
  Complex trace;  ///< Of S G.
  Inaccuracy error;
};

/// What this rank holds of H and S of one sector. All calls are collective over its group, and answer alike there.
class HeldPencil {
 public:
  HeldPencil(const Gathering& plan, const Gathering::Held& h, const Gathering::Held& s, PetscInt sector, int parts);

  /// Of H - shift S.
  template <class T>
  void factorise(factor::Factor<T>& factor, Complex shift) const;

  /// The error of the inverse that a factor stands for.
  template <class T>
  Inaccuracy probe(factor::Factor<T>& factor, Complex pole);

  /// Nothing if the error is beyond the limit, which as a rule shows before the inverse is made.
  template <class T>
  std::optional<SelectedInverse> invert(factor::Factor<T>& factor, Complex pole, std::optional<Inaccuracy> limit);

 private:
  /// One column of the factor's right-hand sides.
  using Probes = std::array<Complex, 4>;

  [[nodiscard]] Complex at(const double* values, std::size_t k) const {
    return parts_ == 1 ? values[k] : Complex(values[2 * k], -values[2 * k + 1]);
  }
  /// y += (a H + b S) x, as terms of a sum over the ranks.
  void multiply(double a, Complex b, std::span<const Probes> x, std::span<Probes> y) const;
  /// The terms become their sums. It returns the Frobenius norm of the matrix that took the probes to them.
  double norm_of(std::vector<Probes>& terms) const;

  const factor::Analysis& analysis_;
  std::span<const Gathering::Placed> entries_;
  const double* h_;
  const double* s_;
  int parts_;
  std::vector<Probes> probes_;  ///< Zero on the rows that another rank counts.
};

}  // namespace ldm::function
