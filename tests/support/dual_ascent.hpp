#pragma once

#include "support/dense.hpp"

namespace ldm::test {

/// A solution of the penalised problem that owes nothing to the product, and what is proved of it.
struct DualAscent {
  Dense p;
  double lower_bound;
  double upper_bound;
  double matrix_error;  ///< How far the matrix moved in the second half of the run, relatively.
};

/// Accelerated projected gradient ascent on the dual, F(H + U) over |U_ij| <= 1 / eta, with dense LAPACK. Without a gap
/// at zero temperature the dual is smoothed, so the bounds hold but are wide, and the matrix error is infinite.
DualAscent dual_ascent(const Dense& h, double occupied, double beta, double eta, int iterations);

}  // namespace ldm::test
