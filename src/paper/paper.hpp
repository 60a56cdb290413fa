#pragma once

#include <nlohmann/json.hpp>

#include <optional>

/// The experiments of Lai and Lu's paper.

namespace ldm::paper {

using Json = nlohmann::ordered_json;

/// Collective: Table 1, as the report has it. Its rows are small, so each rank computes whole rows. `iterations`
/// replaces the usual counts.
Json table(std::optional<int> iterations);

/// Collective: against n, the time of each Chebyshev function, of one iteration of Algorithms 1, 2, 4 and 5, and of a
/// whole solve for the optimum on Algorithm 4's band. A `trial` has only the smallest sizes.
Json timings(bool trial);

}  // namespace ldm::paper
