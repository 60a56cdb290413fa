#include "function/dense/eigen/outer_sum.hpp"

#include "function/dense/eigen/lapack.hpp"
#include "tile/builder.hpp"

namespace ldm::function::eigen {
namespace {

using tile::side;

/// Collects the tiles of a symmetric matrix from panels of its columns, which come from left to right.
class Tiles {
 public:
  explicit Tiles(tile::Space& space)
      : space_(space),
        builder_(space, tile::Shape::symmetric, 0, tile::Border::shared),
        rows_(space.tile_rows().local()) {}

  /// How many of this rank's rows, from its first on, are wanted in any of the columns in [begin, end).
  [[nodiscard]] PetscInt wanted_rows(PetscInt begin, PetscInt end) const {
    const petsc::Ownership& own = space_.tile_rows();
    PetscInt row = own.begin();
    for (PetscInt column = begin / side; column * side < end; ++column) {
      while (row < own.end() && builder_.wants(row, column)) ++row;
    }
    return std::min((row - own.begin()) * side, space_.rows().local());
  }

  /// Column i of `panel` has the entries of this rank's row i, from column `left` on.
  void add(PetscInt left, View panel) {
    for (PetscInt top = 0; top < panel.columns; top += side) {
      const PetscInt row = space_.tile_rows().begin() + top / side;
      for (PetscInt offset = 0; offset < panel.rows; offset += side) {
        const PetscInt column = (left + offset) / side;
        if (!builder_.wants(row, column)) continue;
        tile::Tile& tile = *rows_[top / side].emplace_back(tile::Slot{builder_.storage().take(), 0, column}).tile = {};
        copy(panel.block(offset, top, space_.height(column), space_.height(row)), packed(tile.values, side, side));
      }
    }
  }

  tile::Matrix finish() && {
    PetscInt row = space_.tile_rows().begin();
    for (const auto& slots : rows_) builder_.set_row(row++, 1, slots, {});
    return std::move(builder_).finish();
  }

 private:
  tile::Space& space_;
  tile::Builder builder_;
  std::vector<std::vector<tile::Slot>> rows_;
};

}  // namespace

tile::Matrix outer_sum(tile::Space& space, View own, std::span<const double> weights, const RowSource& rows_of_c) {
  const auto count = static_cast<PetscInt>(weights.size());
  const Array weighted_space(panel_width, count);
  const Array product_space(panel_width, own.rows);
  Tiles tiles(space);
  for (const Panel& panel : count > 0 ? panels_of(space) : std::vector<Panel>()) {
    const View rows = rows_of_c(panel);
    const View weighted = packed(weighted_space.data, rows.rows, count);
    for (PetscInt k = 0; k < count; ++k) {
      for (PetscInt i = 0; i < rows.rows; ++i) weighted(i, k) = weights[k] * rows(i, k);
    }
    const View product = packed(product_space.data, rows.rows, tiles.wanted_rows(panel.begin, panel.end));
    gemm(1, weighted, Op::plain, own, Op::transposed, 0, product);
    tiles.add(panel.begin, product);
  }
  return std::move(tiles).finish();
}

}  // namespace ldm::function::eigen
