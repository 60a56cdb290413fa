#pragma once

#include <petscsys.h>

/// Models of the time and the memory of a diagonalisation and one sum of its vectors. A complex matrix counts with the
/// rows of its real form.
namespace ldm::function::eigen {

/// Of one sector on typical cores, with one thread a rank.
double gathered_seconds(PetscInt n, bool generalized, bool is_complex);
double distributed_seconds(PetscInt n, int ranks, bool generalized);

/// The bytes of the rank that needs most, without the result.
struct Memory {
  double resident = 0;
  double blas = 0;  ///< What BLAS touches of its own buffer, and keeps.
};

/// `sectors` is the most that a rank is dealt.
Memory gathered_memory(PetscInt n, PetscInt sectors, bool is_complex);
Memory distributed_memory(PetscInt n, int ranks, PetscInt sectors);

/// The most that a rank has of one distributed sector.
double distributed_entries(PetscInt n, int ranks);

}  // namespace ldm::function::eigen
