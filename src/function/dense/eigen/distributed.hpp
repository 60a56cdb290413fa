#pragma once

#include <memory>

#include "function/dense/eigen/eigenpairs.hpp"

namespace ldm::function::eigen {

/// Collective; `s` may be null. No rank ever holds more of a matrix than its share and one panel.
std::unique_ptr<Eigenpairs> solve_distributed(const tile::Matrix& h, const tile::Matrix* s);

}  // namespace ldm::function::eigen
