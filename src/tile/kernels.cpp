#include "tile/kernels.hpp"

#include <bit>

#include "tile/storage.hpp"

// Scalable vectors cannot be held in arrays, so those processors use their fixed-width instruction set.
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tile/kernels.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace ldm::tile::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<double, side>;
using Vector = hn::Vec<Tag>;
constexpr Tag tag;
constexpr int lanes = static_cast<int>(hn::MaxLanes(tag));
constexpr int row_vectors = side / lanes;
constexpr int tile_vectors = area / lanes;

#define LDM_UNROLL _Pragma("GCC unroll 64")

HWY_INLINE double total(Vector v) { return hn::GetLane(hn::SumOfLanes(tag, v)); }

HWY_INLINE void prefetch(const Tile* tile) {
  LDM_UNROLL for (int row = 0; row < side; ++row) __builtin_prefetch(tile->values + row * side, 0, 2);
}

HWY_INLINE std::uint32_t bits_of(hn::Mask<Tag> mask) {
  std::uint8_t bytes[8] = {};
  hn::StoreMaskBits(tag, mask, bytes);
  return bytes[0];
}

HWY_INLINE hn::Mask<Tag> mask_of(std::uint64_t bits) {
  const std::uint8_t bytes[8] = {static_cast<std::uint8_t>(bits & ((1U << lanes) - 1))};
  return hn::LoadMaskBits(tag, bytes);
}

HWY_INLINE void transpose(Tile& out, const Tile& in) {
#if HWY_TARGET == HWY_SCALAR
  const Tile copy = in;
  for (int i = 0; i < side; ++i) {
    for (int j = 0; j < side; ++j) out(i, j) = copy(j, i);
  }
#else
  // Three perfect unshuffles rotate the six index bits by three.
  Vector v[tile_vectors];
  LDM_UNROLL for (int k = 0; k < tile_vectors; ++k) v[k] = hn::Load(tag, in.values + k * lanes);
  LDM_UNROLL for (int pass = 0; pass < 3; ++pass) {
    Vector w[tile_vectors];
    LDM_UNROLL for (int k = 0; k < tile_vectors / 2; ++k) {
      w[k] = hn::ConcatEven(tag, v[2 * k + 1], v[2 * k]);
      w[k + tile_vectors / 2] = hn::ConcatOdd(tag, v[2 * k + 1], v[2 * k]);
    }
    LDM_UNROLL for (int k = 0; k < tile_vectors; ++k) v[k] = w[k];
  }
  LDM_UNROLL for (int k = 0; k < tile_vectors; ++k) hn::Store(v[k], tag, out.values + k * lanes);
#endif
}

/// The rows of a tile of C that are summed at once. Their eight accumulators cover the latency of two FMA units.
constexpr int pass_rows = side / row_vectors;

/// Tile columns of C that are summed at once. Two share each entry of A, which halves the loads, if registers allow.
constexpr int pass_columns = lanes == side ? 2 : 1;

/// Adds rows [top, top + pass_rows) of a[k] b[k] to the sums of `Width` columns, for each set bit k. Entry (i, k) of a
/// tile of A is at i RowStep + k ColumnStep, so a mirror image costs nothing.
template <int Width, int RowStep, int ColumnStep>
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
      LDM_UNROLL for (int i = 0; i < pass_rows; ++i) {
        const Vector factor = hn::Set(tag, x[i * RowStep + k * ColumnStep]);
        LDM_UNROLL for (int v = 0; v < Width * row_vectors; ++v) {
          Vector& out = sum[v / row_vectors * side + i * row_vectors + v % row_vectors];
          out = hn::MulAdd(factor, y_row[v], out);
        }
      }
    }
  }
}

template <int Width>
HWY_INLINE void add_row(Vector* sum, int top, const Panel& a, int row, PanelColumn* const* b, std::uint32_t pairs) {
  add_pairs<Width, 1, side>(sum, top, a.tiles[row], b, pairs & a.transposed[row]);
  add_pairs<Width, side, 1>(sum, top, a.tiles[row], b, pairs & ~a.transposed[row]);
}

