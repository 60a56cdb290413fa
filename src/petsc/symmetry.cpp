#include "petsc/symmetry.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "petsc/comm.hpp"

namespace ldm::petsc {
namespace {

/// Of the largest entry in the pair's row. Four decimals on valence levels stay below the first, and six below the
/// second.
constexpr double refused_in_row = 1e-3;
constexpr double notable_in_row = 1e-5;
/// Of the largest entry of all: what arithmetic on it leaves in any other.
constexpr double arithmetic_noise = 1e-13;
constexpr double round_off_imaginary = 1e-12;

/// Within a factor of 1.5 of the modulus, and far cheaper.
double magnitude(std::complex<double> z) { return std::max(std::abs(z.real()), std::abs(z.imag())); }

/// The sizes against which a difference is judged, so that one huge entry does not excuse the other rows.
class Scales {
 public:
  Scales(MPI_Comm comm, const SplitRows& a, const SplitRows& transposed) : rows_(a.real.count()) {
    for (const SplitRows* side : {&a, &transposed}) {
      for (PetscInt row = 0; row < side->real.count(); ++row) {
        for (PetscInt k = side->real.offsets[row]; k < side->real.offsets[row + 1]; ++k) {
          rows_[row] = std::max(rows_[row], magnitude(side->value(k)));
        }
      }
    }
    largest_ = max(comm, rows_.empty() ? 0 : std::ranges::max(rows_));
    median_ = median_of_rows(comm);
  }

  [[nodiscard]] double largest() const { return largest_; }

  /// A pair is judged from both of its rows, so the smaller one decides. A row that holds nothing but noise has no
  /// scale of its own, and borrows the median.
  [[nodiscard]] double allowed(PetscInt row, double limit) const {
    if (limit > round_off_asymmetry) return limit * largest_;
    return std::min(limit * largest_,
                    std::max({refused_in_row * rows_[row], limit * median_, arithmetic_noise * largest_}));
  }

  [[nodiscard]] double unremarkable(PetscInt row) const {
    return std::clamp(notable_in_row * rows_[row], arithmetic_noise * largest_, round_off_asymmetry * largest_);
  }

 private:
  /// Rounded up to a power of two, which takes one reduction.
  [[nodiscard]] double median_of_rows(MPI_Comm comm) const {
    using Limits = std::numeric_limits<double>;
    constexpr int lowest = Limits::min_exponent - Limits::digits;
    std::vector<double> counts(Limits::max_exponent - lowest);
    for (const double size : rows_) {
      if (size > 0) ++counts[std::ilogb(size) - lowest];
    }
    sum_in_place(comm, counts);
    std::partial_sum(counts.begin(), counts.end(), counts.begin());
    const auto middle = std::ranges::lower_bound(counts, counts.back() / 2) - counts.begin();
    return std::min(largest_, std::ldexp(1.0, static_cast<int>(middle) + lowest) * 2);
  }

  std::vector<double> rows_;
  double largest_ = 0;
  double median_ = 0;
};

/// The pair that exceeds its bound by the largest factor; the first in row order among equals.
class Worst {
 public:
  void consider(const Asymmetry& pair, double difference, double bound) {
    if (!(difference > bound)) return;
    const double factor = bound > 0 ? difference / bound : std::numeric_limits<double>::max();
    if (factor <= factor_) return;
    factor_ = factor;
    pair_ = pair;
  }

  [[nodiscard]] std::optional<Asymmetry> of_all(MPI_Comm comm) const {
    if (!any(comm, factor_ > 0)) return std::nullopt;
    Asymmetry worst = pair_;
    broadcast(comm, worst, min(comm, factor_ == max(comm, factor_) ? rank(comm) : size(comm)));
    return worst;
  }

