#include "function/dense/eigen/hermitian.hpp"
#include "function/dense/eigen/overlap.hpp"
#include "function/dense/eigen/sectors.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "tile/layout/pack.hpp"

namespace ldm::function::eigen {
namespace {

using petsc::LocalRows;
using tile::Matrix;

/// Row i of a real form holds (a, -b) for the entry a + ib. Those are the parts of column i, as LAPACK stores it.
template <class Scalar>
class Dealt final : public Eigenpairs {
 public:
  Dealt(const Matrix& h, const Matrix* s)
      : space_(h.space()), values_(static_cast<std::size_t>(space_.sectors()) * n_) {
    auto hamiltonians = own_sectors(h);
    auto overlaps = s != nullptr ? own_sectors(*s) : std::vector<std::vector<Scalar>>(sectors_.local());
    double inverse_norm = 0;
    petsc::collectively(space_.comm(), [&] {
      for (PetscInt k = 0; k < sectors_.local(); ++k) {
        const auto& pairs = pairs_.emplace_back(n_, std::move(hamiltonians[k]), std::move(overlaps[k]));
        std::ranges::copy(pairs.values(), values_.begin() + (sectors_.begin() + k) * n_);
        inverse_norm = std::max(inverse_norm, pairs.inverse_trace());
      }
    });
    petsc::sum_in_place(space_.comm(), values_);
    if (s == nullptr) return;
    require_usable_overlap(*s, inverse_norm, [&] {
      std::vector<double> values = Dealt(*s, nullptr).values();
      std::ranges::sort(values);
      return values;
    });
  }

  [[nodiscard]] const std::vector<double>& values() const override { return values_; }

  Matrix sum(std::span<const double> weights) override {
    std::vector<double> all(weights.begin(), weights.end());
    all.resize(values_.size());
    LocalRows rows;
    petsc::collectively(space_.comm(), [&] {
      rows.reserve(static_cast<std::size_t>(rows_.local()) * space_.sector_rows());
      for (PetscInt k = 0; k < sectors_.local(); ++k) {
        const PetscInt sector = sectors_.begin() + k;
        append(pairs_[k].sum(std::span(all).subspan(sector * n_, n_)), sector * space_.sector_rows(), rows);
      }
    });
    return tile::pack_rows(space_, petsc::move_rows(std::move(rows), petsc::own_numbers(rows_), space_.rows()));
  }

 private:
  static constexpr PetscInt parts = std::is_same_v<Scalar, double> ? 1 : 2;

  [[nodiscard]] std::vector<std::vector<Scalar>> own_sectors(const Matrix& a) const {
    const LocalRows rows = petsc::move_rows(tile::unpack_rows(a), petsc::own_numbers(space_.rows()), rows_);
    std::vector<std::vector<Scalar>> sectors;
    petsc::collectively(space_.comm(), [&] {
      const PetscInt size = space_.sector_rows();
      for (PetscInt row = 0; row < rows.count(); row += parts) {
        if (row % size == 0) sectors.emplace_back(static_cast<std::size_t>(n_) * n_);
        auto* column = reinterpret_cast<double*>(&sectors.back()[static_cast<std::size_t>(row % size / parts) * n_]);
        const PetscInt first = rows_.begin() + row / size * size;
        for (PetscInt k = rows.offsets[row]; k < rows.offsets[row + 1]; ++k)
          column[rows.columns[k] - first] = rows.values[k];
      }
    });
    return sectors;
  }

  void append(const std::vector<Scalar>& sector, PetscInt first, LocalRows& rows) const {
    for (std::size_t start = 0; start < sector.size(); start += n_) {
      const auto* column = reinterpret_cast<const double*>(&sector[start]);
      for (PetscInt j = 0; j < parts * n_; ++j) rows.add(first + j, column[j]);
      rows.end_row();
      if (parts == 1) continue;
      for (PetscInt j = 0; j < parts * n_; ++j) rows.add(first + j, j % 2 == 0 ? -column[j + 1] : column[j - 1]);
      rows.end_row();
    }
  }

  tile::Space& space_;
  PetscInt n_ = space_.sector_rows() / parts;
  petsc::Ownership sectors_ = petsc::Ownership::even(space_.comm(), space_.sectors());
  petsc::Ownership rows_{space_.comm(), sectors_.local() * space_.sector_rows()};
  std::vector<double> values_;
  std::vector<Hermitian<Scalar>> pairs_;
};

}  // namespace

std::unique_ptr<Eigenpairs> solve_dealt_sectors(const Matrix& h, const Matrix* s) {
  if (h.space().is_complex()) return std::make_unique<Dealt<std::complex<double>>>(h, s);
  return std::make_unique<Dealt<double>>(h, s);
}

}  // namespace ldm::function::eigen
