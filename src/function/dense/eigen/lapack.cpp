#include "function/dense/eigen/lapack.hpp"

#include <petscblaslapack_mangle.h>

#include <vector>

// PETSc's own header lacks some of these, and the signatures of the rest differ between its releases.
using Int = const PetscBLASInt&;
using Real = const double&;
using Flag = const char&;
extern "C" {
void PETSCBLAS(gemm, GEMM)(Flag, Flag, Int, Int, Int, Real, const double*, Int, const double*, Int, Real, double*, Int);
void PETSCBLAS(trsm, TRSM)(Flag, Flag, Flag, Flag, Int, Int, Real, const double*, Int, double*, Int);
void PETSCBLAS(trsv, TRSV)(Flag, Flag, Flag, Int, const double*, Int, double*, Int);
void PETSCBLAS(potrf, POTRF)(Flag, Int, double*, Int, PetscBLASInt&);
void PETSCBLAS(sygst, SYGST)(Int, Flag, Int, double*, Int, const double*, Int, PetscBLASInt&);
void PETSCBLAS(gesvd, GESVD)(Flag, Flag, Int, Int, double*, Int, double*, double*, Int, double*, Int, double*, Int,
                             PetscBLASInt&, std::size_t, std::size_t);
void PETSCBLAS(sytrd, SYTRD)(Flag, Int, double*, Int, double*, double*, double*, double*, Int, PetscBLASInt&);
}

namespace ldm::function::eigen {
namespace {

PetscBLASInt blas(PetscInt count) { return static_cast<PetscBLASInt>(count); }

/// Asks call(work, length, info) for the best length first.
template <class Call>
void with_workspace(Call call) {
  PetscBLASInt info = 0;
  double best_length = 0;
  call(&best_length, -1, info);
  std::vector<double> work(static_cast<std::size_t>(best_length));
  call(work.data(), static_cast<PetscBLASInt>(work.size()), info);
}

}  // namespace

void gemm(double alpha, View a, Op op_a, View b, Op op_b, double beta, View c) {
  const auto call = PETSCBLAS(gemm, GEMM);
  call(static_cast<char>(op_a), static_cast<char>(op_b), blas(c.rows), blas(c.columns),
       blas(op_a == Op::plain ? a.columns : a.rows), alpha, a.data, blas(a.stride), b.data, blas(b.stride), beta,
       c.data, blas(c.stride));
}

void trsm(Side side, View l, Op op, View b) {
  const auto call = PETSCBLAS(trsm, TRSM);
  call(static_cast<char>(side), 'L', static_cast<char>(op), 'N', blas(b.rows), blas(b.columns), 1, l.data,
       blas(l.stride), b.data, blas(b.stride));
}

void trsv(View l, Op op, std::span<double> x) {
  PETSCBLAS(trsv, TRSV)('L', static_cast<char>(op), 'N', blas(l.rows), l.data, blas(l.stride), x.data(), 1);
}

bool potrf(View s) {
  PetscBLASInt info = 0;
  PETSCBLAS(potrf, POTRF)('L', blas(s.rows), s.data, blas(s.stride), info);
  return info == 0;
}

void sygst(View h, View l) {
  PetscBLASInt info = 0;
  PETSCBLAS(sygst, SYGST)(1, 'L', blas(h.rows), h.data, blas(h.stride), l.data, blas(l.stride), info);
}

std::vector<double> gesvd(View a, View vt) {
  std::vector<double> values(a.columns);
  with_workspace([&](double* work, PetscBLASInt length, PetscBLASInt& info) {
    // It joins its two flags into one string, and so needs their lengths.
    PETSCBLAS(gesvd, GESVD)
    ('O', 'S', blas(a.rows), blas(a.columns), a.data, blas(a.stride), values.data(), nullptr, 1, vt.data,
     blas(vt.stride), work, length, info, 1, 1);
  });
  return values;
}

void sytrd(View a, double* diagonal, double* off_diagonal, double* tau) {
  with_workspace([&](double* work, PetscBLASInt length, PetscBLASInt& info) {
    PETSCBLAS(sytrd, SYTRD)('L', blas(a.rows), a.data, blas(a.stride), diagonal, off_diagonal, tau, work, length, info);
  });
}

}  // namespace ldm::function::eigen
