#pragma once

#include "tile/matrix.hpp"

namespace ldm::tile {

inline constexpr std::uint64_t whole_tile = ~std::uint64_t{0};
inline constexpr std::uint64_t tile_diagonal = 0x8040201008040201U;

/// A symmetric set of entries in the order of a space, which has the diagonal. Layout makes one from the caller's
/// order. It is cheap to copy, and its space must outlive it.
class Pattern {
 public:
  /// All entries.
  Pattern() = default;

  /// The entries between orbitals of one sector that lie within a periodic half-width of each other in the caller's
  /// order. `old_numbers` are the caller's numbers of all rows, or empty if they are the same.
  static Pattern band(const Space& space, PetscInt half_width, std::vector<PetscInt> old_numbers = {});
  /// The entries where `matrix` is not zero.
  static Pattern of(const Matrix& matrix);

  /// False for all entries.
  explicit operator bool() const { return mask_ != nullptr; }
  /// Bit 8 i + j says whether it has entry (i, j) of a tile that a symmetric matrix stores on this rank.
  std::uint64_t operator()(PetscInt tile_row, PetscInt tile_column) const {
    return mask_ ? (*mask_)(tile_row, tile_column) : whole_tile;
  }
  /// The ascending tile columns, from the diagonal on, in which a tile row of this rank may have entries. Not for the
  /// pattern of all entries.
  [[nodiscard]] std::vector<PetscInt> columns_from_diagonal(PetscInt tile_row) const { return (*columns_)(tile_row); }

  /// Collective: the symmetric `matrix`, with zeros for all other entries.
  [[nodiscard]] Matrix restricted(const Matrix& matrix) const;

 private:
  using Mask = std::function<std::uint64_t(PetscInt, PetscInt)>;
  using Columns = std::function<std::vector<PetscInt>(PetscInt)>;
  Pattern(Mask mask, Columns columns)
      : mask_(std::make_shared<Mask>(std::move(mask))), columns_(std::make_shared<Columns>(std::move(columns))) {}

  std::shared_ptr<const Mask> mask_;
  std::shared_ptr<const Columns> columns_;
};

}  // namespace ldm::tile
