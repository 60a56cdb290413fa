// Pairs of tiles multiplied in double precision, and in single precision at twice the rate. Sums are kept in double.
// One source includes it, once for each instruction set, so it has no guard.

#include <bit>

#include "tile/product/panel.hpp"
#include "tile/simd/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace ldm::tile::HWY_NAMESPACE {

/// Tile columns of C that are summed at once. Two share each entry of A, which halves the loads, if registers allow.
constexpr int pass_columns = lanes == side ? 2 : 1;

/// Adds the pass from row `top` of a[k] b[k] to the sums of `Width` columns, for each set bit k of `pairs`. Those
/// whose tile of A is stored as its mirror image come first.
template <int Parts, int Width, bool Transposed = true>
HWY_INLINE void add_row(Vector* sum, int top, const Panel& a, int row, PanelColumn* const* b, std::uint32_t pairs) {
  for (std::uint32_t left = Transposed ? pairs & a.transposed[row] : pairs; left != 0; left &= left - 1) {
    const int k = std::countr_zero(left);
    const Tile* const tiles[] = {b[0]->tiles[k], b[Width - 1]->tiles[k]};
    add_product<Parts, Transposed ? 1 : side, Transposed ? side : 1, Width>(sum, top, *a.tiles[row][k], tiles);
  }
  if constexpr (Transposed) add_row<Parts, Width, false>(sum, top, a, row, b, pairs & ~a.transposed[row]);
}

/// C += A B in one tile row of `Width` columns.
template <int Parts, int Width>
HWY_INLINE void multiply_add(const Panel& a, int row, PanelColumn* const* columns) {
  const std::uint32_t common = columns[0]->pairs[row] & columns[Width - 1]->pairs[row];
  for (int top = 0; top < side; top += Pass<Parts>::height) {
    Vector sum[Width * side];
    LDM_UNROLL for (int k = 0; k < Width * side; ++k) sum[k] = hn::Zero(tag);
    add_row<Parts, Width>(sum, top, a, row, columns, common);
    LDM_UNROLL for (int c = 0; c < Width; ++c) {
      Vector* own = sum + c * side;
      if (Width > 1) add_row<Parts, 1>(own, top, a, row, columns + c, columns[c]->pairs[row] & ~common);
      double* out = columns[c]->sums[row]->values + top * side;
      if ((columns[c]->fresh >> row & 1U) == 0) {
        LDM_UNROLL for (int k = 0; k < Pass<Parts>::vectors; ++k) own[k] =
            hn::Add(own[k], hn::Load(tag, out + Pass<Parts>::place(k)));
      }
      LDM_UNROLL for (int k = 0; k < Pass<Parts>::vectors; ++k) hn::Store(own[k], tag, out + Pass<Parts>::place(k));
    }
  }
}

using SingleTag = hn::CappedTag<float, 2 * side>;
constexpr int single_lanes = static_cast<int>(hn::MaxLanes(SingleTag()));
/// Narrower vectors would not leave a tile's sums in registers.
constexpr bool single_pays = single_lanes >= side;
/// Tile columns that share each entry of A.
constexpr int single_columns = single_lanes > side ? SingleTiles::most_columns : 1;
constexpr int single_width = single_columns * side;

/// The rows of `out` are `stride` apart.
HWY_INLINE void demote(float* out, int stride, const Tile& tile, double scale) {
  const hn::Rebind<float, Tag> half;
  LDM_UNROLL for (int entry = 0; entry < area; entry += lanes) {
    const Vector scaled = hn::Mul(hn::Set(tag, scale), hn::Load(tag, tile.values + entry));
    hn::Store(hn::DemoteTo(half, scaled), half, out + entry / side * stride + entry % side);
  }
}

/// tile += scale in, where the rows of `in` are `single_width` apart.
template <int Parts, bool Fresh>
HWY_INLINE void promote_and_add(Tile& tile, const float* in, double scale) {
  const hn::Rebind<float, Tag> half;
  LDM_UNROLL for (int entry = 0; entry < area; entry += lanes) {
    if (entry / side % Parts != 0) continue;
    const Vector part = hn::PromoteTo(tag, hn::Load(half, in + entry / side * single_width + entry % side));
    const Vector former = Fresh ? hn::Zero(tag) : hn::Load(tag, tile.values + entry);
    hn::Store(hn::MulAdd(hn::Set(tag, scale), part, former), tag, tile.values + entry);
  }
}

