#pragma once

#include "factor/panel.hpp"

namespace ldm::factor {

/// As gemm(), straight from the operands. BLAS first copies them into a buffer, for which OpenBLAS takes a lock that
/// all threads share. False, with nothing done, on a processor without vectors.
template <class T>
bool small_gemm(double alpha, Panel<T> a, char op_a, Panel<T> b, char op_b, double beta, Panel<T> c);

}  // namespace ldm::factor
