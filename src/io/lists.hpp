#pragma once

#include <petscsys.h>

#include <cstdint>
#include <string>
#include <vector>

namespace ldm::io {

/// The file of -sectors: a line `weight H-file [S-file]` for each spin or k-point.
struct SectorLine {
  std::int64_t line = 0;
  double weight = 0;
  std::string hamiltonian;  ///< As seen from the working directory.
  std::string overlap;      ///< Empty if the line has none.
};

/// On one rank. There is at least one sector.
std::vector<SectorLine> parse_sector_list(const std::string& path);
/// Collective.
std::vector<SectorLine> read_sector_list(MPI_Comm comm, const std::string& path);

/// The output of one sector: P.mtx.gz becomes P.0.mtx.gz. A device or a pipe keeps its name, and gets all in turn.
std::string sector_output(const std::string& path, std::size_t sector);

/// The file of -atoms: a line for each atom, with its count of consecutive orbitals.

/// On one rank. The counts add up to `n`. For a supercell of several `cells`, the file may list one, which is repeated.
std::vector<PetscInt> parse_atom_list(const std::string& path, PetscInt n, std::int64_t cells = 1);

}  // namespace ldm::io
