#include "factor/panel.hpp"

#include <dlfcn.h>
#include <petscblaslapack_mangle.h>

#include <algorithm>
#include <utility>

#include "factor/small_gemm.hpp"

namespace {

using Int = const PetscBLASInt&;
using Flag = const char&;
template <class T>
using Gemm = void(Flag, Flag, Int, Int, Int, const T&, const T*, Int, const T*, Int, const T&, T*, Int);

}  // namespace

// PETSc names only the routines of its own scalar type.
#if defined(PETSC_BLASLAPACK_CAPS)
#define LDM_BLAS(name, NAME) PETSC_PASTE2(NAME, PETSC_BLASLAPACK_SUFFIX_)
#else
#define LDM_BLAS(name, NAME) PETSC_PASTE2(name, PETSC_BLASLAPACK_SUFFIX_)
#endif
extern "C" {
Gemm<double> PETSCBLAS(gemm, GEMM);
Gemm<ldm::factor::Complex> LDM_BLAS(zgemm, ZGEMM);
}

namespace ldm::factor {
namespace {

/// Triangles are halved down to this width, so that most of their work is in gemm, which is far quicker than trsm.
constexpr PetscInt narrow = 4;

constexpr PetscInt columns_at_once = 8;

/// In multiplications. Above it, BLAS gains more from its copies than they cost.
constexpr double small_product = 32 * 32 * 32;

/// y -= factor x
template <class T>
void subtract(T* y, T factor, const T* x, PetscInt count) {
  for (PetscInt i = 0; i < count; ++i) y[i] -= factor * x[i];
}

}  // namespace

template <class T>
void gemm(double alpha, Panel<T> a, char op_a, Panel<T> b, char op_b, double beta, Panel<T> c) {
  if (c.rows == 0 || c.columns == 0) return;
  const PetscInt depth = op_a == 'N' ? a.columns : a.rows;
  const bool is_small = static_cast<double>(c.rows) * c.columns * depth <= small_product;
  if (is_small && small_gemm(alpha, a, op_a, b, op_b, beta, c)) return;
  const auto call = [&](Gemm<T>* routine) {
    const auto blas = [](PetscInt count) { return static_cast<PetscBLASInt>(count); };
    routine(op_a, op_b, blas(c.rows), blas(c.columns), blas(depth), alpha, a.data, blas(a.stride), b.data,
            blas(b.stride), beta, c.data, blas(c.stride));
  };
  if constexpr (std::is_same_v<T, double>) {
    call(PETSCBLAS(gemm, GEMM));
  } else {
    // OpenBLAS and MKL can do a complex product in three real ones, which pays in blocks that are not thin.
    constexpr PetscInt thinnest = 48;
    static auto* const in_three =
        reinterpret_cast<Gemm<T>*>(dlsym(RTLD_DEFAULT, PetscStringize(LDM_BLAS(zgemm3m, ZGEMM3M))));
    call(in_three != nullptr && std::min({c.rows, c.columns, a.rows, a.columns}) >= thinnest ? in_three
                                                                                             : LDM_BLAS(zgemm, ZGEMM));
  }
}

template <class T>
void divide_from_right(Panel<T> b, Panel<T> l, char op) {
  const PetscInt width = l.rows;
  if (width <= narrow) {
    for (PetscInt step = 0; step < width; ++step) {
      const PetscInt j = op == 'T' ? step : width - 1 - step;
      for (PetscInt k = 0; op == 'T' && k < j; ++k) subtract(b.column(j), l(j, k), b.column(k), b.rows);
      for (PetscInt k = j + 1; op == 'N' && k < width; ++k) subtract(b.column(j), l(k, j), b.column(k), b.rows);
    }
    return;
  }
  const PetscInt half = (width / 2 + 3) / 4 * 4;
  std::pair first{b.block(0, 0, b.rows, half), l.block(0, 0, half, half)};
  std::pair second{b.block(0, half, b.rows, width - half), l.block(half, half, width - half, width - half)};
  if (op == 'N') std::swap(first, second);
  divide_from_right(first.first, first.second, op);
  gemm(-1, first.first, 'N', l.block(half, 0, width - half, half), op, 1, second.first);
  divide_from_right(second.first, second.second, op);
}

template <class T>
void factorise_block(Panel<T> a) {
  for (PetscInt left = 0; left < a.rows; left += columns_at_once) {
    const PetscInt right = std::min(left + columns_at_once, a.rows);
    for (PetscInt j = left; j < right; ++j) {
      // The upper triangle keeps D L' for the columns to come.
      const T inverse = reciprocal(a(j, j));
      for (PetscInt i = j + 1; i < a.rows; ++i) a(i, j) = (a(j, i) = a(i, j)) * inverse;
      for (PetscInt k = j + 1; k < right; ++k) subtract(&a(k, k), a(j, k), &a(k, j), a.rows - k);
    }
    const PetscInt rest = a.rows - right;
    gemm(-1, a.block(right, left, rest, right - left), 'N', a.block(left, right, right - left, rest), 'N', 1,
         a.block(right, right, rest, rest));
  }
}

template void gemm(double, Panel<double>, char, Panel<double>, char, double, Panel<double>);
template void gemm(double, Panel<Complex>, char, Panel<Complex>, char, double, Panel<Complex>);
template void divide_from_right(Panel<Complex>, Panel<Complex>, char);
template void divide_from_right(Panel<double>, Panel<double>, char);
template void factorise_block(Panel<double>);
template void factorise_block(Panel<Complex>);

}  // namespace ldm::factor
