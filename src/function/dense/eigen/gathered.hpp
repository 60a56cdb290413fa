#pragma once

#include <memory>

#include "function/dense/eigen/eigenpairs.hpp"

namespace ldm::function::eigen {

/// Collective; `s` may be null. The first rank reduces the problem to a tridiagonal one, and solves that by SLEPc's
/// divide and conquer. All ranks share the work of taking vectors back to the caller's basis, which waits until a sum
/// needs them. Every rank holds whole matrices.
std::unique_ptr<Eigenpairs> solve_gathered(const tile::Matrix& h, const tile::Matrix* s);

}  // namespace ldm::function::eigen
