#include "factor/view.hpp"

#include <dlfcn.h>

#include "petsc/lapack.hpp"

namespace ldm::factor {
namespace {

namespace lapack = petsc::lapack;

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

PetscBLASInt blas(PetscInt count) { return static_cast<PetscBLASInt>(count); }

}  // namespace

void orthogonalise(View<double> a, View<double> r) {
  std::vector<double> scales(a.columns);
  PetscBLASInt info = 0;
  const auto [rows, columns, stride] = std::array{blas(a.rows), blas(a.columns), blas(a.stride)};
  std::vector<double> work(columns);
  lapack::geqrf(rows, columns, a.data, stride, scales.data(), work.data(), columns, info);
  for (PetscInt j = 0; j < a.columns; ++j) std::copy_n(a.column(j), j + 1, r.column(j));
  lapack::orgqr(rows, columns, columns, a.data, stride, scales.data(), work.data(), columns, info);
}

template <class T>
void gemm(double alpha, View<T> a, char op_a, View<T> b, char op_b, double beta, View<T> c) {
  if (c.rows == 0 || c.columns == 0) return;
  const PetscInt depth = op_a == 'N' ? a.columns : a.rows;
  const bool is_small = c.rows <= narrow || static_cast<double>(c.rows) * c.columns * depth <= small_product;
  if (is_small && small_gemm(alpha, a, op_a, b, op_b, beta, c)) return;
  lapack::Gemm<T>* routine = lapack::gemm;
  if constexpr (!std::is_same_v<T, double>) {
    // OpenBLAS and MKL can do a complex product in three real ones, which pays in blocks that are not thin.
    constexpr PetscInt thinnest = 48;
    const char* const name = std::is_same_v<T, Complex> ? LDM_FORTRAN_NAME(zgemm3m) : LDM_FORTRAN_NAME(cgemm3m);
    static auto* const in_three = reinterpret_cast<lapack::Gemm<T>*>(dlsym(RTLD_DEFAULT, name));
    if (in_three != nullptr && std::min({c.rows, c.columns, depth}) >= thinnest) routine = in_three;
  }
  routine(op_a, op_b, blas(c.rows), blas(c.columns), blas(depth), T(alpha), a.data, blas(a.stride), b.data,
          blas(b.stride), T(beta), c.data, blas(c.stride));
}

void gemm(double alpha, View<QuadComplex> a, char op_a, View<QuadComplex> b, char op_b, double beta,
          View<QuadComplex> c) {
  const QuadComplex zero;
  for (PetscInt j = 0; j < c.columns; ++j) {
    for (PetscInt i = 0; beta != 1 && i < c.rows; ++i) c(i, j) = beta == 0 ? zero : QuadComplex(beta) * c(i, j);
    for (PetscInt k = 0; k < (op_a == 'N' ? a.columns : a.rows); ++k) {
      QuadComplex right = op_b == 'N' ? b(k, j) : b(j, k);
      if (right == zero) continue;  // Small supernodes are mostly zeros.
      right *= alpha;
      for (PetscInt i = 0; i < c.rows; ++i) {
        if (const QuadComplex left = op_a == 'N' ? a(i, k) : a(k, i); left != zero) c(i, j) += left * right;
      }
    }
  }
}

template <class T>
void divide_from_right(View<T> b, View<T> l, char op) {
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
void factorise_block(View<T> a, Form form) {
  for (PetscInt left = 0; left < a.rows; left += columns_at_once) {
    const PetscInt right = std::min(left + columns_at_once, a.rows);
    for (PetscInt j = left; j < right; ++j) {
      if (form == Form::hermitian) a(j, j) = std::real(a(j, j));
      const T inverse = reciprocal(a(j, j));
      for (PetscInt i = j + 1; i < a.rows; ++i) {
        if (form != Form::general) a(j, i) = form == Form::hermitian ? conjugate(a(i, j)) : a(i, j);
        for (PetscInt k = left; form == Form::general && k < j; ++k) a(j, i) -= a(j, k) * a(k, i);
        a(i, j) *= inverse;
      }
      for (PetscInt k = j + 1; k < right; ++k) subtract(&a(k, k), a(j, k), &a(k, j), a.rows - k);
    }
    const PetscInt rest = a.rows - right;
    gemm(-1, a.block(right, left, rest, right - left), 'N', a.block(left, right, right - left, rest), 'N', 1,
         a.block(right, right, rest, rest));
  }
}

// NOLINTBEGIN(bugprone-macro-parentheses)
#define LDM_INSTANTIATE(T)                                                   \
  template void gemm(double, View<T>, char, View<T>, char, double, View<T>); \
  template void divide_from_right(View<T>, View<T>, char);                   \
  template void factorise_block(View<T>, Form);
// NOLINTEND(bugprone-macro-parentheses)
LDM_INSTANTIATE(double)
LDM_INSTANTIATE(Complex)
LDM_INSTANTIATE(SingleComplex)
template void divide_from_right(View<QuadComplex>, View<QuadComplex>, char);
template void factorise_block(View<QuadComplex>, Form);

}  // namespace ldm::factor
