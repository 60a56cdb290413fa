#pragma once

#include "petsc/process_grid.hpp"
#include "tile/matrix.hpp"

namespace ldm::function::eigen {

using petsc::Axis;
using petsc::ProcessGrid;

/// Moves a symmetric matrix between its tiles and one dense array for each sector, of which it uses the lower triangle.
/// All that makes or uses one is collective.
class Dealing {
 public:
  /// With a grid, each sector is spread over it, and a complex one in its real form. Without, each lies whole on one
  /// rank, and a complex one as complex numbers.
  explicit Dealing(tile::Space& space, const std::optional<ProcessGrid>& grid = std::nullopt)
      : space_(space), grid_(grid.value_or(ProcessGrid{})), is_spread_(grid.has_value()) {}

  /// The sectors of which this rank has an array.
  [[nodiscard]] PetscInt begin() const { return is_spread_ ? 0 : sectors_.begin(); }
  [[nodiscard]] PetscInt end() const { return is_spread_ ? space_.sectors() : sectors_.end(); }
  [[nodiscard]] std::size_t array_doubles() const { return height_ * (grid_.columns.count(size_) / parts_); }

  /// The arrays must start as zeros.
  void fill(std::span<double* const> arrays, const tile::Matrix& a) const;
  [[nodiscard]] tile::Matrix tiles_of(std::span<double* const> arrays) const;

 private:
  template <class Visit>
  void for_own_entries(std::span<double* const> arrays, PetscInt row, PetscInt column, Visit visit) const;
  /// The tile columns that the sectors of a tile row reach.
  [[nodiscard]] std::pair<PetscInt, PetscInt> reach(PetscInt row) const;

  tile::Space& space_;
  ProcessGrid grid_;
  bool is_spread_;
  int parts_ = is_spread_ ? 1 : space_.multiplicity();
  PetscInt size_ = space_.sector_rows();
  std::size_t height_ = grid_.rows.count(size_);
  petsc::Ownership sectors_ = petsc::Ownership::even(space_.comm(), space_.sectors());
};

}  // namespace ldm::function::eigen
