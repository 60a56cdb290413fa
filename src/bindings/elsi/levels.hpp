#pragma once

#include "bindings/elsi/setup.hpp"

/// Levels, their vectors and their occupations, for a host that asks for them.
namespace ldm::elsi {

/// Collective over the ranks of one spin and k-point, of which the first diagonalises. PETSc must be running. `values`
/// are on every rank, and `vectors` in the BLACS layout.
void diagonalise(MPI_Comm group, const Setup& setup, const Places& places, Input h, Input s, double* values,
                 Output vectors);

/// Collective: all levels of a pencil, ascending. `s` may be null.
std::vector<double> levels_of(Mat h, Mat s, bool is_complex);

/// Fills the levels with the electrons of `setup`, and returns mu. Each k-point has a weight, and as many consecutive
/// levels as any other.
double occupy(const Setup& setup, std::span<const double> weights, std::span<const double> levels, double* occupations);

}  // namespace ldm::elsi
