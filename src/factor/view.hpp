#pragma once

#include <petscsys.h>

#include <algorithm>
#include <array>
#include <complex>
#include <memory>
#include <utility>
#include <vector>

namespace ldm::factor {

using Complex = std::complex<double>;
using SingleComplex = std::complex<float>;
/// Quadruple precision: the last resort, which runs in software. Where there is no such type, long double is that.
#ifdef __SIZEOF_FLOAT128__
using QuadComplex = std::complex<__float128>;
#else
using QuadComplex = std::complex<long double>;
#endif

/// From one precision to another.
template <class To, class From>
To converted(From x) {
  return To(static_cast<typename To::value_type>(x.real()), static_cast<typename To::value_type>(x.imag()));
}

/// How U of the factors L D U follows from L, if it does.
enum class Form { symmetric, hermitian, general };

template <class T>
T conjugate(T x) {
  if constexpr (!std::is_same_v<T, double>) x = std::conj(x);
  return x;
}

/// Of a number far from the ends of its type's range.
template <class T>
T reciprocal(T x) {
  return std::is_same_v<T, double> ? T(1) / x : conjugate(x) / std::norm(x);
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

/// A packed view of `room`, which grows if it must.
template <class T>
View<T> packed_in(std::vector<T>& room, PetscInt rows, PetscInt columns) {
  room.resize(std::max(room.size(), static_cast<std::size_t>(rows) * columns));
  return packed(room.data(), rows, columns);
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

/// A = Q R, for at least as many rows as columns. A becomes Q, and the upper triangle of `r` becomes R.
void orthogonalise(View<double> a, View<double> r);

/// BLAS, for double and the complex types. A flag is 'N', or 'T' for the transpose, which is not conjugated.
/// C = alpha op(A) op(B) + beta C
template <class T>
void gemm(double alpha, View<T> a, char op_a, View<T> b, char op_b, double beta, View<T> c);
void gemm(double, View<QuadComplex>, char, View<QuadComplex>, char, double, View<QuadComplex>);
/// The same, straight from the operands. BLAS first copies them into a buffer, for which OpenBLAS takes a lock that
/// all threads share. False, with nothing done, on a processor without vectors.
template <class T>
bool small_gemm(double alpha, View<T> a, char op_a, View<T> b, char op_b, double beta, View<T> c);

/// B = B op(L)^-1, for the unit lower triangle of L.
template <class T>
void divide_from_right(View<T> b, View<T> l, char op);

/// A becomes L D U, without pivoting: L below the diagonal, and D U on and above it. Only the general form reads the
/// upper triangle.
template <class T>
void factorise_block(View<T> a, Form form = Form::symmetric);

}  // namespace ldm::factor
