#pragma once

#include "factor/view.hpp"
#include "petsc/lapack.hpp"
#include "petsc/process_grid.hpp"

namespace ldm::factor {

/// What one rank has done.
struct Effort {
  double multiplications = 0;
  double messages = 0;
  double bytes = 0;
};

/// A block of a matrix that is spread over a grid, as ScaLAPACK has it.
template <class T>
struct Spread {
  Spread(const petsc::BlacsContext& on, Effort& tally, T* local, PetscInt height, PetscInt width)
      : grid(on.grid),
        effort(&tally),
        data(local),
        descriptor(on.descriptor(height, width)),
        rows(height),
        columns(width) {}

  [[nodiscard]] Spread block(PetscInt down, PetscInt across, PetscInt height, PetscInt width) const {
    Spread part = *this;
    std::tie(part.top, part.left, part.rows, part.columns) = std::tuple(top + down, left + across, height, width);
    return part;
  }
  /// This rank's entries.
  [[nodiscard]] View<T> local() const {
    const PetscInt i = grid.rows.count(top);
    const PetscInt j = grid.columns.count(left);
    return View<T>{data, 0, 0, descriptor.back()}.block(i, j, grid.rows.count(top + rows) - i,
                                                        grid.columns.count(left + columns) - j);
  }
  /// Calls visit(row, column, value) for those.
  template <class Visit>
  void for_each(Visit visit) const {
    const View<T> own = local();
    for (PetscInt j = 0, first = grid.rows.count(top); j < own.columns; ++j) {
      const PetscInt column = grid.columns.index(grid.columns.count(left) + j) - left;
      for (PetscInt i = 0; i < own.rows; ++i) visit(grid.rows.index(first + i) - top, column, own(i, j));
    }
  }

  petsc::ProcessGrid grid;
  Effort* effort;
  T* data;
  std::array<PetscBLASInt, 9> descriptor;
  PetscInt rows;
  PetscInt columns;
  PetscInt top = 0;
  PetscInt left = 0;
};

/// PBLAS. The calls are collective, and do nothing on a rank outside the grid.
namespace pblas {

using petsc::lapack::Flag;
using petsc::lapack::Int;

template <class T>
inline constexpr bool serves = petsc::has_scalapack && !std::is_same_v<T, QuadComplex>;

// NOLINTBEGIN(bugprone-macro-parentheses)
#define LDM_MATRIX(T) T*, Int, Int, const PetscBLASInt*
#define LDM_DECLARE_PBLAS(T, gemm_, trsm_, geadd_)                                                                   \
  void pgemm(Flag, Flag, Int, Int, Int, const T&, LDM_MATRIX(T), LDM_MATRIX(T), const T&,                            \
             LDM_MATRIX(T)) asm(LDM_FORTRAN_NAME(gemm_));                                                            \
  void ptrsm(Flag, Flag, Flag, Flag, Int, Int, const T&, LDM_MATRIX(T), LDM_MATRIX(T)) asm(LDM_FORTRAN_NAME(trsm_)); \
  void pgeadd(Flag, Int, Int, const T&, LDM_MATRIX(T), const T&, LDM_MATRIX(T)) asm(LDM_FORTRAN_NAME(geadd_));
LDM_DECLARE_PBLAS(double, pdgemm, pdtrsm, pdgeadd)
LDM_DECLARE_PBLAS(Complex, pzgemm, pztrsm, pzgeadd)
LDM_DECLARE_PBLAS(SingleComplex, pcgemm, pctrsm, pcgeadd)
#undef LDM_DECLARE_PBLAS
#undef LDM_MATRIX
#define LDM_PASS(a) a.data, a.top + 1, a.left + 1, a.descriptor.data()
// NOLINTEND(bugprone-macro-parentheses)

/// PBLAS does not tell what it does, so this is its algorithm's count: the largest operand stays, and its owners get
/// `depth` lines of the others along the grid's rows and columns, block by block. False if the rank has no part in the
/// call.
template <class T>
bool account(const Spread<T>& staying, double depth, double share = 1) {
  const View<T> own = staying.local();
  const double across = 1 - 1.0 / staying.grid.columns.ranks;
  const double down = 1 - 1.0 / staying.grid.rows.ranks;
  staying.effort->multiplications += share * depth * own.rows * own.columns;
  staying.effort->messages += std::ceil(depth / staying.grid.rows.block) * (across + down);
  staying.effort->bytes += sizeof(T) * depth * (across * own.rows + down * own.columns);
  return staying.grid.rows.own >= 0 && staying.rows > 0 && staying.columns > 0;
}

/// C = beta C - A B
template <class T>
void subtract(const Spread<T>& a, const Spread<T>& b, double beta, const Spread<T>& c) {
  const PetscInt least = std::min({a.columns, c.rows, c.columns});
  if (!account(least == a.columns ? c : least == c.columns ? a : b, least)) return;
  if constexpr (serves<T>)
    pgemm('N', 'N', c.rows, c.columns, a.columns, T(-1), LDM_PASS(a), LDM_PASS(b), T(beta), LDM_PASS(c));
}

/// B is divided on the `side` 'L' or 'R' by op of a `triangle` of A: 'L', with a unit diagonal, or 'U'.
template <class T>
void divide(char side, char triangle, char op, const Spread<T>& a, const Spread<T>& b) {
  const PetscInt others = side == 'L' ? b.columns : b.rows;
  if (!account(others < a.rows ? a : b, std::min(others, a.rows), 0.5)) return;
  if constexpr (serves<T>)
    ptrsm(side, triangle, op, triangle == 'L' ? 'U' : 'N', b.rows, b.columns, T(1), LDM_PASS(a), LDM_PASS(b));
}

/// B = op(A), which is 'N', 'T' or 'C'.
template <class T>
void copy(char op, const Spread<T>& a, const Spread<T>& b) {
  const double peers = op == 'N' ? 0 : a.grid.ranks() - 1;
  a.effort->messages += peers;
  a.effort->bytes += sizeof(T) * a.local().rows * a.local().columns * peers / a.grid.ranks();
  if (!account(b, 0)) return;
  if constexpr (serves<T>) pgeadd(op, b.rows, b.columns, T(1), LDM_PASS(a), T(0), LDM_PASS(b));
}

#undef LDM_PASS

}  // namespace pblas
}  // namespace ldm::factor