/// C += A B in one tile row of `Width` columns.
template <int Width>
HWY_INLINE void multiply_add(const Panel& a, int row, PanelColumn* const* columns) {
  const std::uint32_t common = columns[0]->pairs[row] & columns[Width - 1]->pairs[row];
  for (int top = 0; top < side; top += pass_rows) {
    Vector sum[Width * side];
    LDM_UNROLL for (int k = 0; k < Width * side; ++k) sum[k] = hn::Zero(tag);
    add_row<Width>(sum, top, a, row, columns, common);
    LDM_UNROLL for (int c = 0; c < Width; ++c) {
      Vector* own = sum + c * side;
      if (Width > 1) add_row<1>(own, top, a, row, columns + c, columns[c]->pairs[row] & ~common);
      double* out = columns[c]->sums[row]->values + top * side;
      if ((columns[c]->fresh >> row & 1U) == 0) {
        LDM_UNROLL for (int k = 0; k < side; ++k) own[k] = hn::Add(own[k], hn::Load(tag, out + k * lanes));
      }
      LDM_UNROLL for (int k = 0; k < side; ++k) hn::Store(own[k], tag, out + k * lanes);
    }
  }
}

/// Finds the pairs of the column that pass the screen, and clears its norms for the next block. Returns their count.
HWY_INLINE int screen(const Panel& a, PanelColumn& column, Vector threshold, Vector& screened) {
  std::uint32_t used = 0;
  std::uint32_t busy = 0;
  int count = 0;
  for (std::uint32_t rows = column.wanted; rows != 0; rows &= rows - 1) {
    const int row = std::countr_zero(rows);
    const Vector limit = row == column.diagonal_row ? hn::Zero(tag) : threshold;
    std::uint32_t bits = 0;
    LDM_UNROLL for (int k = 0; k < panel_depth; k += lanes) {
      const Vector bound = hn::Mul(hn::Load(tag, a.norms[row] + k), hn::Load(tag, column.norms + k));
      const auto passes = hn::Gt(bound, limit);
      bits |= bits_of(passes) << k;
      const Vector small = hn::IfThenZeroElse(passes, bound);
      screened = hn::MulAdd(small, small, screened);
    }
    column.pairs[row] = static_cast<std::uint16_t>(bits);
    count += std::popcount(bits);
    used |= bits;
    busy |= static_cast<std::uint32_t>(bits != 0) << row;
  }
  column.used = used;
  column.busy = busy;
  LDM_UNROLL for (int k = 0; k < panel_depth; k += lanes) hn::Store(hn::Zero(tag), tag, column.norms + k);
  return count;
}

/// Fetches tiles from memory a fixed distance ahead of their use.
class Lookahead {
 public:
  explicit Lookahead(std::vector<const Tile*>& queue) : queue_(queue) { queue_.clear(); }
  void expect(const Tile* tile) { queue_.push_back(tile); }
  HWY_INLINE void consume() {
    for (++used_; fetched_ < std::min(used_ + distance, queue_.size()); ++fetched_) prefetch(queue_[fetched_]);
  }

 private:
  static constexpr std::size_t distance = 10;
  std::vector<const Tile*>& queue_;
  std::size_t used_ = 0;
  std::size_t fetched_ = 0;
};

/// Points the column at true copies of the tiles of B that are stored as their mirror images.
HWY_INLINE void undo_transposes(PanelColumn& column, Tile* copies, Lookahead& lookahead) {
  for (std::uint32_t left = column.used; left != 0; left &= left - 1) {
    lookahead.consume();
    const int k = std::countr_zero(left);
    if ((column.transposed >> k & 1U) == 0) continue;
    transpose(copies[k], *column.tiles[k]);
    column.tiles[k] = &copies[k];
  }
}

void accumulate(const Panel& a, std::span<PanelColumn* const> columns, double threshold, Storage& storage,
                ProductWork& work) {
  const Vector limit = hn::Set(tag, threshold);
  Vector screened = hn::Zero(tag);
  Lookahead lookahead(work.queue);
  work.busy.clear();
  for (PanelColumn* column : columns) {
    work.tile_products += screen(a, *column, limit, screened);
    column->active = false;
    if (column->busy != 0) {
      work.busy.push_back(column);
    } else {
      column->transposed = 0;
    }
    for (std::uint32_t left = column->used; left != 0; left &= left - 1) {
      lookahead.expect(column->tiles[std::countr_zero(left)]);
    }
    for (std::uint32_t rows = column->busy; rows != 0; rows &= rows - 1) {
      Tile*& sum = column->sums[std::countr_zero(rows)];
      if (sum == nullptr) {
        sum = storage.take();
        column->fresh |= rows & -rows;
      }
      lookahead.expect(sum);
    }
  }
  work.screened += total(screened);
  const std::span<PanelColumn* const> busy = work.busy;

  Tile mirror_images[pass_columns][panel_depth];
  for (std::size_t first = 0; first < busy.size(); first += pass_columns) {
    const auto group = busy.subspan(first, std::min<std::size_t>(pass_columns, busy.size() - first));
    for (std::size_t c = 0; c < group.size(); ++c) undo_transposes(*group[c], mirror_images[c], lookahead);
    const std::uint32_t shared_rows = group.size() > 1 ? group.front()->busy & group.back()->busy : 0;
    for (std::uint32_t rows = shared_rows; rows != 0; rows &= rows - 1) {
      lookahead.consume();
      lookahead.consume();
      multiply_add<pass_columns>(a, std::countr_zero(rows), group.data());
    }
    for (PanelColumn* const& column : group) {
      for (std::uint32_t rows = column->busy & ~shared_rows; rows != 0; rows &= rows - 1) {
        lookahead.consume();
        multiply_add<1>(a, std::countr_zero(rows), &column);
      }
    }
  }
  for (PanelColumn* column : busy) column->transposed = column->fresh = 0;
}

