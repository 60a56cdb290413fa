#pragma once

#include <petscsys.h>

/// Models of the time and the memory of a diagonalisation and one sum of its vectors.
namespace ldm::function::eigen {

/// On typical cores, with one thread a rank.
double gathered_seconds(PetscInt n, int ranks, bool generalized);
double distributed_seconds(PetscInt n, int ranks);
/// The share of the time of a real matrix that a complex one takes, if its real form has that size.
inline constexpr double complex_share = 0.5;

/// The bytes of the rank that needs most, without the result.
struct Memory {
  double resident = 0;
  double blas = 0;       ///< What BLAS touches of its own buffer, and keeps.
  double untouched = 0;  ///< Allocated beyond those, which only a limit on address space counts.
};

Memory gathered_memory(PetscInt n);
/// `rows` is the most that a rank has, in the space or in ScaLAPACK's split.
Memory distributed_memory(PetscInt n, PetscInt rows);
/// With several sectors of n rows, or a complex one, whose rows pass through AIJ form. `sectors` is the most that a
/// rank is dealt.
Memory dealt_memory(PetscInt n, PetscInt sectors, bool is_complex);
Memory distributed_sectors_memory(PetscInt n, PetscInt rows, PetscInt sectors);

}  // namespace ldm::function::eigen
