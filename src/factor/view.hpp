#pragma once

#include <petscsys.h>

#include <algorithm>
#include <complex>
#include <memory>
#include <vector>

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
struct View {
  T* data;
  PetscInt rows;
  PetscInt columns;
  PetscInt stride;

  [[nodiscard]] T* column(PetscInt j) const { return data + static_cast<std::ptrdiff_t>(j) * stride; }
  T& operator()(PetscInt i, PetscInt j) const { return column(j)[i]; }
  [[nodiscard]] View block(PetscInt top, PetscInt left, PetscInt height, PetscInt width) const {
    return {column(left) + top, height, width, stride};
  }
  [[nodiscard]] View row_range(PetscInt begin, PetscInt end) const { return block(begin, 0, end - begin, columns); }
};

/// A view whose columns follow one another without a gap.
template <class T>
View<T> packed(T* data, PetscInt rows, PetscInt columns) {
  return {data, rows, columns, std::max<PetscInt>(rows, 1)};
}

/// A packed matrix that owns its entries, which start uninitialised.
class Array : public View<double> {
 public:
  Array(PetscInt height, PetscInt width)
      : View(packed<double>(nullptr, height, width)),
        entries_(std::make_unique_for_overwrite<double[]>(static_cast<std::size_t>(stride) * width)) {
    data = entries_.get();
  }

 private:
  std::unique_ptr<double[]> entries_;
};

/// A = U diag(values) V', for at least as many rows as columns. A becomes U, and the values descend.
std::vector<double> gesvd(View<double> a, View<double> vt);

/// BLAS, for double and Complex. A flag is 'N', or 'T' for the transpose, which is not conjugated.
/// C = alpha op(A) op(B) + beta C
template <class T>
void gemm(double alpha, View<T> a, char op_a, View<T> b, char op_b, double beta, View<T> c);

/// B = B op(L)^-1, for the unit lower triangle of L.
template <class T>
void divide_from_right(View<T> b, View<T> l, char op);

/// The lower triangle of A becomes that of L D L', without pivoting: D on the diagonal, and L below it.
template <class T>
void factorise_block(View<T> a);

}  // namespace ldm::factor
