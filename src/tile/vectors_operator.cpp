#include "tile/vectors_operator.hpp"

#include "petsc/comm.hpp"
#include "tile/vectors_kernels.hpp"

namespace ldm::tile {
namespace {

/// A packed entry takes about twice the time of one in a tile.
constexpr double most_fill_to_pack = 0.5;
constexpr double entries_per_tile_time = most_fill_to_pack * area;

}  // namespace

BlockOperator::BlockOperator(const Matrix& matrix)
    : space_(matrix.space()),
      entries_(area * matrix.totals().tiles),
      rows_(matrix),
      runs_(space_, matrix.stored()),
      ghosts_(ghost_columns(matrix)),
      forest_(space_.tile_rows(), ghosts_),
      ghost_x_(ghosts_.size()) {}

BlockOperator::BlockOperator(const Matrix& matrix, double negligible) : BlockOperator(matrix) {
  const PetscInt first = space_.tile_rows().begin();
  const double count = sum_over_runs(space_, matrix.stored(), [&](PetscInt start, PetscInt rows) {
    std::ptrdiff_t sum = 0;
    for (PetscInt row = first + start; row < first + start + rows; ++row) {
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

double BlockOperator::apply(const Vectors& x, Vectors& y, double factor, double keep) const {
  const VectorKernels& kernel = vector_kernels();
  const Tile* own_x = x.tiles().data();
  forest_.broadcast(unit_, own_x, ghost_x_.data());
  const auto& own = space_.tile_rows();
  std::vector<double> inner(runs_.size());
  runs_.for_each([&](std::size_t run, PetscInt begin, PetscInt end, int) {
    const std::span<Tile> y_rows = y.tiles().subspan(begin - own.begin(), end - begin);
    const Tile* x_rows = own_x + (begin - own.begin());
    if (!rows_) {
      const SparseRows entries{packed_[run].bounds.data(), packed_[run].columns.data(), packed_[run].values.data()};
      inner[run] = kernel.sparse_product(entries, own_x, ghost_x_.data(), x_rows, {factor, keep}, y_rows);
      return;
    }
    std::vector<const Tile*> met;
    for (PetscInt row = begin; row < end; ++row) {
      met.clear();
      for (const Slot& slot : rows_->row(row)) {
        met.push_back(own.owns(slot.column) ? own_x + (slot.column - own.begin())
                                            : &ghost_x_[petsc::position(ghosts_, slot.column)]);
      }
      kernel.tile_product(rows_->row(row), met.data(), {factor, keep}, y_rows[row - begin]);
    }
    inner[run] = kernel.dot(y_rows, x_rows);
  });
  return std::accumulate(inner.begin(), inner.end(), 0.0);
}

Vectors BlockOperator::operator()(const Vectors& x) const {
  Vectors y(space_);
  apply(x, y);
  return y;
}

}  // namespace ldm::tile
