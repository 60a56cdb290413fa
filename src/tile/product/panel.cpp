#include "tile/product/panel.hpp"

#include <algorithm>

#include "tile/simd/simd_targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tile/product/panel.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include "tile/product/panel_pairs-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace ldm::tile::HWY_NAMESPACE {

/// Sorts the column's pairs by the screen, and clears its norms for the next block. Returns how many are kept.
template <bool Mixed>
HWY_INLINE int sort_pairs(const Panel& a, PanelColumn& column, const Screen& screen, Vector& screened) {
  std::ranges::fill(column.pairs, 0);
  if (Mixed) std::ranges::fill(column.strong, 0);
  std::uint32_t used = 0;
  std::uint32_t busy = 0;
  int count = 0;
  for (std::uint32_t rows = column.wanted; rows != 0; rows &= rows - 1) {
    const int row = std::countr_zero(rows);
    const Vector skip_up_to = hn::Set(tag, row == column.diagonal_row ? 0 : screen.skip_up_to);
    const Vector single_up_to = hn::Set(tag, row == column.diagonal_row ? 0 : screen.single_up_to);
    std::uint32_t kept_bits = 0;
    std::uint32_t strong_bits = 0;
    LDM_UNROLL for (int k = 0; k < panel_depth; k += lanes) {
      const Vector bound = hn::Mul(hn::Load(tag, a.norms[row] + k), hn::Load(tag, column.norms + k));
      const auto kept = hn::Gt(bound, skip_up_to);
      kept_bits |= bits_of(kept) << k;
      Vector rounding = hn::Zero(tag);
      if (Mixed) {
        const auto strong = hn::Gt(bound, single_up_to);
        strong_bits |= bits_of(strong) << k;
        rounding = hn::IfThenZeroElse(strong, hn::Mul(bound, hn::Set(tag, single_error)));
      }
      const Vector lost = hn::IfThenElse(kept, rounding, bound);
      screened = hn::MulAdd(lost, lost, screened);
    }
    column.pairs[row] = static_cast<std::uint16_t>(kept_bits);
    if (Mixed) column.strong[row] = static_cast<std::uint16_t>(strong_bits);
    count += std::popcount(kept_bits);
    used |= kept_bits;
    busy |= static_cast<std::uint32_t>(kept_bits != 0) << row;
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

using Group = std::span<PanelColumn* const>;

HWY_INLINE std::uint32_t busy_rows(Group group) {
  std::uint32_t rows = 0;
  for (const PanelColumn* column : group) rows |= column->busy;
  return rows;
}

/// Takes the tiles of C that are new, and queues the group's tiles in the order of their use.
HWY_INLINE void prepare(Group group, Storage& storage, Lookahead& lookahead) {
  for (const PanelColumn* column : group) {
    for (std::uint32_t left = column->used; left != 0; left &= left - 1) {
      lookahead.expect(column->tiles[std::countr_zero(left)]);
    }
  }
  for (std::uint32_t rows = busy_rows(group); rows != 0; rows &= rows - 1) {
    const int row = std::countr_zero(rows);
    for (PanelColumn* column : group) {
      if (column->pairs[row] == 0) continue;
      if (column->sums[row] == nullptr) {
        column->sums[row] = storage.take();
        column->fresh |= 1U << row;
      }
      lookahead.expect(column->sums[row]);
    }
  }
}

/// The pairs that are left in one row of the group, in double precision.
template <int Parts>
HWY_INLINE void finish_row(const Panel& a, int row, Group group) {
  for (std::size_t c = 0; c < group.size(); ++c) {
    if (group[c]->pairs[row] == 0) continue;
    if (pass_columns > 1 && c + 1 < group.size() && group[c + 1]->pairs[row] != 0) {
      multiply_add<Parts, pass_columns>(a, row, &group[c++]);
    } else {
      multiply_add<Parts, 1>(a, row, &group[c]);
    }
  }
}

template <int Parts, bool Mixed>
void accumulate_groups(const Panel& a, std::span<PanelColumn* const> columns, const Screen& screen, Storage& storage,
                       ProductWork& work) {
  Vector screened = hn::Zero(tag);
  work.busy.clear();
  for (PanelColumn* column : columns) {
    work.tile_products += sort_pairs<Mixed>(a, *column, screen, screened);
    if (column->busy != 0) work.busy.push_back(column);
  }
  work.screened += total(screened);

  constexpr std::size_t width = Mixed ? single_columns : pass_columns;
  const Group busy = work.busy;
  const auto group_at = [&](std::size_t first) { return busy.subspan(first, std::min(width, busy.size() - first)); };
  Lookahead lookahead(work.queue);
  for (std::size_t first = 0; first < busy.size(); first += width) prepare(group_at(first), storage, lookahead);

  Tile mirror_images[width][panel_depth];
  for (std::size_t first = 0; first < busy.size(); first += width) {
    const Group group = group_at(first);
    for (std::size_t c = 0; c < group.size(); ++c) undo_transposes(*group[c], mirror_images[c], lookahead);
    WeakPairs<Parts> weak(group, screen, work.singles.get());
    if (Mixed) weak.select();
    for (std::uint32_t rows = busy_rows(group); rows != 0; rows &= rows - 1) {
      const int row = std::countr_zero(rows);
      for (const PanelColumn* column : group) {
        if (column->pairs[row] != 0) lookahead.consume();
      }
      if (Mixed) weak.multiply_add(a, row);
      finish_row<Parts>(a, row, group);
    }
  }
  for (PanelColumn* column : columns) {
    column->transposed = column->fresh = 0;
    column->active = false;
  }
}

void accumulate_block(const Panel& a, std::span<PanelColumn* const> columns, const Screen& screen, Storage& storage,
                      ProductWork& work) {
  auto run = screen.is_complex ? accumulate_groups<2, false> : accumulate_groups<1, false>;
  if (single_pays && screen.single_up_to != 0) {
    if (!work.singles) work.singles = std::make_unique_for_overwrite<SingleTiles>();
    std::ranges::fill(work.singles->copied, 0U);
    run = screen.is_complex ? accumulate_groups<2, single_pays> : accumulate_groups<1, single_pays>;
  }
  run(a, columns, screen, storage, work);
}

}  // namespace ldm::tile::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace ldm::tile {

HWY_EXPORT(accumulate_block);

void accumulate(const Panel& a, std::span<PanelColumn* const> columns, const Screen& screen, Storage& storage,
                ProductWork& work) {
  HWY_DYNAMIC_DISPATCH(accumulate_block)(a, columns, screen, storage, work);
}

}  // namespace ldm::tile
#endif
