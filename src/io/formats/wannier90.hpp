#pragma once

#include "io/matrix/parser.hpp"

/// Entries that couple orbital m of the home cell to orbital n of cell R, each to be divided by the degeneracy of R.
namespace ldm::io::wannier90 {

/// An _hr.dat: a comment, the counts of orbitals and of lattice vectors, their degeneracies, and lines of
/// `R1 R2 R3 m n Re Im`. WannierTools' sparse form leaves out the zeros, and has the count of its lines first.
/// `lines` has just given the first two counts.
std::unique_ptr<Parser> open(Lines& lines, std::int64_t first, std::int64_t second);

/// A _tb.dat, which has the cell before the counts, R above each block of `m n Re Im`, and the positions at the end.
/// `lines` has just given a vector of the cell. Null if no counts follow.
std::unique_ptr<Parser> open_with_cell(Lines& lines);

}  // namespace ldm::io::wannier90
