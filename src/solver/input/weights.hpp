#pragma once

#include <span>
#include <vector>

namespace ldm::solver {

/// The weights that these were rounded from. If they add up to 1 or 2 to the digits that they show, they are made to,
/// and then likewise if their ratios are whole. Otherwise 0.3333333333 three times would leave a sliver of an electron
/// above a gap. Weights that are not positive and finite come back as they are.
std::vector<double> exact_weights(std::span<const double> weights);

}  // namespace ldm::solver
