#include "function/dense/eigen/row_block.hpp"

#include "petsc/comm.hpp"
#include "petsc/error.hpp"

namespace ldm::function::eigen {
namespace {

using tile::side;

/// What a rank with `height` rows has in the columns that each rank owns as rows in `split`.
struct Parts {
  Parts(PetscInt height, const petsc::Ownership& split) {
    for (int rank = 0; rank < petsc::size(split.comm()); ++rank) {
      starts.push_back(static_cast<int>(height * split.begin_of(rank)));
      counts.push_back(static_cast<int>(height * split.begin_of(rank + 1)) - starts.back());
    }
  }

  std::vector<int> starts;
  std::vector<int> counts;
};

void copy_transposed(View from, View to) {
  // A strip reads whole cache lines while it writes a few columns in order.
  for (PetscInt top = 0; top < from.rows; top += side) {
    const PetscInt bottom = std::min<PetscInt>(top + side, from.rows);
    for (PetscInt j = 0; j < from.columns; ++j) {
      for (PetscInt i = top; i < bottom; ++i) to(j, i) = from(i, j);
    }
  }
}

}  // namespace

RowBlock::RowBlock(petsc::Ownership split) : ownership(std::move(split)) {
  petsc::collectively(ownership.comm(), [&] { local = Array(ownership.local(), ownership.total()); });
}

RowBlock::RowBlock(const tile::Matrix& symmetric) : RowBlock(symmetric.space().rows()) {
  const tile::Space& space = symmetric.space();
  const auto place = [&](PetscInt row, PetscInt column) {
    return local.block(row * side - ownership.begin(), column * side, space.height(row), space.height(column));
  };
  set_zero(local);
  tile::for_each_tile(symmetric, [&](PetscInt row, const tile::Slot& slot) {
    const View mirror_image{slot.tile->values, space.height(slot.column), space.height(row), side};
    copy_transposed(mirror_image, place(row, slot.column));
    if (symmetric.mirrored(row, slot.column)) copy(mirror_image, place(slot.column, row));
  });
}

RowBlock transposed(RowBlock a, const petsc::Ownership& split) {
  const RowBlock arrived(split);
  const Parts out(a.ownership.local(), split);
  const Parts in(split.local(), a.ownership);
  petsc::check_mpi(MPI_Alltoallv(a.local.data, out.counts.data(), out.starts.data(), MPI_DOUBLE, arrived.local.data,
                                 in.counts.data(), in.starts.data(), MPI_DOUBLE, split.comm()));
  a.local = {};

  RowBlock result(split);
  for (int rank = 0; rank < petsc::size(split.comm()); ++rank) {
    const View part = result.local.column_range(a.ownership.begin_of(rank), a.ownership.begin_of(rank + 1));
    copy_transposed(packed(arrived.local.data + in.starts[rank], part.columns, part.rows), part);
  }
  return result;
}

}  // namespace ldm::function::eigen