double combine(Tile& out, const Tile* const* tiles, const double* factors, int count) {
  Vector squares[2] = {hn::Zero(tag), hn::Zero(tag)};
  for (int first = 0; first < area; first += side * lanes) {
    Vector sum[side];
    LDM_UNROLL for (int v = 0; v < side; ++v) sum[v] = hn::Zero(tag);
    for (int k = 0; k < count; ++k) {
      const Vector factor = hn::Set(tag, factors[k]);
      const double* in = tiles[k]->values + first;
      LDM_UNROLL for (int v = 0; v < side; ++v) sum[v] = hn::MulAdd(factor, hn::Load(tag, in + v * lanes), sum[v]);
    }
    LDM_UNROLL for (int v = 0; v < side; ++v) {
      hn::Store(sum[v], tag, out.values + first + v * lanes);
      squares[v % 2] = hn::MulAdd(sum[v], sum[v], squares[v % 2]);
    }
  }
  return total(hn::Add(squares[0], squares[1]));
}

void combine_several(Tile* const* outs, const Tile* const* tiles, const double* const* factors, int count) {
  constexpr int width = lanes == side ? 4 : 2;  // as many vectors as leave the sums in registers
  for (int first = 0; first < area; first += width * lanes) {
    Vector sum[sums_at_once * width];
    LDM_UNROLL for (int v = 0; v < sums_at_once * width; ++v) sum[v] = hn::Zero(tag);
    for (int k = 0; k < count; ++k) {
      Vector in[width];
      LDM_UNROLL for (int v = 0; v < width; ++v) in[v] = hn::Load(tag, tiles[k]->values + first + v * lanes);
      LDM_UNROLL for (int j = 0; j < sums_at_once; ++j) {
        const Vector factor = hn::Set(tag, factors[k][j]);
        LDM_UNROLL for (int v = 0; v < width; ++v) sum[j * width + v] = hn::MulAdd(factor, in[v], sum[j * width + v]);
      }
    }
    LDM_UNROLL for (int v = 0; v < sums_at_once * width; ++v) {
      hn::Store(sum[v], tag, outs[v / width]->values + first + v % width * lanes);
    }
  }
}

double dot(const Tile& a, const Tile& b) {
  Vector sum[2] = {hn::Zero(tag), hn::Zero(tag)};
  LDM_UNROLL for (int k = 0; k < tile_vectors; ++k) {
    sum[k % 2] = hn::MulAdd(hn::Load(tag, a.values + k * lanes), hn::Load(tag, b.values + k * lanes), sum[k % 2]);
  }
  return total(hn::Add(sum[0], sum[1]));
}

void apply_row(std::span<const Slot> slots, PetscInt row, PetscInt first, const double* x, double* y) {
  const double* x_row = x + (row - first) * side;
  Vector sum[side];
  LDM_UNROLL for (int i = 0; i < side; ++i) sum[i] = hn::Zero(tag);
  for (const Slot& slot : slots) {
    for (int v = 0; v < side; v += lanes) {
      const PetscInt offset = (slot.column - first) * side + v;
      const Vector x_column = hn::LoadU(tag, x + offset);
      Vector y_column = hn::LoadU(tag, y + offset);
      LDM_UNROLL for (int i = 0; i < side; ++i) {
        const Vector entries = hn::Load(tag, slot.tile->values + i * side + v);
        sum[i] = hn::MulAdd(entries, x_column, sum[i]);
        y_column = hn::MulAdd(entries, hn::Set(tag, x_row[i]), y_column);
      }
      if (slot.column != row) hn::StoreU(y_column, tag, y + offset);
    }
  }
  LDM_UNROLL for (int i = 0; i < side; ++i) y[(row - first) * side + i] += total(sum[i]);
}

