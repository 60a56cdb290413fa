#pragma once

#include <functional>
#include <span>

#include "function/dense/eigen/panel.hpp"
#include "function/dense/eigen/view.hpp"
#include "tile/matrix.hpp"

namespace ldm::function::eigen {

/// Gives a panel's rows of C. All ranks ask for the same panel at the same time.
using RowSource = std::function<View(const Panel&)>;

/// Collective: C diag(weights) C^T, where `own` has this rank's rows of C. Of a tile and its mirror image only one is
/// computed, so the ranks share n^2 flops a weight.
tile::Matrix outer_sum(tile::Space& space, View own, std::span<const double> weights, const RowSource& rows_of_c);

}  // namespace ldm::function::eigen
