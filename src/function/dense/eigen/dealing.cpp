#include "function/dense/eigen/dealing.hpp"

#include "petsc/comm.hpp"
#include "tile/builder.hpp"

namespace ldm::function::eigen {
namespace {

using tile::side;
using tile::Tile;

struct PlacedTile {
  Tile tile;
  PetscInt row;
  PetscInt column;
};

using TileMail = std::map<int, std::vector<PlacedTile>>;

}  // namespace

/// Calls visit(i, j, entry) for what this rank holds of a tile, from the diagonal on. By symmetry, row i of the tile is
/// a part of a column. An even row of a real form has (a, -b) for a + ib, and so the parts of a complex column.
template <class Visit>
void Dealing::for_own_entries(std::span<double* const> arrays, PetscInt row, PetscInt column, Visit visit) const {
  for (int i = 0; i < space_.height(row); i += parts_) {
    const PetscInt sector = (row * side + i) / size_;
    const PetscInt diagonal = row * side + i - sector * size_;
    if (sector < begin() || sector >= end() || grid_.columns.owner(diagonal) != grid_.columns.own) continue;
    double* entries = arrays[sector - begin()] + height_ * (grid_.columns.count(diagonal) / parts_);
    const PetscInt left = column * side - sector * size_;
    for (PetscInt k = std::max(diagonal, left); k < std::min(size_, left + side); ++k) {
      if (!is_spread_) {
        visit(i, k - left, entries[k]);
      } else if (grid_.rows.owner(k) == grid_.rows.own) {
        visit(i, k - left, entries[grid_.rows.count(k)]);
      }
    }
  }
}

std::pair<PetscInt, PetscInt> Dealing::reach(PetscInt row) const {
  const PetscInt last = row * side + space_.height(row) - 1;
  return {row * side / size_ * size_ / side, tile::tiles_for((last / size_ + 1) * size_)};
}

void Dealing::fill(std::span<double* const> arrays, const tile::Matrix& a) const {
  const auto place = [&](const Tile& tile, PetscInt row, PetscInt column) {
    for_own_entries(arrays, row, column, [&](int i, PetscInt j, double& entry) { entry = tile(i, j); });
  };
  const int rank = petsc::rank(space_.comm());
  TileMail mail;
  tile::for_each_tile(a, [&](PetscInt row, const tile::Slot& slot) {
    if (slot.column < row) return;
    place(*slot.tile, row, slot.column);
    // A tile may straddle sectors and blocks. The ends of its rows lie in all of them.
    for (PetscInt at = row * side; at < row * side + space_.height(row); ++at) {
      const PetscInt sector = at / size_;
      const PetscInt left = slot.column * side - sector * size_;
      for (const PetscInt k : {std::max<PetscInt>(left, 0), left + side - 1}) {
        const int holder = is_spread_ ? grid_.rows.owner(k) * grid_.columns.ranks + grid_.columns.owner(at % size_)
                                      : sectors_.owner(sector);
        if (holder == rank) continue;
        std::vector<PlacedTile>& sent = mail[holder];
        if (sent.empty() || sent.back().row != row || sent.back().column != slot.column)
          sent.push_back({*slot.tile, row, slot.column});
      }
    }
  });
  for (const auto& [tile, row, column] : petsc::exchange(space_.comm(), mail)) place(tile, row, column);
}

tile::Matrix Dealing::tiles_of(std::span<double* const> arrays) const {
  const petsc::Ownership& owners = space_.tile_rows();
  tile::Builder builder(space_, tile::Shape::symmetric);
  std::vector<std::vector<tile::Slot>> rows(owners.local());
  for (PetscInt row = owners.begin(); row < owners.end(); ++row) {
    for (auto [column, last] = reach(row); column < last; ++column) {
      if (builder.wants(row, column))
        *rows[row - owners.begin()].emplace_back(tile::Slot{builder.storage().take(), 0, column}).tile = {};
    }
  }
  // Each entry comes from one rank, and is zero in the parts of its tile that others send.
  const auto add = [&](const PlacedTile& part) {
    Tile& sum = *std::ranges::lower_bound(rows[part.row - owners.begin()], part.column, {}, &tile::Slot::column)->tile;
    for (int k = 0; k < tile::area; ++k) sum.values[k] += part.tile.values[k];
  };
  TileMail mail;
  const auto send = [&](const PlacedTile& part) {
    owners.owns(part.row) ? add(part) : mail[owners.owner(part.row)].push_back(part);
  };
  for (PetscInt row = begin() * size_ / side; row < tile::tiles_for(end() * size_); ++row) {
    for (PetscInt column = row, last = reach(row).second; column < last; ++column) {
      Tile part{};
      bool is_empty = true;
      for_own_entries(arrays, row, column, [&](int i, PetscInt j, double entry) {
        part(i, j) = entry;
        is_empty = false;
      });
      if (is_empty) continue;
      if (parts_ == 2) tile::complete_complex(part);
      for (int i = 0; i < side && column == row; ++i) {
        for (int j = 0; j < i; ++j) part(i, j) = part(j, i);
      }
      send({part, row, column});
      if (owners.owner(column) == owners.owner(row)) continue;
      Tile mirror;
      tile::kernels().transpose(mirror, part);
      send({mirror, column, row});
    }
  }
  for (const PlacedTile& part : petsc::exchange(space_.comm(), mail)) add(part);
  for (PetscInt row = owners.begin(); const auto& slots : rows) builder.set_row(row++, 1, slots, {});
  return std::move(builder).finish();
}

}  // namespace ldm::function::eigen
