#pragma once

#include "io/matrix/parser.hpp"

/// The sparse matrices of DFTB+, hamreal1.dat and overreal.dat: the count of atoms, a line for each, and then a block
/// for each neighbour of each. A pair of atoms appears once, but an atom has both of two opposite images of itself.
namespace ldm::io::dftbplus_sparse {

/// `first_atom` is the line that `lines` has just given.
std::unique_ptr<Parser> open(Lines& lines, std::int64_t atoms, const Fields& first_atom);

}  // namespace ldm::io::dftbplus_sparse
