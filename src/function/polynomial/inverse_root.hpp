#pragma once

#include "function/functions.hpp"

namespace ldm::function {

/// Of an overlap. Past this, round-off alone spoils the sixth digit of the density matrix.
inline constexpr double worst_condition = 1e10;

/// Throws an input error unless these extreme eigenvalues are those of a usable overlap.
void require_positive_definite(Interval eigenvalues);

/// S^(-1/2): a Chebyshev series if S is well conditioned, and else the scaled, coupled Newton-Schulz iteration.
Matrix polynomial_inverse_root(const Matrix& s, double accuracy);

}  // namespace ldm::function
