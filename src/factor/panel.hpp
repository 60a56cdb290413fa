#pragma once

#include <petscsys.h>

#include <complex>

namespace ldm::factor {

using Complex = std::complex<double>;

/// Of a number far from the ends of the range of double.
template <class T>
T reciprocal(T x) {
  if constexpr (std::is_same_v<T, Complex>) return std::conj(x) / std::norm(x);
  return 1.0 / x;
}

/// A block of a dense matrix that is stored column by column.
template <class T>
struct Panel {
  T* data;
  PetscInt rows;
  PetscInt columns;
  PetscInt stride;

  [[nodiscard]] T* column(PetscInt j) const { return data + static_cast<std::ptrdiff_t>(j) * stride; }
  T& operator()(PetscInt i, PetscInt j) const { return column(j)[i]; }
  [[nodiscard]] Panel block(PetscInt top, PetscInt left, PetscInt height, PetscInt width) const {
    return {column(left) + top, height, width, stride};
  }
  [[nodiscard]] Panel row_range(PetscInt begin, PetscInt end) const { return block(begin, 0, end - begin, columns); }
};

/// BLAS, for double and Complex. A flag is 'N', or 'T' for the transpose, which is not conjugated.
/// C = alpha op(A) op(B) + beta C
template <class T>
void gemm(double alpha, Panel<T> a, char op_a, Panel<T> b, char op_b, double beta, Panel<T> c);

/// B = B op(L)^-1, for the unit lower triangle of L.
template <class T>
void divide_from_right(Panel<T> b, Panel<T> l, char op);

/// The lower triangle of A becomes that of L D L', without pivoting: D on the diagonal, and L below it.
template <class T>
void factorise_block(Panel<T> a);

}  // namespace ldm::factor
