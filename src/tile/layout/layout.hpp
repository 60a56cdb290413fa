#pragma once

#include "tile/atoms.hpp"
#include "tile/layout/ordering.hpp"

namespace ldm::tile {

/// The map between the caller's AIJ matrices and tiles: an ordering, and a split of the tile rows by their work.
class Layout {
 public:
  enum class Order { keep, improve };

  /// Collective. `model` is a matrix like those to come; results take its row distribution.
  /// `orbitals` are those of each atom of a sector, if there are atoms. An ordering keeps sectors, atoms and the two
  /// rows of a complex orbital together.
  Layout(Mat model, Order order, Structure structure = {}, std::span<const PetscInt> orbitals = {});

  [[nodiscard]] Space& space() const { return *space_; }
  [[nodiscard]] const petsc::Ownership& callers() const { return callers_; }
  /// Null if there are none.
  [[nodiscard]] const Atoms* atoms() const { return atoms_.get(); }
  [[nodiscard]] bool reorders() const { return ordering_.new_numbers.has_value(); }
  [[nodiscard]] bool lacks_partitioner() const { return ordering_.lacks_partitioner; }

  /// Collective. The matrix is symmetric, with any row distribution.
  [[nodiscard]] Matrix pack(Mat matrix) const;
  [[nodiscard]] Owned<Mat> unpack(const Matrix& matrix) const;
  /// Collective: the entries within a periodic half-width of the diagonal, in the caller's order.
  [[nodiscard]] Pattern band(PetscInt half_width) const;
  /// Collective: in each sector, the entries between the orbitals where `model` or its transpose is not zero.
  [[nodiscard]] Pattern pattern(Mat model) const;

 private:
  petsc::Ownership callers_;
  Ordering ordering_;
  std::vector<PetscInt> old_numbers_;  ///< Of the space's rows on this rank.
  std::unique_ptr<Space> space_;
  std::unique_ptr<Atoms> atoms_;
};

}  // namespace ldm::tile
