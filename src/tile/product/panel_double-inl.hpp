// Pairs of tiles multiplied in double precision.
// Highway includes this once for each instruction set, hence the guard that toggles.
#if defined(LDM_TILE_PANEL_DOUBLE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef LDM_TILE_PANEL_DOUBLE_INL
#undef LDM_TILE_PANEL_DOUBLE_INL
#else
#define LDM_TILE_PANEL_DOUBLE_INL
#endif

#include <bit>

#include "tile/product/panel.hpp"
#include "tile/simd/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace ldm::tile::HWY_NAMESPACE {

/// Tile columns of C that are summed at once. Two share each entry of A, which halves the loads, if registers allow.
constexpr int pass_columns = lanes == side ? 2 : 1;

/// Adds the pass from row `top` of a[k] b[k] to the sums of `Width` columns, for each set bit k. Entry (i, k) of a
/// tile of A is at i RowStep + k ColumnStep, so a mirror image costs nothing.
template <int Parts, int Width, int RowStep, int ColumnStep>
HWY_INLINE void add_pairs(Vector* sum, int top, const Tile* const* a, PanelColumn* const* b, std::uint32_t pairs) {
  for (; pairs != 0; pairs &= pairs - 1) {
    const int pair = std::countr_zero(pairs);
    const double* x = a[pair]->values + top * RowStep;
    const double* y[Width];
    LDM_UNROLL for (int c = 0; c < Width; ++c) y[c] = b[c]->tiles[pair]->values;
    LDM_UNROLL for (int k = 0; k < side; ++k) {
      Vector y_row[Width * row_vectors];
      LDM_UNROLL for (int v = 0; v < Width * row_vectors; ++v) {
        y_row[v] = hn::Load(tag, y[v / row_vectors] + k * side + v % row_vectors * lanes);
      }
      LDM_UNROLL for (int i = 0; i < Pass<Parts>::rows; ++i) {
        const Vector factor = hn::Set(tag, x[Parts * i * RowStep + k * ColumnStep]);
        LDM_UNROLL for (int v = 0; v < Width * row_vectors; ++v) {
          Vector& out = sum[v / row_vectors * side + i * row_vectors + v % row_vectors];
          out = hn::MulAdd(factor, y_row[v], out);
        }
      }
    }
  }
}

template <int Parts, int Width>
HWY_INLINE void add_row(Vector* sum, int top, const Panel& a, int row, PanelColumn* const* b, std::uint32_t pairs) {
  add_pairs<Parts, Width, 1, side>(sum, top, a.tiles[row], b, pairs & a.transposed[row]);
  add_pairs<Parts, Width, side, 1>(sum, top, a.tiles[row], b, pairs & ~a.transposed[row]);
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

}  // namespace ldm::tile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
