#pragma once

#include "io/matrix/parser.hpp"

/// The _hr.dat of Wannier90: a comment, the counts of orbitals and of lattice vectors, the vectors' degeneracies, and
/// lines of `R1 R2 R3 m n Re Im`, which couple orbital m of the home cell to orbital n of cell R.
namespace ldm::io::wannier90 {

/// `lines` has just given the two counts.
std::unique_ptr<Parser> open(Lines& lines, std::int64_t orbitals, std::int64_t vectors);

}  // namespace ldm::io::wannier90