void apply(const Tile& tile, const double* x, double* y) {
  for (int i = 0; i < side; ++i) {
    Vector sum = hn::Zero(tag);
    for (int v = 0; v < side; v += lanes) {
      sum = hn::MulAdd(hn::Load(tag, tile.values + i * side + v), hn::LoadU(tag, x + v), sum);
    }
    y[i] += total(sum);
  }
}

HWY_INLINE Vector shrink(Vector z, const ShrinkRule& rule, int entry) {
  const Vector limit = hn::IfThenZeroElse(mask_of(rule.unshrunk >> entry), hn::Set(tag, rule.threshold));
  return hn::IfThenElseZero(mask_of(rule.allowed >> entry), hn::Sub(z, hn::Min(hn::Max(z, hn::Neg(limit)), limit)));
}

double reflect(Tile& out, const double* z, PetscInt stride, const ShrinkRule& rule, double q_factor, double z_factor,
               const Tile* addend) {
  Vector squares = hn::Zero(tag);
  LDM_UNROLL for (int entry = 0; entry < area; entry += lanes) {
    const Vector z_part = hn::LoadU(tag, z + entry / side * stride + entry % side);
    Vector sum = addend != nullptr ? hn::Load(tag, addend->values + entry) : hn::Zero(tag);
    sum = hn::MulAdd(hn::Set(tag, z_factor), z_part, sum);
    sum = hn::MulAdd(hn::Set(tag, q_factor), shrink(z_part, rule, entry), sum);
    hn::Store(sum, tag, out.values + entry);
    squares = hn::MulAdd(sum, sum, squares);
  }
  return total(squares);
}

void update(double* z, PetscInt stride, const Tile& p, const ShrinkRule& rule, double step, double weight,
            UpdateSums& sums) {
  Vector residual = hn::Zero(tag);
  Vector inside = residual, q_squared = residual, p_absolute = residual, q_absolute = residual, dual = residual;
  std::size_t nonzeros = 0;
  LDM_UNROLL for (int entry = 0; entry < area; entry += lanes) {
    double* address = z + entry / side * stride + entry % side;
    const Vector z_part = hn::LoadU(tag, address);
    const Vector p_part = hn::Load(tag, p.values + entry);
    const Vector q_part = shrink(z_part, rule, entry);
    const Vector difference = hn::Sub(p_part, q_part);
    const auto nonzero = hn::Ne(q_part, hn::Zero(tag));
    hn::StoreU(hn::MulAdd(hn::Set(tag, step), difference, z_part), tag, address);
    residual = hn::MulAdd(difference, difference, residual);
    inside = hn::MulAdd(hn::IfThenElseZero(nonzero, difference), difference, inside);
    q_squared = hn::MulAdd(q_part, q_part, q_squared);
    p_absolute = hn::Add(p_absolute, hn::IfThenElseZero(mask_of(rule.allowed >> entry), hn::Abs(p_part)));
    q_absolute = hn::Add(q_absolute, hn::Abs(q_part));
    dual = hn::MulAdd(hn::Sub(z_part, q_part), p_part, dual);
    nonzeros += hn::CountTrue(tag, nonzero);
  }
  sums.residual_squared += weight * total(residual);
  sums.inside_squared += weight * total(inside);
  sums.q_squared += weight * total(q_squared);
  sums.p_absolute += weight * total(p_absolute);
  sums.q_absolute += weight * total(q_absolute);
  sums.dual_dot_p += weight * total(dual);
  sums.nonzeros += weight * static_cast<double>(nonzeros);
}

const Kernels* table() {
  static const Kernels all{hwy::TargetName(HWY_TARGET),
                           accumulate,
                           combine,
                           combine_several,
                           transpose,
                           dot,
                           apply_row,
                           apply,
                           reflect,
                           update};
  return &all;
}

}  // namespace ldm::tile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ldm::tile {

HWY_EXPORT(table);

const Kernels& kernels() { return *HWY_DYNAMIC_DISPATCH(table)(); }

bool use_instruction_set(std::string_view name) {
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    if (name != hwy::TargetName(target)) continue;
    hwy::DisableTargets(target - 1);  // Better targets have lower bits.
    hwy::GetChosenTarget().DeInit();
    return true;
  }
  return false;
}

}  // namespace ldm::tile
#endif
