#pragma once

#include <petscmat.h>

#include "ldm/owned.hpp"

/// The checks on the matrices that a caller hands in. They throw input errors on every rank.
namespace ldm::solver {

/// `matrix` itself if it is symmetric, or its symmetric part if it differs from that by no more than printed digits
/// would. If `like` is given, the two must have one size and communicator.
Owned<Mat> symmetric_input(Mat matrix, const char* name, Mat like = nullptr);

void require_support(Mat support, MPI_Comm comm, PetscInt orbitals);

/// Another reference to `matrix`, which may be null.
Owned<Mat> share(Mat matrix);

}  // namespace ldm::solver
