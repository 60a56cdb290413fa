#pragma once

#include <vector>

#include "petsc/aij.hpp"

namespace ldm::tile {

/// A place from 0 up for each of these rows, such that any run of 2^k places is a compact group of strongly coupled
/// rows. A chain comes out in order along its length, and a cubic lattice in cubes. Columns count from `first`;
/// those outside the rows given are ignored.
std::vector<PetscInt> cluster(const petsc::LocalRows& rows, PetscInt first);

}  // namespace ldm::tile
