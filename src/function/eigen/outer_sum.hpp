#pragma once

#include <functional>
#include <span>

#include "function/eigen/view.hpp"
#include "tile/matrix.hpp"

namespace ldm::function::eigen {

/// The most rows that outer_sum() asks for at once. Wider panels waste more on the far side of the diagonal.
inline constexpr PetscInt panel_rows = 16 * tile::side;

/// Gives the rows of C in [begin, end), which one rank owns. All ranks ask for the same rows at the same time.
using RowSource = std::function<View(PetscInt begin, PetscInt end)>;

/// Collective: C diag(weights) C^T, where `own` has this rank's rows of C. Of a tile and its mirror image only one is
/// computed, so the ranks share n^2 flops a weight.
tile::Matrix outer_sum(tile::Space& space, View own, std::span<const double> weights, const RowSource& rows_of_c);

}  // namespace ldm::function::eigen
