#pragma once

#include <petscsys.h>

#include <cstdint>
#include <string>
#include <vector>

/// The file of -atoms: a line for each atom, with its count of consecutive orbitals.
namespace ldm::io {

/// On one rank. The counts add up to `n`. For a supercell of several `cells`, the file may list one, which is repeated.
std::vector<PetscInt> parse_atom_list(const std::string& path, PetscInt n, std::int64_t cells);
/// Collective.
std::vector<PetscInt> read_atom_list(MPI_Comm comm, const std::string& path, PetscInt n, std::int64_t cells = 1);

}  // namespace ldm::io
