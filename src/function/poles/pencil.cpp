#include "function/poles/pencil.hpp"

#include "function/krylov/spectrum.hpp"
#include "function/polynomial/inverse_root.hpp"
#include "petsc/blas_threads.hpp"
#include "petsc/comm.hpp"
#include "petsc/interruption.hpp"
#include "petsc/round_off.hpp"
#include "tile/layout/pack.hpp"

namespace ldm::function {
namespace {

/// The backward error of a factorisation over its growth, with room for sums of thousands of terms.
constexpr double backward_error = 10 * round_off;
/// The least eigenvalue of S is sought from this share of its Ritz value, downward by the second.
constexpr double first_overlap_share = 0.8;
constexpr double overlap_fall = 0.3;
/// Beside the factor and the inverses, for each entry of each sector: H and S, their copies in transit, and a result.
constexpr double bytes_per_entry = 80;

/// The lower triangle, on every rank.
petsc::LocalRows whole_triangle(const tile::Matrix& matrix) {
  const petsc::LocalRows own = tile::unpack_rows(matrix);
  petsc::LocalRows lower;
  std::vector<PetscInt> lengths;
  for (PetscInt row = 0; row < own.count(); ++row) {
    PetscInt k = own.offsets[row];
    for (; k < own.offsets[row + 1] && own.columns[k] <= matrix.space().rows().begin() + row; ++k) {
      lower.add(own.columns[k], own.values[k]);
    }
    lengths.push_back(k - own.offsets[row]);
  }
  MPI_Comm comm = matrix.space().comm();
  petsc::LocalRows all{
      {0}, petsc::gather_all(comm, std::move(lower.columns)), petsc::gather_all(comm, std::move(lower.values))};
  for (const PetscInt length : petsc::gather_all(comm, std::move(lengths)))
    all.offsets.push_back(all.offsets.back() + length);
  return all;
}

}  // namespace

factor::Triangle common_triangle(const tile::Matrix& pattern) {
  const petsc::LocalRows all = whole_triangle(pattern);
  const PetscInt n = pattern.space().sector_rows();
  const PetscInt partner = pattern.space().multiplicity() - 1;
  factor::Triangle triangle;
  std::vector<PetscInt> columns;
  for (PetscInt row = 0; row < n; ++row) {
    columns.clear();
    for (PetscInt first = 0; first < all.count(); first += n) {
      for (PetscInt k = all.offsets[first + row]; k < all.offsets[first + row + 1]; ++k) {
        // The imaginary part of an entry lies beside its real part.
        for (const PetscInt column : {all.columns[k] - first, (all.columns[k] - first) ^ partner}) {
          if (column <= row && (columns.empty() || column != columns.back())) columns.push_back(column);
        }
      }
    }
    if (!pattern.space().is_plain()) petsc::sort_unique(columns);
    triangle.columns.insert(triangle.columns.end(), columns.begin(), columns.end());
    triangle.offsets.push_back(static_cast<PetscInt>(triangle.columns.size()));
  }
  return triangle;
}

Pencil::Pencil(const factor::Analysis& analysis, const tile::Matrix& h, const tile::Matrix* s)
    : analysis_(analysis), space_(h.space()), h_(values_of(&h)), s_(values_of(s)) {
  if (s != nullptr) bound_overlap(*s);
}

double Pencil::bytes(const factor::Analysis& analysis, const tile::Space& space, double poles) {
  const auto entries = static_cast<double>(analysis.places().size());
  const auto sectors = static_cast<double>(space.sectors());
  const double inverses = std::ceil(poles * sectors / petsc::size(space.comm()));
  return sizeof(Complex) * (static_cast<double>(analysis.size()) + inverses * entries) +
         bytes_per_entry * sectors * entries;
}

Pencil::Values Pencil::values_of(const tile::Matrix* matrix) const {
  const factor::Triangle& triangle = analysis_.triangle();
  Values values(space_.sectors(), std::vector<double>(triangle.columns.size()));
  const petsc::LocalRows all = matrix != nullptr ? whole_triangle(*matrix) : petsc::LocalRows();
  for (PetscInt row = 0; row < space_.n(); ++row) {
    std::vector<double>& own = values[row / triangle.n()];
    const PetscInt first = row - row % triangle.n();
    if (matrix == nullptr) {
      own[triangle.offsets[row - first + 1] - 1] = 1;
      continue;
    }
    for (PetscInt k = all.offsets[row], entry = triangle.offsets[row - first]; k < all.offsets[row + 1]; ++k) {
      while (triangle.columns[entry] < all.columns[k] - first) ++entry;
      own[entry] = all.values[k];
    }
  }
  return values;
}

/// S - x I is positive definite just if all its pivots are positive, and then its factorisation is stable.
void Pencil::bound_overlap(const tile::Matrix& s) {
  const Interval ritz = ritz_range(s, 2 * spectrum_steps).values();
  require_positive_definite(ritz);
  const Values identity = values_of(nullptr);
  for (double bound = first_overlap_share * ritz.low;; bound *= overlap_fall) {
    const Count found = inertia(s_, identity, {&bound, 1}).front();
    if (found.below == 0 && found.blur < bound / 2) {
      least_overlap_ = bound - found.blur;
      return;
    }
    require_positive_definite({bound, ritz.high});
  }
}

template <class T, class Work>
void Pencil::share_out(std::size_t shifts, Work work) const {
  const tile::Logged logged(std::is_same_v<T, double> ? tile::Event::inertia : tile::Event::pole);
  const petsc::BlasThreads one_each(1);
  const std::size_t tasks = shifts * space_.sectors();
  std::optional<factor::Factor<T>> factor;
  for (std::size_t first = 0; first < tasks; first += petsc::size(space_.comm())) {
    petsc::Interruption::point(space_.comm());
    petsc::collectively(space_.comm(), [&] {
      const std::size_t task = first + petsc::rank(space_.comm());
      if (task >= tasks) return;
      if (!factor) factor.emplace(analysis_, space_.threads());
      const double start = MPI_Wtime();
      work(*factor, task / space_.sectors(), static_cast<PetscInt>(task % space_.sectors()));
      // A complex multiply-add is eight flops, and a pole takes three times those of its factor.
      space_.work.flops += (std::is_same_v<T, double> ? 2 : 3 * 8) * analysis_.multiplications();
      space_.work.product_seconds += MPI_Wtime() - start;
    });
  }
}

std::vector<Count> Pencil::inertia(const Values& a, const Values& b, std::span<const double> shifts) const {
  std::vector<double> below(shifts.size());
  std::vector<double> growth(shifts.size());
  share_out<double>(shifts.size(), [&](factor::Factor<double>& factor, std::size_t k, PetscInt sector) {
    factor.factorise(a[sector], b[sector], shifts[k]);
    const auto found = factor.inertia();
    below[k] += space_.structure().weights[sector] * found.negative;
    growth[k] = std::max(growth[k], found.growth);
  });
  petsc::sum_in_place(space_.comm(), below);
  std::vector<Count> counts;
  for (std::size_t k = 0; k < shifts.size(); ++k) {
    counts.push_back({shifts[k], below[k], backward_error * petsc::max(space_.comm(), growth[k]) / least_overlap_});
  }
  return counts;
}

void Pencil::invert(std::span<const Complex> poles) {
  space_.poles += static_cast<int>(poles.size());
  inverses_.clear();
  traces_.assign(poles.size(), 0);
  residuals_.assign(poles.size(), 0);
  share_out<Complex>(poles.size(), [&](factor::Factor<Complex>& factor, std::size_t pole, PetscInt sector) {
    const std::vector<double>& h = h_[sector];
    const std::vector<double>& s = s_[sector];
    factor.factorise(h, s, poles[pole]);
    const std::vector<Complex>& g = inverses_.emplace_back(Inverse{pole, sector, factor.inverse()}).entries;

    // The diagonals of H G and S G need only the entries at hand.
    std::vector<std::array<Complex, 2>> diagonals(analysis_.triangle().n());
    analysis_.triangle().for_each([&](PetscInt row, PetscInt column, PetscInt k) {
      for (const PetscInt i : {row, column}) {
        diagonals[i] = {diagonals[i][0] + h[k] * g[k], diagonals[i][1] + s[k] * g[k]};
        if (row == column) break;
      }
    });
    const double weight = space_.structure().weights[sector];
    std::complex<long double> trace = 0;
    for (const auto& [with_h, with_s] : diagonals) {
      trace += with_s;
      residuals_[pole] += weight * std::norm(with_h - poles[pole] * with_s - 1.0);
    }
    traces_[pole] += weight * Complex(trace);
  });
  petsc::sum_in_place(space_.comm(), {reinterpret_cast<double*>(traces_.data()), 2 * traces_.size()});
  petsc::sum_in_place(space_.comm(), residuals_);
  for (double& residual : residuals_) residual = std::sqrt(residual / space_.states());
}

tile::Matrix Pencil::sum(std::span<const Complex> weights) const {
  const factor::Triangle& triangle = analysis_.triangle();
  const std::size_t count = triangle.columns.size();
  std::vector<double> values(count * space_.sectors());
  for (const auto& [pole, sector, entries] : inverses_) {
    const Complex weight = weights[pole];
    for (std::size_t k = 0; k < count; ++k) {
      values[sector * count + k] += weight.real() * entries[k].real() - weight.imag() * entries[k].imag();
    }
  }
  petsc::sum_in_place(space_.comm(), values);

  const petsc::Ownership& own = space_.rows();
  std::vector<petsc::Entry> entries;
  for (PetscInt sector = own.begin() / triangle.n(); sector * triangle.n() < own.end(); ++sector) {
    const PetscInt first = sector * triangle.n();
    triangle.for_each([&](PetscInt row, PetscInt column, PetscInt k) {
      const double value = values[sector * count + k];
      if (own.owns(first + row)) entries.push_back({first + row, first + column, value});
      if (row != column && own.owns(first + column)) entries.push_back({first + column, first + row, value});
    });
  }
  return tile::pack_rows(space_, petsc::route(own, std::move(entries)));
}

}  // namespace ldm::function
