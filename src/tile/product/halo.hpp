#pragma once

#include "petsc/star_forest.hpp"
#include "tile/matrix.hpp"

namespace ldm::tile {

/// Copies of tile rows that other ranks own, however many ranks they span.
class Halo {
 public:
  /// Collective. A halo with the `wanted` rows (ascending) of `matrix`, whose index is `own`. It is the space's last
  /// one if that will do, and is valid until the next call.
  static Halo& of(const Matrix& matrix, const FullRows& own, const std::vector<PetscInt>& wanted);

  /// Collective. The tiles may be read after this; their columns and norms may be read before.
  void wait();

  [[nodiscard]] std::span<const Slot> row(PetscInt tile_row) const {
    const PetscInt k = petsc::position(rows_, tile_row);
    return {slots_.data() + offsets_[k], offsets_[k + 1] - offsets_[k]};
  }
  [[nodiscard]] std::span<const Slot> slots() const { return slots_; }

 private:
  /// Collective. Fetches the index of the rows, and starts the transfer of their tiles.
  Halo(const Matrix& matrix, const FullRows& own, std::vector<PetscInt> wanted);

  std::int64_t serial_;
  std::vector<PetscInt> rows_;
  std::vector<std::size_t> offsets_{0};
  std::vector<Slot> slots_;
  Tile* sent_ = nullptr;
  Tile* received_ = nullptr;
  petsc::Contiguous unit_{area, MPI_DOUBLE};
  std::optional<petsc::StarForest> transfer_;
};

}  // namespace ldm::tile
