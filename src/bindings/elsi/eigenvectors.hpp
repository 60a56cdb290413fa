#pragma once

#include "bindings/elsi/setup.hpp"

namespace ldm::elsi {

/// Collective over the ranks of one spin and k-point, of which the first diagonalises. PETSc must be running. `values`
/// are on every rank, and `vectors` in the BLACS layout.
void diagonalise(MPI_Comm group, const Setup& setup, const Places& places, Input h, Input s, double* values,
                 Output vectors);

}  // namespace ldm::elsi
