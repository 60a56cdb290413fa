#include "tile/layout/pack.hpp"

#include <numeric>

#include "tile/builder.hpp"
#include "tile/layout/local_columns.hpp"

namespace ldm::tile {
namespace {

/// The nonzeros in each of this rank's rows.
std::vector<PetscInt> row_lengths(const Matrix& matrix) {
  const auto& tile_rows = matrix.space().tile_rows();
  const Kernels& kernel = kernels();
  // A mirror image counts in another row, so each thread counts by itself.
  std::vector<std::vector<PetscInt>> counts(threads_for(matrix.space(), matrix.stored()),
                                            std::vector<PetscInt>(tile_rows.local() * side));
  for_each_row(matrix.space(), matrix.stored(), [&](PetscInt row, int thread) {
    PetscInt* const lengths = counts[thread].data();
    for (const Slot& slot : matrix.row(row)) {
      // A byte of `filled` is a row. The product with low_bits sums all bytes into the highest.
      constexpr std::uint64_t low_bits = 0x0101010101010101U;
      const std::uint64_t filled = kernel.nonzeros(*slot.tile);
      std::uint64_t in_rows = 0;
      for (int j = 0; j < side; ++j) in_rows += filled >> j & low_bits;
      for (int i = 0; i < side; ++i)
        lengths[(row - tile_rows.begin()) * side + i] += static_cast<PetscInt>(in_rows >> i * side & 0xFFU);
      if (!matrix.mirrored(row, slot.column)) continue;
      for (int j = 0; j < side; ++j) {
        lengths[(slot.column - tile_rows.begin()) * side + j] +=
            static_cast<PetscInt>((filled >> j & low_bits) * low_bits >> 56U);
      }
    }
  });
  for (std::size_t k = 1; k < counts.size(); ++k)
    std::ranges::transform(counts[0], counts[k], counts[0].begin(), std::plus());
  return std::move(counts[0]);
}

/// Writes out the rows of one tile row after another.
class RowWriter {
 public:
  RowWriter(const Space& space, const petsc::Renumbering* renumbering) : space_(space), renumbering_(renumbering) {}

  /// Row i goes to starts[i].
  void write(std::span<const Slot> slots, std::span<const std::size_t> starts, petsc::LocalRows& rows) {
    upright_.resize(std::max(upright_.size(), slots.size()));
    columns_.clear();
    for (std::size_t k = 0; k < slots.size(); ++k) {
      slots[k].transposed ? kernel_.transpose(upright_[k], *slots[k].tile)
                          : static_cast<void>(upright_[k] = *slots[k].tile);
      for (int j = 0; j < space_.height(slots[k].column); ++j) {
        const PetscInt column = slots[k].column * side + j;
        columns_.push_back(
            {renumbering_ != nullptr ? (*renumbering_)(column) : column, static_cast<PetscInt>(k * side + j)});
      }
    }
    if (renumbering_ != nullptr) sort_columns();
    for (std::size_t i = 0; i < starts.size(); ++i) {
      PetscInt* numbers = rows.columns.data() + starts[i];
      double* values = rows.values.data() + starts[i];
      for (const auto& [number, place] : columns_) {
        const double value =
            upright_[static_cast<std::size_t>(place) / side].values[i * side + static_cast<std::size_t>(place) % side];
        if (value == 0) continue;
        *numbers++ = number;
        *values++ = value;
      }
    }
  }

 private:
  struct Column {
    PetscInt number;
    PetscInt place;  ///< Among the columns of the row's tiles.
  };

  /// By radix, unless they are fewer than its buckets.
  void sort_columns() {
    constexpr unsigned digit_bits = 7;
    constexpr std::size_t buckets = 1U << digit_bits;
    if (columns_.size() < buckets) {
      std::ranges::sort(columns_, {}, &Column::number);
      return;
    }
    sorted_.resize(columns_.size());
    for (unsigned shift = 0; static_cast<std::uint64_t>(space_.n()) >> shift != 0; shift += digit_bits) {
      const auto digit = [shift](const Column& column) {
        return (static_cast<std::size_t>(column.number) >> shift) % buckets;
      };
      std::array<std::size_t, buckets + 1> next{};
      for (const Column& column : columns_) ++next[digit(column) + 1];
      std::partial_sum(next.begin(), next.end(), next.begin());
      for (const Column& column : columns_) sorted_[next[digit(column)]++] = column;
      std::swap(columns_, sorted_);
    }
  }

