#include "tile/pattern.hpp"

#include "petsc/star_forest.hpp"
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
  std::vector<PetscInt> new_numbers(old_numbers.size());
  for (PetscInt row = 0; row < std::ssize(old_numbers); ++row) new_numbers[old_numbers[row]] = row;
  const auto shared = std::make_shared<const std::vector<PetscInt>>(std::move(old_numbers));
  Columns columns = [&space, half_width, shared, numbers = std::move(new_numbers)](PetscInt tile_row) {
    const PetscInt size = space.sector_rows();
    const PetscInt reach = (half_width + 1) * space.multiplicity() - 1;
    std::vector<PetscInt> found;
    for (PetscInt row = tile_row * side; row < tile_row * side + space.height(tile_row); ++row) {
      const PetscInt old = shared->empty() ? row : (*shared)[row];
      for (PetscInt offset = -reach; offset <= reach; ++offset) {
        const PetscInt column = old / size * size + (old % size + offset + size) % size;
        found.push_back(std::max(tile_row, (numbers.empty() ? column : numbers[column]) / side));
      }
    }
    petsc::sort_unique(found);
    return found;
  };
  const auto mask = [&space, half_width, shared](PetscInt row, PetscInt column) -> std::uint64_t {
    const std::vector<PetscInt>& old = *shared;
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
  };
  return {mask, std::move(columns)};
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
  const auto shared = std::make_shared<const decltype(rows)>(std::move(rows));
  const auto columns = [first, shared](PetscInt row) {
    std::vector<PetscInt> found{row};
    for (const auto& [column, bits] : (*shared)[row - first]) {
      if (column > row) found.push_back(column);
    }
    return found;
  };
  const auto mask = [first, shared](PetscInt row, PetscInt column) {
    const auto& tiles = (*shared)[row - first];
    const auto found = std::ranges::lower_bound(tiles, std::pair{column, std::uint64_t{0}});
    return (found != tiles.end() && found->first == column ? found->second : 0) | (row == column ? tile_diagonal : 0);
  };
  return {mask, columns};
}

Matrix Pattern::restricted(const Matrix& matrix) const {
  return edited(matrix, [&](PetscInt row, const Slot& slot, Tile& tile) {
    const std::uint64_t allowed = (*this)(row, slot.column);
    for (int k = 0; k < area; ++k) tile.values[k] = (allowed >> k & 1U) != 0 ? tile.values[k] : 0;
    return allowed != 0;
  });
}

}  // namespace ldm::tile
