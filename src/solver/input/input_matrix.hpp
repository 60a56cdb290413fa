#pragma once

#include <petscmat.h>

#include <string>

#include "petsc/aij.hpp"

/// The checks on the matrices that a caller hands in. They throw input errors on every rank.
namespace ldm::solver {

/// `matrix` itself if it is symmetric, or its symmetric part if it differs from that by no more than printed digits
/// would. If `like` is given, the two must have one size and communicator. `warnings` is told if the
/// difference is notable.
/// If it `is_complex`, it must be the real form of a complex one (Options::is_complex).
Owned<Mat> hermitian_input(Mat matrix, const std::string& role, bool is_complex, Mat like = nullptr,
                           std::vector<std::string>* warnings = nullptr);

/// That `matrix` stores nothing outside `count` diagonal blocks of whole orbitals.
void require_blocks(Mat matrix, const char* name, std::size_t count, int multiplicity);

/// Whether it stores an entry outside the diagonal blocks of this size.
bool leaves_blocks(Mat matrix, PetscInt size);

/// petsc::for_each_row(), but of a real form it gives the complex rows, with two values for each column.
void for_each_orbital(Mat matrix, bool is_complex, const petsc::RowVisitor& visit);
/// A copy of those rows, with the zeros that they store.
petsc::LocalRows stored_rows(Mat matrix, bool is_complex = false);

/// This rank's rows of a symmetric matrix that is positive on the diagonal, and where either stores an entry, even a
/// zero. `overlap` may be null. The moments of spinors need each entry's whole 2 by 2 block of spins.
petsc::LocalRows stored_entries(Mat hamiltonian, Mat overlap, int multiplicity, bool has_spin_blocks = false);

void require_support(Mat support, MPI_Comm comm, PetscInt orbitals);

/// Whether they store the same entries on the same ranks. Either may be null.
bool are_equal(Mat a, Mat b);

/// Another reference to `matrix`, which may be null.
Owned<Mat> share(Mat matrix);

}  // namespace ldm::solver