/// Takes the pairs that are weak in all the columns of a group off them, and multiplies those in single precision.
template <int Parts>
class WeakPairs {
 public:
  WeakPairs(std::span<PanelColumn* const> group, const Screen& screen, SingleTiles* singles)
      : group_(group), screen_(screen), singles_(singles) {}

  /// Finds the pairs and copies their tiles of B, which must be upright.
  HWY_INLINE void select() {
    std::uint16_t strong[panel_height] = {};
    for (const PanelColumn* column : group_) {
      for (int row = 0; row < panel_height; ++row) weak_[row] |= column->pairs[row];
      for (int row = 0; row < panel_height; ++row) strong[row] |= column->strong[row];
    }
    std::uint32_t needed = 0;
    for (int row = 0; row < panel_height; ++row) needed |= weak_[row] &= ~strong[row];

    static constexpr Tile zero{};
    for (; needed != 0; needed &= needed - 1) {
      const int k = std::countr_zero(needed);
      for (int c = 0; c < single_columns; ++c) {
        const bool present = c < std::ssize(group_) && (group_[c]->used >> k & 1U) != 0;
        demote(singles_->b[k] + c * side, single_width, present ? *group_[c]->tiles[k] : zero, screen_.b_scale);
      }
    }
  }

  HWY_INLINE void multiply_add(const Panel& a, int row) {
    if (weak_[row] == 0) return;
    copy_a(a, row);
    alignas(64) float sums[side * single_width];
    multiply(sums, row);
    for (int c = 0; PanelColumn * column : group_) {
      const float* own = sums + side * c++;
      if ((column->pairs[row] & weak_[row]) == 0) continue;
      const bool fresh = (column->fresh >> row & 1U) != 0;
      Tile& sum = *column->sums[row];
      fresh ? promote_and_add<Parts, true>(sum, own, screen_.unscale)
            : promote_and_add<Parts, false>(sum, own, screen_.unscale);
      column->fresh &= ~(1U << row);
      column->pairs[row] &= ~weak_[row];
    }
  }

 private:
  HWY_INLINE void copy_a(const Panel& a, int row) {
    for (std::uint32_t left = weak_[row] & ~singles_->copied[row]; left != 0; left &= left - 1) {
      const int k = std::countr_zero(left);
      Tile upright;
      const bool transposed = (a.transposed[row] >> k & 1U) != 0;
      if (transposed) transpose(upright, *a.tiles[row][k]);
      demote(singles_->a[row][k], side, transposed ? upright : *a.tiles[row][k], screen_.a_scale);
    }
    singles_->copied[row] |= weak_[row];
  }

  HWY_INLINE void multiply(float* out, int row) const {
    constexpr SingleTag single;
    constexpr int vectors = single_width / single_lanes;
    hn::Vec<SingleTag> sum[side * vectors];
    LDM_UNROLL for (int v = 0; v < side * vectors; ++v) sum[v] = hn::Zero(single);
    for (std::uint32_t left = weak_[row]; left != 0; left &= left - 1) {
      const float* x = singles_->a[row][std::countr_zero(left)];
      const float* y = singles_->b[std::countr_zero(left)];
      LDM_UNROLL for (int k = 0; k < side; ++k) {
        LDM_UNROLL for (int v = 0; v < side * vectors; ++v) {
          if (v / vectors % Parts != 0) continue;
          const auto y_part = hn::Load(single, y + k * single_width + v % vectors * single_lanes);
          sum[v] = hn::MulAdd(hn::Set(single, x[v / vectors * side + k]), y_part, sum[v]);
        }
      }
    }
    LDM_UNROLL for (int v = 0; v < side * vectors; ++v) {
      if (v / vectors % Parts == 0) hn::Store(sum[v], single, out + v * single_lanes);
    }
  }

  std::span<PanelColumn* const> group_;
  const Screen& screen_;
  SingleTiles* singles_;
  std::uint16_t weak_[panel_height] = {};
};

}  // namespace ldm::tile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
