#pragma once

#include <bit>

#include "tile/builder.hpp"
#include "tile/pattern.hpp"

namespace ldm::tile {

/// The iterates of a solver: symmetric, row-distributed AIJ matrices on one pattern, so that an update is one fused
/// loop over their values. The pattern is the whole tiles that a symmetric Matrix stores, and it only ever grows.
class SharedPattern {
 public:
  static constexpr int most_matrices = 5;

  /// One tile of all the matrices, and of the tile matrices that are visited with them.
  struct Block {
    PetscInt row;
    PetscInt column;
    double weight;  ///< 2 if it stands for its mirror image too.
    std::uint64_t allowed;
    PetscInt stride;  ///< From one row of the tile to the next.
    std::array<double*, most_matrices> values;
    std::array<const Tile*, 2> others;  ///< Null where they have no tile.
  };

  /// `count` zero matrices, with the diagonal tiles for a pattern.
  SharedPattern(Space& space, int count);

  [[nodiscard]] Space& space() const { return *space_; }
  [[nodiscard]] const Pattern& support() const { return support_; }
  void set_support(Pattern support);

  enum class Outside { store, ignore };
  /// Collective: adds the tiles of `matrix` to the pattern, reassembling only if some are new.
  void cover(const Matrix& matrix, Outside outside_support = Outside::store);

  /// Collective: matrix `index` becomes `matrix`.
  void assign(int index, const Matrix& matrix, Outside outside_support = Outside::store);
  /// Collective: a copy of matrix `index`.
  [[nodiscard]] Matrix copy(int index) const;

  /// Calls visit(block) for each tile of the pattern on this rank, on the space's threads. It writes to its own block
  /// only.
  template <class Visit>
  void update(std::array<const Matrix*, 2> others, Visit&& visit) const {
    const Values values(*this);
    for_each_row(*space_, tiles_.columns.size(), [&](PetscInt row, int) { visit_row(values, row, others, visit); });
  }

  /// Collective: update() with sums. visit(block, sums) adds to them, and they are the same to the bit on any number of
  /// threads.
  template <class Visit>
  [[nodiscard]] UpdateSums sum(std::array<const Matrix*, 2> others, Visit&& visit) const {
    const Values values(*this);
    using Array = std::array<double, sizeof(UpdateSums) / sizeof(double)>;
    Array all{};
    const auto of_row = [&](PetscInt row, std::span<double> total) {
      UpdateSums sums;
      visit_row(values, row, others, [&](const Block& block) { visit(block, sums); });
      std::ranges::transform(total, std::bit_cast<Array>(sums), total.begin(), std::plus());
    };
    std::ranges::copy(sum_over_rows(*space_, tiles_.columns.size(), all.size(), of_row), all.begin());
    return std::bit_cast<UpdateSums>(all);
  }

  /// Collective: the tile matrix that fill(block, tile) writes; it returns the tile's squared norm. It runs on the
  /// space's threads.
  template <class Fill>
  [[nodiscard]] Matrix pack(const Matrix* other, Fill&& fill) const {
    const Values values(*this);
    Builder builder(*space_, Shape::symmetric);
    builder.expect(tiles_.columns.size());
    return builder.build(tiles_.columns.size(), [&](PetscInt row, std::vector<Slot>& slots, int thread) {
      visit_row(values, row, {other}, [&](const Block& block) {
        Tile* tile = builder.storage(thread).take();
        slots.push_back({tile, std::sqrt(fill(block, *tile)), block.column});
      });
    });
  }

 private:
  /// AIJ keeps the columns of this rank's own range (part 0) apart from the others (part 1).
  struct Tiles {
    std::vector<std::size_t> offsets{0};
    std::vector<PetscInt> columns;
    std::vector<std::uint64_t> allowed;
    std::vector<std::size_t> own_offsets{0};  ///< Tiles of part 0 before each row.

    /// The tiles of a part before a local row.
    [[nodiscard]] std::size_t before(int part, PetscInt local) const {
      return part == 0 ? own_offsets[local] : offsets[local] - own_offsets[local];
    }
    [[nodiscard]] std::size_t stride(int part, PetscInt local) const {
      return (before(part, local + 1) - before(part, local)) * side;
    }
  };

  /// The matrices' value arrays, checked out of PETSc.
  class Values {
   public:
    explicit Values(const SharedPattern& owner);
    ~Values();
    Values(Values&&) = delete;

    std::array<std::array<double*, 2>, most_matrices> arrays{};

   private:
    std::array<std::array<Mat, 2>, most_matrices> parts_{};
  };

  template <class Visit>
  void visit_row(const Values& values, PetscInt row, std::array<const Matrix*, 2> others, Visit&& visit) const {
    const auto& rows = space_->tile_rows();
    const PetscInt local = row - rows.begin();
    std::array<std::size_t, 2> next{tiles_.before(0, local) * area, tiles_.before(1, local) * area};
    const std::array<std::size_t, 2> strides{tiles_.stride(0, local), tiles_.stride(1, local)};
    std::array<std::span<const Slot>, 2> cursors;
    for (int k = 0; k < 2; ++k) cursors[k] = others[k] != nullptr ? others[k]->row(row) : std::span<const Slot>();

    for (std::size_t t = tiles_.offsets[local]; t < tiles_.offsets[local + 1]; ++t) {
      const PetscInt column = tiles_.columns[t];
      const int part = rows.owns(column) ? 0 : 1;
      const double weight = part == 0 && column != row ? 2 : 1;
      Block block{row, column, weight, tiles_.allowed[t], static_cast<PetscInt>(strides[part]), {}, {}};
      for (std::size_t m = 0; m < matrices_.size(); ++m) block.values[m] = values.arrays[m][part] + next[part];
      next[part] += side;
      for (int k = 0; k < 2; ++k) {
        while (!cursors[k].empty() && cursors[k].front().column < column) cursors[k] = cursors[k].subspan(1);
        if (!cursors[k].empty() && cursors[k].front().column == column) block.others[k] = cursors[k].front().tile;
      }
      visit(block);
    }
  }

  void append_row(Tiles& pattern, PetscInt row, std::span<const PetscInt> columns) const;
  [[nodiscard]] Owned<Mat> reassemble(const Tiles& grown, const std::array<double*, 2>& former) const;

  Space* space_;
  Pattern support_;
  Tiles tiles_;
  std::vector<Owned<Mat>> matrices_;
};

}  // namespace ldm::tile
