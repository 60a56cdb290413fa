#include "tile/pattern.hpp"

#include <map>

#include "petsc/comm.hpp"

namespace ldm::tile {
namespace {

template <class Predicate>
std::uint64_t bits_where(Predicate predicate) {
  std::uint64_t bits = 0;
  for (int k = 0; k < area; ++k) bits |= static_cast<std::uint64_t>(predicate(k / side, k % side)) << k;
  return bits;
}

/// Between two rows of one sector, in orbitals and around the ring.
PetscInt distance_of(const Space& space, PetscInt row, PetscInt column) {
  const PetscInt apart = std::abs(row / space.multiplicity() - column / space.multiplicity());
  return std::min(apart, space.sector_rows() / space.multiplicity() - apart);
}

}  // namespace

Support band_support(PetscInt n, PetscInt half_width) {
  return [n, half_width](PetscInt row, PetscInt column) -> std::uint64_t {
    const auto around = [n](PetscInt offset) { return std::min(std::abs(offset), n - std::abs(offset)); };
    const PetscInt offset = (column - row) * side;
    if (around(offset) + side <= half_width) return whole_tile;
    if (around(offset) - side >= half_width) return 0;
    return bits_where([&](int i, int j) { return around(offset + j - i) <= half_width; });
  };
}

Support band_support(const Space& space, PetscInt half_width) {
  if (space.is_plain()) return band_support(space.n(), half_width);
  return [&space, half_width](PetscInt tile_row, PetscInt tile_column) {
    return bits_where([&](int i, int j) {
      const PetscInt row = tile_row * side + i;
      const PetscInt column = tile_column * side + j;
      return row / space.sector_rows() == column / space.sector_rows() && distance_of(space, row, column) <= half_width;
    });
  };
}

Support support_of(const Matrix& matrix) {
  const PetscInt first = matrix.space().tile_rows().begin();
  std::vector<std::vector<std::pair<PetscInt, std::uint64_t>>> rows(matrix.space().tile_rows().local());
  for_each_tile(matrix, [&](PetscInt row, const Slot& slot) {
    rows[row - first].emplace_back(slot.column, bits_where([&](int i, int j) { return (*slot.tile)(i, j) != 0; }));
  });
  return [first, rows = std::move(rows)](PetscInt row, PetscInt column) {
    const auto& tiles = rows[row - first];
    const auto found = std::ranges::lower_bound(tiles, std::pair{column, std::uint64_t{0}});
    return (found != tiles.end() && found->first == column ? found->second : 0) | (row == column ? tile_diagonal : 0);
  };
}

PetscInt half_width(const Matrix& matrix, double tail) {
  const Space& space = matrix.space();
  std::map<PetscInt, double> squares;  // by distance from the diagonal
  for_each_tile(matrix, [&](PetscInt row, const Slot& slot) {
    for (int k = 0; k < area; ++k) {
      const double value = slot.tile->values[k];
      const double weight = matrix.mirrored(row, slot.column) ? 2 : 1;
      if (value != 0)
        squares[distance_of(space, row * side + k / side, slot.column * side + k % side)] += weight * value * value;
    }
  });
  PetscInt low = 0;
  PetscInt high = space.sector_rows() / space.multiplicity() / 2;
  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;
    double outside = 0;
    for (auto entry = squares.upper_bound(middle); entry != squares.end(); ++entry) outside += entry->second;
    if (petsc::sum(space.comm(), outside) <= std::pow(unweighted(space, tail), 2)) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

}  // namespace ldm::tile
