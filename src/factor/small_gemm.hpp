#pragma once

#include "factor/view.hpp"

namespace ldm::factor {

/// As gemm(), straight from the operands. BLAS first copies them into a buffer, for which OpenBLAS takes a lock that
/// all threads share. False, with nothing done, on a processor without vectors.
template <class T>
bool small_gemm(double alpha, View<T> a, char op_a, View<T> b, char op_b, double beta, View<T> c);

}  // namespace ldm::factor
