#include "tile/vectors/vectors.hpp"

namespace ldm::tile {
namespace {

/// A packed entry takes about three times the time of one in a tile.
constexpr double most_fill_to_pack = 0.35;
constexpr double entries_per_tile_time = most_fill_to_pack * area;

/// So many tile rows of a few blocks of vectors fit in the first cache.
constexpr PetscInt cached_rows = 12;

}  // namespace

double Vectors::add(double factor, const Vectors& x, double keep) {
  const PetscInt first = space_->tile_rows().begin();
  return RowRuns(*space_, tiles_.size()).sum(0.0, [&](std::size_t, PetscInt begin, PetscInt end) {
    return kernels().add_vectors(tiles().subspan(begin - first, end - begin), factor, &x.tiles_[begin - first], keep);
  });
}

double dot(const Vectors& a, const Vectors& b) {
  const PetscInt first = a.space().tile_rows().begin();
  const auto of_run = [&](std::size_t, PetscInt begin, PetscInt end) {
    return kernels().dot_vectors(a.tiles().subspan(begin - first, end - begin), &b.tiles()[begin - first]);
  };
  return petsc::sum(a.space().comm(), RowRuns(a.space(), a.tiles().size()).sum(0.0, of_run));
}

Tile gram(const Vectors& a) {
  Tile sums{};
  for (const Tile& tile : a.tiles()) {
    const Slot mirror{const_cast<Tile*>(&tile), 0, 0, true};
    kernels().tile_product({&mirror, 1}, &mirror.tile, {1, 1}, sums);
  }
  petsc::sum_in_place(a.space().comm(), sums.values);
  return sums;
}

BlockOperator::BlockOperator(const Matrix& matrix)
    : space_(matrix.space()),
      entries_(area * matrix.totals().tiles),
      rows_(matrix),
      runs_(space_, matrix.stored()),
      ghosts_(ghost_columns(matrix)),
      forest_(space_.tile_rows(), ghosts_),
      ghost_x_(ghosts_.size()) {}

BlockOperator::BlockOperator(const Matrix& matrix, double negligible) : BlockOperator(matrix) {
  const double count = runs_.sum(0.0, [&](std::size_t, PetscInt begin, PetscInt end) {
    std::ptrdiff_t sum = 0;
    for (PetscInt row = begin; row < end; ++row) {
      for (const Slot& slot : matrix.row(row)) {
        if (slot.norm <= negligible) continue;
        sum += (matrix.mirrored(row, slot.column) ? 2 : 1) *
               std::ranges::count_if(slot.tile->values, [&](double x) { return std::abs(x) > negligible; });
      }
    }
    return static_cast<double>(sum);
  });
  // All ranks decide alike, so that the matrix stays symmetric.
  const double total = petsc::sum(space_.comm(), count);
  if (total > most_fill_to_pack * entries_) return;
  entries_ = total;
  runs_ = RowRuns(space_, static_cast<std::size_t>(count / entries_per_tile_time) + space_.tile_rows().local());
  packed_.resize(runs_.size());
  runs_.for_each(
      [&](std::size_t run, PetscInt begin, PetscInt end, int) { packed_[run] = pack(begin, end, negligible); });
  rows_.reset();
}

BlockOperator::Packed BlockOperator::pack(PetscInt begin, PetscInt end, double negligible) const {
  const auto& own = space_.tile_rows();
  Packed packed;
  auto& [bounds, columns, values] = packed;
  std::size_t next = 0;
  // The tiles of a row that have entries to keep, in own and in ghost columns, with their columns as counted here.
  std::array<std::vector<Slot>, 2> parts;
  for (PetscInt row = begin; row < end; ++row) {
    for (auto& part : parts) part.clear();
    for (Slot slot : rows_->row(row)) {
      if (slot.norm <= negligible) continue;
      const bool ghost = !own.owns(slot.column);
      slot.column = ghost ? petsc::position(ghosts_, slot.column) : slot.column - own.begin();
      parts[ghost ? 1 : 0].push_back(slot);
    }
    const std::size_t most = next + area * (parts[0].size() + parts[1].size());
    columns.resize(std::max(most, columns.size()));
    values.resize(columns.size());
    for (int i = 0; i < side; ++i) {
      for (const auto& part : parts) {
        bounds.push_back(next);
        for (const Slot& slot : part) {
          for (int j = 0; j < side; ++j) {
            const double value = slot.transposed ? (*slot.tile)(j, i) : (*slot.tile)(i, j);
            values[next] = value;
            columns[next] = static_cast<std::int32_t>(slot.column * side + j);
            next += std::abs(value) > negligible ? 1 : 0;
          }
        }
      }
    }
  }
  bounds.push_back(next);
  columns.resize(next);
  values.resize(next);
  return packed;
}

double BlockOperator::multiply(std::size_t run, PetscInt run_begin, PetscInt row, const Vectors& x, Scaling scaling,
                               std::span<Tile> y) const {
  const auto& own = space_.tile_rows();
  const Tile* own_x = x.tiles().data();
  const Tile* x_rows = own_x + (row - own.begin());
  if (!rows_) {
    const auto& [bounds, columns, values] = packed_[run];
    const SparseRows entries{&bounds[2 * side * (row - run_begin)], columns.data(), values.data()};
    return kernels_.sparse_product(entries, own_x, ghost_x_.data(), x_rows, scaling, y);
  }
  std::vector<const Tile*> met;
  for (Tile& out : y) {
    const auto slots = rows_->row(row++);
    met.clear();
    for (const Slot& slot : slots) {
      met.push_back(own.owns(slot.column) ? own_x + (slot.column - own.begin())
                                          : &ghost_x_[petsc::position(ghosts_, slot.column)]);
    }
    kernels_.tile_product(slots, met.data(), scaling, out);
  }
  return kernels_.dot_vectors(y, x_rows);
}

double BlockOperator::apply(const Vectors& x, Vectors& y, double factor, double keep,
                            std::span<const Update> updates) const {
  space_.vector_flops += 2 * Vectors::count * entries_;
  forest_.broadcast(unit_, x.tiles().data(), ghost_x_.data());
  return runs_.sum(0.0, [&](std::size_t run, PetscInt begin, PetscInt end) {
    double sum = 0;
    for (PetscInt row = begin; row < end; row += cached_rows) {
      const PetscInt first = row - space_.tile_rows().begin();
      const PetscInt count = std::min(cached_rows, end - row);
      sum += multiply(run, begin, row, x, {factor, keep}, y.tiles().subspan(first, count));
      for (const Update& update : updates) {
        kernels_.add_vectors(update.target->tiles().subspan(first, count), update.factor, &x.tiles()[first], 1);
      }
    }
    return sum;
  });
}

Vectors BlockOperator::operator()(const Vectors& x) const {
  Vectors y(space_);
  apply(x, y);
  return y;
}

}  // namespace ldm::tile
