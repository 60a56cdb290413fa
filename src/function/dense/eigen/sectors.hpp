#pragma once

#include <memory>

#include "function/dense/eigen/eigenpairs.hpp"

/// The eigenpairs of a space that has sectors, or is complex. `s` may be null. Both are collective.
namespace ldm::function::eigen {

/// The sectors are dealt out, and each rank diagonalises its own.
std::unique_ptr<Eigenpairs> solve_dealt_sectors(const tile::Matrix& h, const tile::Matrix* s);

/// All ranks diagonalise one sector after another, a complex one in its real form.
std::unique_ptr<Eigenpairs> solve_distributed_sectors(const tile::Matrix& h, const tile::Matrix* s);

}  // namespace ldm::function::eigen
