#include "tile/pattern.hpp"

#include "tile/algebra.hpp"

namespace ldm::tile {
namespace {

template <class Predicate>
std::uint64_t bits_where(Predicate predicate) {
  std::uint64_t bits = 0;
  for (int k = 0; k < area; ++k) bits |= static_cast<std::uint64_t>(predicate(k / side, k % side)) << k;
  return bits;
}

}  // namespace

Pattern Pattern::band(const Space& space, PetscInt half_width, std::vector<PetscInt> old_numbers) {
  return Pattern([&space, half_width, old = std::move(old_numbers)](PetscInt row, PetscInt column) -> std::uint64_t {
    const PetscInt orbitals = space.sector_rows() / space.multiplicity();
    const auto around = [&](PetscInt offset) { return std::min(std::abs(offset), orbitals - std::abs(offset)); };
    if (space.is_plain() && old.empty()) {
      if (around((column - row) * side) + side <= half_width) return whole_tile;
      if (around((column - row) * side) - side >= half_width) return 0;
    }
    const auto orbital = [&](PetscInt number) { return (old.empty() ? number : old[number]) / space.multiplicity(); };
    return bits_where([&](int i, int j) {
      if (i >= space.height(row) || j >= space.height(column)) return false;
      const PetscInt a = orbital(row * side + i);
      const PetscInt b = orbital(column * side + j);
      return a / orbitals == b / orbitals && around(a - b) <= half_width;
    });
  });
}

Pattern Pattern::of(const Matrix& matrix) {
  const PetscInt first = matrix.space().tile_rows().begin();
  std::vector<std::vector<std::pair<PetscInt, std::uint64_t>>> rows(matrix.space().tile_rows().local());
  for_each_tile(matrix, [&](PetscInt row, const Slot& slot) {
    // A complex entry has both its parts, which stand side by side, or neither.
    const int partner = matrix.space().multiplicity() - 1;
    const Tile& tile = *slot.tile;
    rows[row - first].emplace_back(
        slot.column, bits_where([&](int i, int j) { return tile(i, j) != 0 || tile(i, j ^ partner) != 0; }));
  });
  return Pattern([first, rows = std::move(rows)](PetscInt row, PetscInt column) {
    const auto& tiles = rows[row - first];
    const auto found = std::ranges::lower_bound(tiles, std::pair{column, std::uint64_t{0}});
    return (found != tiles.end() && found->first == column ? found->second : 0) | (row == column ? tile_diagonal : 0);
  });
}

Matrix Pattern::restricted(const Matrix& matrix) const {
  return edited(matrix, [&](PetscInt row, const Slot& slot, Tile& tile) {
    const std::uint64_t allowed = (*this)(row, slot.column);
    for (int k = 0; k < area; ++k) tile.values[k] = (allowed >> k & 1U) != 0 ? tile.values[k] : 0;
    return allowed != 0;
  });
}

}  // namespace ldm::tile
