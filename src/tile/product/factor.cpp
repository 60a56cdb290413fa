#include "tile/product/factor.hpp"

#include <numeric>

#include "tile/parallel.hpp"
#include "tile/product/block.hpp"

namespace ldm::tile {

Group group_of(const petsc::Ownership& tile_rows, PetscInt index) {
  PetscInt first = tile_rows.begin();
  PetscInt last = tile_rows.end();
  if (!tile_rows.owns(index)) {
    const int owner = tile_rows.owner(index);
    first = tile_rows.begin_of(owner);
    last = tile_rows.begin_of(owner + 1);
  }
  const PetscInt begin = index - (index - first) % group;
  return {begin, std::min<PetscInt>(begin + group, last)};
}

/// Cuts one group of rows, a block of columns at a time. A tile joins the strip down its column, whose lanes are rows,
/// or the strip along its row, or both.
class Operand::Cutter {
 public:
  Cutter(const Matrix& matrix, Side which, double scale, Group rows, Cut& cut, Storage& storage)
      : matrix_(matrix), side_(which), scale_(scale), rows_(rows), cut_(cut), storage_(storage) {}

  void run() {
    std::array<std::span<const Slot>, group> cursors;
    std::size_t tiles = 0;
    for (PetscInt row = rows_.begin; row < rows_.end; ++row) {
      cursors[row - rows_.begin] = matrix_.row(row);
      tiles += matrix_.row(row).size();
    }
    cut_.tiles.reserve(2 * tiles);  // Strips point into it.
    copies_.reserve(tiles);
    for (PetscInt column = next_column(cursors); column != no_column; column = next_column(cursors)) {
      cut_block(group_of(matrix_.space().tile_rows(), column), cursors);
    }
    demote(copies_, scale_, matrix_.space().multiplicity());
  }

 private:
  /// A strip that is being filled.
  struct Line {
    std::uint32_t present = 0;
    Strip* strip = nullptr;
    float* singles = nullptr;
    const Tile** tiles = nullptr;
  };
  using Lines = std::array<Line, group>;

  void cut_block(Group columns, std::array<std::span<const Slot>, group>& cursors) {
    const bool symmetric = matrix_.shape() == Shape::symmetric;
    const bool goes_down = symmetric || side_ == Side::left;
    const bool goes_along = side_ == Side::right || (symmetric && matrix_.space().tile_rows().owns(columns.begin));
    // A symmetric block on the diagonal is its own mirror image, and has one set of strips.
    const bool folded = symmetric && columns.begin == rows_.begin;
    Lines down;
    Lines others;
    Lines& along = folded ? down : others;

    std::array<std::span<const Slot>, group> block;
    for (int i = 0; i < group; ++i) {
      std::size_t count = 0;
      for (; count < cursors[i].size() && cursors[i][count].column < columns.end; ++count) {
        const PetscInt j = cursors[i][count].column - columns.begin;
        down[j].present |= 1U << i;
        along[i].present |= 1U << j;
      }
      block[i] = cursors[i].first(count);
      cursors[i] = cursors[i].subspan(count);
    }

    constexpr std::size_t most_strips = 2 * group;
    if (cut_.strips.capacity() < cut_.strips.size() + most_strips)
      cut_.strips.reserve(2 * cut_.strips.size() + most_strips);
    if (goes_down) open(down, columns.begin, rows_.begin);
    if (goes_along && !folded) open(along, rows_.begin, columns.begin);
    for (int i = 0; i < group; ++i) {
      for (const Slot& slot : block[i]) {
        const auto j = static_cast<int>(slot.column - columns.begin);
        const auto level = static_cast<std::int16_t>(level_of(scale_ * slot.norm));
        copies_.push_back({slot.tile, goes_down ? add(down[j], i, slot.tile, level, false) : nullptr,
                           goes_along && !(folded && i == j) ? add(along[i], j, slot.tile, level, true) : nullptr});
      }
    }
  }

  void open(Lines& lines, PetscInt first_inner, PetscInt outer) {
    for (PetscInt inner = first_inner - 1; Line & line : lines) {
      ++inner;
      if (line.present == 0) continue;
      const int count = std::popcount(line.present);
      line.singles = reinterpret_cast<float*>(
          storage_.take_run((count * single_bytes(matrix_.space().multiplicity()) + tile_bytes - 1) / tile_bytes));
      line.tiles = cut_.tiles.data() + cut_.tiles.size();
      cut_.tiles.resize(cut_.tiles.size() + count);
      const auto present = static_cast<std::uint16_t>(line.present);
      line.strip =
          &cut_.strips.emplace_back(Strip{{}, line.singles, line.tiles, inner, outer, no_level, present, present, 0});
      std::ranges::fill(line.strip->levels, no_level);
    }
  }

  /// Lanes come in ascending order, in a folded block too. Returns the place for the copy in single precision.
  float* add(Line& line, int lane, const Tile* tile, std::int16_t level, bool flipped) const {
    line.strip->levels[lane] = level;
    line.strip->top = std::max(line.strip->top, level);
    line.strip->flipped |= static_cast<unsigned>(flipped) << lane;
    *line.tiles++ = tile;
    return std::exchange(line.singles, line.singles + floats_);
  }

  const Matrix& matrix_;
  std::ptrdiff_t floats_ = single_floats(matrix_.space().multiplicity());
  Side side_;
  double scale_;
  Group rows_;
  Cut& cut_;
  Storage& storage_;
  std::vector<Demotion> copies_;
};

Operand::Operand(const Matrix& matrix, Side which)
    : scale_(std::ldexp(1.0, scaled_exponent - std::ilogb(matrix.norm()))),
      cuts_(own_groups(matrix.space().tile_rows())) {
  Space& space = matrix.space();
  const int threads = threads_for(space, matrix.stored());
  for (int thread = 0; thread < threads; ++thread) singles_.emplace_back(space.pool);
  petsc::parallel_for(threads, cuts_.size(), [&](std::size_t number, int thread) {
    Cut cut;
    Cutter(matrix, which, scale_, own_group(space.tile_rows(), number), cut, singles_[thread]).run();
    cuts_[number] = std::move(cut);
  });
}

std::vector<const Strip*> Operand::strips() const {
  std::vector<const Strip*> all;
  for (const Cut& cut : cuts_) {
    for (const Strip& strip : cut.strips) all.push_back(&strip);
  }
  return all;
}

LocalColumns keys_of(const petsc::Ownership& tile_rows, std::span<const Strip* const> strips, PetscInt Strip::*key) {
  std::vector<PetscInt> others;
  if (tile_rows.local() < tile_rows.total()) {
    for (const Strip* strip : strips) {
      if (!tile_rows.owns(strip->*key)) others.push_back(strip->*key);
    }
  }
  return {tile_rows, std::move(others)};
}

StripIndex::StripIndex(const petsc::Ownership& tile_rows, std::span<const Strip* const> strips, PetscInt Strip::*key)
    : keys_(keys_of(tile_rows, strips, key)), offsets_(keys_.size() + 2), entries_(strips.size()) {
  // next[k] is the fill position of list k, and so ends as the start of list k + 1.
  std::size_t* const next = offsets_.data() + 1;
  for (const Strip* strip : strips) ++next[keys_(strip->*key) + 1];
  std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
  for (const Strip* strip : strips) entries_[next[keys_(strip->*key)]++] = {strip, strip->outer, strip->top};
}

}  // namespace ldm::tile
