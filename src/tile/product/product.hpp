#pragma once

#include "tile/pattern.hpp"

namespace ldm::tile {

/// Collective: factor A B + sum, losing about `drop` at most in the Frobenius norm; with drop = 0 it is exact.
/// With Shape::symmetric only one of each tile and its mirror image is computed, which is right if the product is
/// symmetric. The terms of `sum` have that same shape. The cost is linear in n while the tiles a row stay bounded.
Matrix multiply(double factor, const Matrix& a, const Matrix& b, const Sum& sum, double drop,
                Shape shape = Shape::symmetric);

/// Collective: the entries of the symmetric A B on a pattern, exactly. Only their tiles are computed.
Matrix multiply_on(const Pattern& pattern, const Matrix& a, const Matrix& b);

}  // namespace ldm::tile
