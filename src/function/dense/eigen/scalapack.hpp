#pragma once

#include <slepcconf.h>

#include <vector>

#include "function/dense/eigen/row_block.hpp"

/// SLEPc's parallel dense eigensolver: ELPA if it has that, or else ScaLAPACK. Both work on ScaLAPACK's matrices.
namespace ldm::function::eigen {

#if defined(SLEPC_HAVE_ELPA)
inline constexpr bool has_elpa = true;
#else
inline constexpr bool has_elpa = false;
#endif

#if defined(SLEPC_HAVE_SCALAPACK) || defined(SLEPC_HAVE_ELPA)
inline constexpr bool has_scalapack = true;
#else
inline constexpr bool has_scalapack = false;
#endif

/// How many of these ranks, from the first on, take part for a matrix of n rows.
int scalapack_ranks(PetscInt n, int ranks);

/// The rows that each of them takes, but for the last, which may take fewer.
PetscInt scalapack_rows(PetscInt n, int ranks);

/// Collective: the split of the rows that scalapack_diagonalize() takes.
petsc::Ownership scalapack_split(MPI_Comm comm, PetscInt n);

/// Collective: overwrites the symmetric `a` with its eigenvectors, and returns its eigenvalues in ascending order.
std::vector<double> scalapack_diagonalize(RowBlock& a);

}  // namespace ldm::function::eigen
