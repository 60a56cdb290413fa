#include "function/dense/eigen/cholesky.hpp"

#include "petsc/error.hpp"

namespace ldm::function::eigen {
namespace {

using tile::side;

/// The panel's columns of S from the diagonal down, which are its rows from the diagonal on.
Array lower_columns(const tile::Matrix& s, const Panel& panel) {
  const tile::Space& space = s.space();
  Array columns(space.n() - panel.begin, panel.width());
  set_zero(columns);
  for (PetscInt row = panel.begin / side; row * side < panel.end; ++row) {
    for (const tile::Slot& slot : s.row(row)) {
      if (slot.column < row) continue;
      const View entries{slot.tile->values, space.height(slot.column), space.height(row), side};
      copy(entries,
           columns.block(slot.column * side - panel.begin, row * side - panel.begin, entries.rows, entries.columns));
    }
  }
  return columns;
}

View diagonal_block(View columns) { return columns.row_range(0, columns.columns); }
View below_diagonal_block(View columns) { return columns.row_range(columns.columns, columns.rows); }

}  // namespace

Cholesky::Cholesky(const tile::Matrix& s)
    : comm_(s.space().comm()), n_(s.space().n()), panels_(panels_of(s.space())), columns_(panels_.size()) {
  const int rank = petsc::rank(comm_);
  petsc::collectively(comm_, [&] {
    arrived_ = Array(n_, panel_width);
    for (std::size_t k = 0; k < panels_.size(); ++k) {
      if (panels_[k].owner == rank) columns_[k] = lower_columns(s, panels_[k]);
    }
  });
  for (std::size_t k = 0; k < panels_.size(); ++k) {
    if (panels_[k].owner == rank) {
      exists_ = potrf(diagonal_block(columns_[k]));
      if (exists_) trsm(Side::right, diagonal_block(columns_[k]), Op::transposed, below_diagonal_block(columns_[k]));
    }
    petsc::broadcast(comm_, exists_, panels_[k].owner);
    if (!exists_) return;
    const View l = shared(k);
    for (std::size_t later = k + 1; later < panels_.size(); ++later) {
      if (panels_[later].owner != rank) continue;
      const View lower = l.row_range(panels_[later].begin - panels_[k].begin, l.rows);
      gemm(-1, lower, Op::plain, lower.row_range(0, panels_[later].width()), Op::transposed, 1, columns_[later]);
    }
  }
}

View Cholesky::shared(std::size_t panel) const {
  const auto& [owner, begin, end] = panels_[panel];
  const View l = packed(owner == petsc::rank(comm_) ? columns_[panel].data : arrived_.data, n_ - begin, end - begin);
  petsc::check_mpi(MPI_Bcast(l.data, static_cast<int>(l.rows * l.columns), MPI_DOUBLE, owner, comm_));
  return l;
}

void Cholesky::divide_by_transpose(View b) const {
  for (std::size_t k = 0; k < panels_.size(); ++k) {
    const View l = shared(k);
    const View solved = b.column_range(panels_[k].begin, panels_[k].end);
    trsm(Side::right, diagonal_block(l), Op::transposed, solved);
    gemm(-1, solved, Op::plain, below_diagonal_block(l), Op::transposed, 1, b.column_range(panels_[k].end, n_));
  }
}

void Cholesky::divide(View b) const {
  for (std::size_t k = panels_.size(); k-- > 0;) {
    const View l = shared(k);
    const View next = b.column_range(panels_[k].begin, panels_[k].end);
    gemm(-1, b.column_range(panels_[k].end, n_), Op::plain, below_diagonal_block(l), Op::plain, 1, next);
    trsm(Side::right, diagonal_block(l), Op::plain, next);
  }
}

}  // namespace ldm::function::eigen