 private:
  double factor_ = 0;
  Asymmetry pair_;
};

SplitRows transpose(const Ownership& ownership, const SplitRows& a, const SymmetryRule& rule) {
  std::vector<Entry> real;
  std::vector<Entry> imaginary;
  real.reserve(a.real.columns.size());
  imaginary.reserve(a.imaginary.size());
  for (PetscInt row = 0; row < a.real.count(); ++row) {
    for (PetscInt k = a.real.offsets[row]; k < a.real.offsets[row + 1]; ++k) {
      const Entry entry{ownership.begin() + row, a.real.columns[k], a.real.values[k]};
      const Entry moved = rule.partner ? rule.partner(entry) : Entry{entry.column, entry.row, entry.value};
      real.push_back(moved);
      if (const double part = a.value(k).imag(); part != 0) imaginary.push_back({moved.row, moved.column, part});
    }
  }
  return route_parts(ownership, std::move(real), std::move(imaginary));
}

void fill_absent(Asymmetry& pair, Mirror mirror) {
  if (mirror == Mirror::nothing) return;
  const auto image = [&](std::complex<double> z) { return mirror == Mirror::conjugate ? std::conj(z) : z; };
  if (pair.value == 0.0) pair.value = image(pair.mirrored);
  if (pair.mirrored == 0.0) pair.mirrored = image(pair.value);
}

}  // namespace

SplitRows route_parts(const Ownership& ownership, std::vector<Entry> real, std::vector<Entry> imaginary) {
  SplitRows rows{route(ownership, std::move(real)), {}};
  if (!any(ownership.comm(), !imaginary.empty())) return rows;
  const LocalRows parts = route(ownership, std::move(imaginary));
  rows.imaginary.resize(rows.real.values.size());
  for (PetscInt row = 0; row < parts.count(); ++row) {
    PetscInt place = rows.real.offsets[row];
    for (PetscInt k = parts.offsets[row]; k < parts.offsets[row + 1]; ++k) {
      while (rows.real.columns[place] != parts.columns[k]) ++place;
      rows.imaginary[place] = parts.values[k];
    }
  }
  return rows;
}

bool is_nearly_real(MPI_Comm comm, const SplitRows& a) {
  if (!any(comm, !a.imaginary.empty())) return true;
  const Scales scales(comm, a, {});
  bool exceeds = false;
  for (PetscInt row = 0; row < a.real.count() && !exceeds; ++row) {
    const double bound = std::min(round_off_imaginary * scales.largest(), scales.allowed(row, round_off_asymmetry));
    for (PetscInt k = a.real.offsets[row]; k < a.real.offsets[row + 1]; ++k) {
      exceeds = exceeds || std::abs(a.value(k).imag()) > bound;
    }
  }
  return !any(comm, exceeds);
}

Symmetrized symmetrize(const Ownership& ownership, const SplitRows& a, const SymmetryRule& rule) {
  constexpr PetscInt none = std::numeric_limits<PetscInt>::max();
  const SplitRows t = transpose(ownership, a, rule);
  const Scales scales(ownership.comm(), a, t);
  const bool is_complex = !a.imaginary.empty() || !t.imaginary.empty();
  SplitRows rows;
  const std::size_t expected = a.real.columns.size() + (rule.mirror != Mirror::nothing ? t.real.columns.size() : 0);
  rows.real.reserve(expected);
  if (is_complex) rows.imaginary.reserve(expected);

  Worst refused;
  Worst notable;
  for (PetscInt row = 0, i = 0, j = 0; row < a.real.count(); ++row) {
    while (i < a.real.offsets[row + 1] || j < t.real.offsets[row + 1]) {
      const PetscInt in_a = i < a.real.offsets[row + 1] ? a.real.columns[i] : none;
      const PetscInt in_t = j < t.real.offsets[row + 1] ? t.real.columns[j] : none;
      Asymmetry pair{ownership.begin() + row, std::min(in_a, in_t), {}, {}};
      if (in_a == pair.column) pair.value = a.value(i++);
      if (in_t == pair.column) pair.mirrored = t.value(j++);
      fill_absent(pair, rule.mirror);
      if (const double difference = magnitude(pair.value - std::conj(pair.mirrored)); difference > 0) {
        refused.consider(pair, difference, scales.allowed(row, rule.limit));
        notable.consider(pair, difference, scales.unremarkable(row));
      }
      // The midpoint is exact for equal values, never overflows, and does not depend on their order.
      const double real = std::midpoint(pair.value.real(), pair.mirrored.real());
      const double imaginary = std::midpoint(pair.value.imag(), -pair.mirrored.imag());
      rows.real.add(pair.column, real);
      if (is_complex) rows.imaginary.push_back(imaginary);
    }
    rows.real.end_row();
  }
  return {std::move(rows), refused.of_all(ownership.comm()), notable.of_all(ownership.comm())};
}

}  // namespace ldm::petsc