  const Space& space_;
  const petsc::Renumbering* renumbering_;
  const Kernels& kernel_ = kernels();
  std::vector<Tile> upright_;
  std::vector<Column> columns_;
  std::vector<Column> sorted_;
};

}  // namespace

Matrix pack(Space& space, Mat matrix, Shape shape) { return pack_rows(space, petsc::local_rows(matrix), shape); }

Matrix pack_rows(Space& space, const petsc::LocalRows& rows, Shape shape) {
  const Logged logged(Event::pack);
  const Kernels& kernel = kernels();
  const PetscInt first = space.tile_rows().begin();
  const LocalColumns local = tile_columns(rows, space.tile_rows());
  Builder builder(space, shape);
  std::vector<std::vector<Tile*>> open_of_thread(space.threads());
  return builder.build(rows.columns.size() / side, [&](PetscInt row, std::vector<Slot>& slots, int thread) {
    std::vector<Tile*>& open = open_of_thread[thread];  // By local column.
    open.resize(local.size());
    for (int i = 0; i < space.height(row); ++i) {
      const PetscInt* offsets = &rows.offsets[(row - first) * side + i];
      for (PetscInt k = offsets[0]; k < offsets[1]; ++k) {
        const PetscInt column = rows.columns[k] / side;
        if (!builder.wants(row, column)) continue;
        Tile*& tile = open[local(column)];
        if (tile == nullptr) {
          tile = &(*builder.storage(thread).take() = {});
          slots.push_back({tile, 0, column});
        }
        (*tile)(i, rows.columns[k] % side) = rows.values[k];
      }
    }
    std::ranges::sort(slots, {}, &Slot::column);
    for (Slot& slot : slots) {
      slot.norm = std::sqrt(kernel.dot(*slot.tile, *slot.tile));
      open[local(slot.column)] = nullptr;
    }
  });
}

petsc::LocalRows unpack_rows(const Matrix& matrix, const petsc::Renumbering* renumbering) {
  const Logged logged(Event::pack);
  const Space& space = matrix.space();
  const std::vector<PetscInt> lengths = row_lengths(matrix);
  std::vector<PetscInt> order = petsc::own_numbers(space.rows());
  if (renumbering != nullptr) std::ranges::sort(order, {}, std::cref(*renumbering));
  petsc::LocalRows rows;
  std::vector<std::size_t> starts(order.size());
  std::size_t count = 0;
  for (const PetscInt row : order) {
    starts[row - space.rows().begin()] = std::exchange(count, count + lengths[row - space.rows().begin()]);
    rows.offsets.push_back(static_cast<PetscInt>(count));
  }
  const int threads = threads_for(space, matrix.stored());
  matrix.space().pool.release(count * (sizeof(PetscInt) + sizeof(double)));
  rows.reserve(count, threads);
  std::optional<FullRows> full;
  petsc::parallel_for(threads, 3, [&](std::size_t task, int) {
    if (task == 0) rows.values.resize(count);
    if (task == 1) rows.columns.resize(count);
    if (task == 2) full.emplace(matrix);
  });

  std::vector<std::unique_ptr<RowWriter>> writers(threads);
  for_each_row(space, matrix.stored(), [&](PetscInt row, int thread) {
    if (!writers[thread]) writers[thread] = std::make_unique<RowWriter>(space, renumbering);
    writers[thread]->write(full->row(row),
                           std::span(starts).subspan(row * side - space.rows().begin(), space.height(row)), rows);
  });
  return rows;
}

}  // namespace ldm::tile
