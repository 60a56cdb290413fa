#pragma once

#include <span>
#include <vector>

#include "function/dense/eigen/view.hpp"

/// BLAS and LAPACK on views. Of a symmetric or triangular matrix, only the lower triangle is used.
namespace ldm::function::eigen {

enum class Op : char { plain = 'N', transposed = 'T' };
enum class Side : char { left = 'L', right = 'R' };

/// C = alpha op(A) op(B) + beta C
void gemm(double alpha, View a, Op op_a, View b, Op op_b, double beta, View c);

/// B = op(L)^-1 B, or B op(L)^-1
void trsm(Side side, View l, Op op, View b);

/// x = op(L)^-1 x
void trsv(View l, Op op, std::span<double> x);

/// Overwrites S = L L^T with L. False if S is not positive definite.
[[nodiscard]] bool potrf(View s);

/// H = L^-1 H L^-T
void sygst(View h, View l);

/// A = U diag(values) V^T, for at least as many rows as columns. A becomes U, and the values descend.
std::vector<double> gesvd(View a, View vt);

/// A = Q T Q^T with T tridiagonal. Q is left in `a` and `tau` as Householder reflectors.
void sytrd(View a, double* diagonal, double* off_diagonal, double* tau);

}  // namespace ldm::function::eigen
