#pragma once

#include "tile/matrix.hpp"
#include "tile/parallel.hpp"
#include "tile/simd/kernels.hpp"

namespace ldm::tile {

/// Who computes a tile of a symmetric matrix whose mirror image lies on another rank.
enum class Border {
  both,    ///< Each rank its own, from the same numbers.
  shared,  ///< One of the two, which then sends it to the other.
};

/// With Border::shared, the tile rows of `rank` before the one returned compute their tile in `column`.
PetscInt computing_rows_end(const petsc::Ownership& rows, int rank, PetscInt column);

/// Makes a Matrix a tile row at a time, in any order of rows. Threads may set different rows at once, each giving its
/// own number, below Space::threads().
class Builder {
 public:
  /// Each row drops its smallest tiles for as long as the whole matrix loses at most `drop` in the Frobenius norm,
  /// which here has no weights. In a complex space, round-off is kept from spoiling the real form.
  Builder(Space& space, Shape shape, double drop = 0, Border border = Border::both);

  [[nodiscard]] Storage& storage(int thread = 0) { return parts_[thread].storage; }

  /// Whether the tile is this rank's to compute.
  [[nodiscard]] bool wants(PetscInt row, PetscInt column) const { return row < wanted_rows_end(column); }

  /// wants() for `height` rows from `top` on, a bit each.
  [[nodiscard]] std::uint32_t wanted_rows(PetscInt top, int height, PetscInt column) const {
    return (1U << std::clamp<PetscInt>(wanted_rows_end(column) - top, 0, height)) - 1;
  }

  /// No row from `top` on wants a column from this one up to `top`.
  [[nodiscard]] PetscInt first_unwanted(PetscInt top) const { return matrix_.shape_ == Shape::general ? top : first_; }

  /// The squared norm that each row may drop.
  [[nodiscard]] double row_budget() const { return row_budget_; }
  /// Before the row is set: the caller has dropped this much of that itself.
  void charge(PetscInt row, double squared_norm) { rows_[row - first_].sums.lost = squared_norm; }

  /// The squared norm that the rows set so far have dropped, without mirror images.
  [[nodiscard]] double dropped() const;

  /// Makes room in the index.
  void expect(std::size_t tiles);

  /// The row is `slots`: wanted tiles from storage(), by ascending column, with their norms.
  void set_row(PetscInt row, std::span<const Slot> slots, int thread = 0);

  /// The row is `factor` times `slots` (whose norms are not needed) plus that row of `sum`.
  void set_row(PetscInt row, double factor, std::span<const Slot> slots, const Sum& sum, int thread = 0);

  /// Collective. `screened` is this rank's squared norm of what was left out before the rows were set.
  [[nodiscard]] Matrix finish(double screened = 0, double flops = 0) &&;

  /// Collective: sets each row to the slots that fill(row, slots, thread) appends, and finishes.
  template <class Fill>
  [[nodiscard]] Matrix build(std::size_t tiles, Fill&& fill) {
    for_each_row(*matrix_.space_, tiles, [&](PetscInt row, int thread) {
      std::vector<Slot>& slots = parts_[thread].row;
      slots.clear();
      fill(row, slots, thread);
      set_row(row, slots, thread);
    });
    return std::move(*this).finish();
  }

 private:
  /// What one thread writes, on cache lines of its own.
  struct alignas(64) Part {
    Storage storage;
    std::vector<Slot> slots = {};
    std::vector<Slot> row = {};
    std::vector<double> small_norms = {};
    bool out_of_memory = false;
  };

  /// Its sums are kept apart, so that the totals do not depend on which thread made it.
  struct Row {
    std::size_t begin = 0;  ///< In the slots of its part.
    std::size_t count = 0;
    int part = 0;
    Totals sums;  ///< With the square of what it lost.
  };

  /// This rank's rows before the one returned compute their tile in `column`.
  [[nodiscard]] PetscInt wanted_rows_end(PetscInt column) const {
    if (matrix_.shape_ == Shape::general) return last_;
    if (column >= first_ && column < last_) return column + 1;
    return border_ == Border::both ? last_ : computing_rows_end(matrix_.space_->tile_rows(), rank_, column);
  }

  template <std::size_t Terms>
  void merge_row(Part& part, PetscInt row, double factor, std::span<const Slot> slots, const Sum& sum);
  void close_row(int thread, PetscInt row, std::size_t begin);
  [[nodiscard]] bool droppable(PetscInt row, PetscInt column) const;
  [[nodiscard]] double largest_dropped(Part& part, PetscInt row, std::span<const Slot> slots) const;
  void symmetrize(Slot& diagonal) const;
  void share_border();
  [[nodiscard]] std::span<const Slot> slots_of(PetscInt row) const;

  Matrix matrix_;
  const Kernels& kernels_ = kernels();
  Border border_;
  int rank_;
  PetscInt first_;
  PetscInt last_;
  double row_budget_;
  std::vector<Part> parts_;
  std::vector<Row> rows_;
};

}  // namespace ldm::tile
