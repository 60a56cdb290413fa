#pragma once

#include "tile/pattern.hpp"

namespace ldm::tile {

/// Runs of consecutive rows, and the blocks of a symmetric matrix between them. They need not keep to tiles or ranks.
/// The norm of a block is the Frobenius norm, and that of the complex block in a complex space.
class Atoms {
 public:
  /// `sizes` are the rows of each atom of one sector. Every rank has them all.
  Atoms(const Space& space, std::span<const PetscInt> sizes);

  [[nodiscard]] PetscInt count() const { return static_cast<PetscInt>(starts_.size()) - 1; }
  [[nodiscard]] PetscInt begin(PetscInt atom) const { return starts_[atom]; }
  [[nodiscard]] PetscInt end(PetscInt atom) const { return starts_[atom + 1]; }
  /// The atom of a row. Padding belongs to the last.
  [[nodiscard]] PetscInt of(PetscInt row) const { return atom_of_[row]; }

  /// Collective: the sum of the norms of the blocks between different atoms, weighted as a trace is.
  [[nodiscard]] double norm_between(const Matrix& a) const;

  /// Collective: A on the support, with the norm of each block between different atoms less by `threshold`, or zero.
  [[nodiscard]] Matrix shrink(const Matrix& a, double threshold, const Pattern& support) const;

 private:
  std::vector<PetscInt> starts_{0};
  std::vector<PetscInt> atom_of_;
};

}  // namespace ldm::tile
