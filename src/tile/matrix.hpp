#pragma once

#include <cmath>
#include <span>

#include "tile/space.hpp"

namespace ldm::tile {

enum class Shape { symmetric, general };

/// Sums over all ranks, taken when a matrix is built. All but the count of tiles have the weights of the sectors.
struct Totals {
  double trace = 0;
  double squared_norm = 0;
  double tiles = 0;  ///< Mirror images included.
  double lost = 0;   ///< Estimated Frobenius norm of what the operation that built it dropped or screened out.
};

/// Sparse rows of dense tiles: the packed workspace of a matrix function. It is immutable; Builder makes one.
/// A symmetric matrix omits the tiles below the diagonal whose mirror image is on the same rank.
class Matrix {
 public:
  [[nodiscard]] bool empty() const { return space_ == nullptr; }
  [[nodiscard]] Space& space() const { return *space_; }
  /// Unique in its space, and the same on every rank.
  [[nodiscard]] std::int64_t serial() const { return serial_; }
  [[nodiscard]] Shape shape() const { return shape_; }
  [[nodiscard]] const Totals& totals() const { return totals_; }
  [[nodiscard]] double trace() const { return totals_.trace; }
  [[nodiscard]] double norm() const { return std::sqrt(totals_.squared_norm); }

  /// How many tiles this rank stores.
  [[nodiscard]] std::size_t stored() const { return stored_; }

  /// The stored tiles of a tile row that this rank owns, by ascending column. Row and columns are global.
  [[nodiscard]] std::span<const Slot> row(PetscInt tile_row) const { return rows_[tile_row - first_]; }

  /// Whether the stored tile also stands for its mirror image.
  [[nodiscard]] bool mirrored(PetscInt tile_row, PetscInt tile_column) const {
    return shape_ == Shape::symmetric && tile_column != tile_row && space_->tile_rows().owns(tile_column);
  }

 private:
  friend class Builder;
  Space* space_ = nullptr;
  std::int64_t serial_ = 0;
  Shape shape_ = Shape::symmetric;
  PetscInt first_ = 0;
  std::size_t stored_ = 0;
  std::vector<std::span<const Slot>> rows_;
  std::vector<std::vector<Slot>> slots_;  ///< What rows_ points into.
  std::vector<Storage> storage_;
  Totals totals_;
};

/// All rows drop alike, so a loss with the weights of the sectors is this much without them.
inline double unweighted(const Space& space, double loss) { return loss / std::sqrt(space.mean_weight()); }

/// A multiple of a matrix, as a summand.
struct Term {
  double factor;
  const Matrix* matrix;
};

/// Sum of up to `most_terms` terms, plus a multiple of the identity.
struct Sum {
  static constexpr std::size_t most_terms = 2;
  std::vector<Term> terms;
  double identity = 0;
};

/// Calls visit(tile_row, slot) for each tile stored on this rank.
template <class Visit>
void for_each_tile(const Matrix& matrix, Visit&& visit) {
  const auto& rows = matrix.space().tile_rows();
  for (PetscInt row = rows.begin(); row < rows.end(); ++row) {
    for (const Slot& slot : matrix.row(row)) visit(row, slot);
  }
}

inline constexpr PetscInt no_column = std::numeric_limits<PetscInt>::max();

/// The lowest column at the front of any of these rows, for merging them.
inline PetscInt next_column(std::span<const std::span<const Slot>> rows) {
  PetscInt column = no_column;
  for (const auto& row : rows) column = std::min(column, row.empty() ? no_column : row.front().column);
  return column;
}

/// An index of this rank's tile rows with the mirror images put back.
class FullRows {
 public:
  explicit FullRows(const Matrix& matrix);

  [[nodiscard]] std::span<const Slot> row(PetscInt tile_row) const {
    const PetscInt local = tile_row - first_;
    return {slots_.get() + offsets_[local], offsets_[local + 1] - offsets_[local]};
  }

 private:
  PetscInt first_;
  std::vector<std::size_t> offsets_;
  std::unique_ptr<Slot[]> slots_;
};

/// The tile columns on this rank that other ranks own as rows, ascending.
std::vector<PetscInt> ghost_columns(const Matrix& matrix);

}  // namespace ldm::tile
