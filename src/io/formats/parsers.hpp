#pragma once

#include <memory>

#include "io/matrix/parser.hpp"

namespace ldm::io {

/// Null unless `line`, which `lines` has just given, is a Matrix Market banner.
std::unique_ptr<Parser> open_matrix_market(Lines& lines, std::string_view line);

/// ABACUS's H(R) and S(R) as text. A header gives the size and the count of lattice vectors, and from 3.11 on the cell.
/// Each vector then has a line `R1 R2 R3 entries`, and its values, columns and row starts. Ionic steps follow each
/// other. Null unless `line`, which `lines` has just given, starts such a file.
std::unique_ptr<Parser> open_abacus(Lines& lines, std::string_view line);
/// Whether a first line is the size and the first row, as in the older files of H(k), and the refusal of such a file.
bool may_be_abacus_at_one_point(Fields first);
Error abacus_at_one_point(const InputFile& file);

/// The .csr files of CP2K: a row, a column and a value on each line, or in each Fortran record. There is no header.
/// Null unless the file, or `line`, the first that is no comment, is of this format.
std::unique_ptr<Parser> open_cp2k_text(Lines& lines, std::string_view line);
std::unique_ptr<Parser> open_cp2k_binary(InputFile& file);

/// The square matrices of DFTB+: hamsqr1.dat and oversqr.dat. A file has one for each k-point. Null likewise.
std::unique_ptr<Parser> open_dftbplus_square(Lines& lines, std::string_view line);

/// The sparse matrices of DFTB+, hamreal1.dat and overreal.dat: the count of atoms, a line for each, and then a block
/// for each neighbour of each. A pair of atoms appears once, but an atom has both of two opposite images of itself.
/// The line of the first atom comes next.
std::unique_ptr<Parser> open_dftbplus_sparse(Lines& lines, std::int64_t atoms);

/// Wannier90's entries couple orbital m of the home cell to orbital n of cell R, and are divided by the degeneracy of
/// R. An _hr.dat has a comment, the counts of orbitals and of lattice vectors, their degeneracies, and lines of `R1 R2
/// R3 m n Re Im`. WannierTools' sparse form leaves out the zeros, and has the count of its lines first. `lines` has
/// just given the first two counts.
std::unique_ptr<Parser> open_wannier90(Lines& lines, std::int64_t first, std::int64_t second);

/// A _tb.dat, which has the cell before the counts, R above each block of `m n Re Im`, and the positions at the end.
/// `lines` has just given a vector of the cell. Null if no counts follow.
std::unique_ptr<Parser> open_wannier90_with_cell(Lines& lines);

/// The dense matrix of numpy.save, or a zip archive of such arrays: a sparse matrix of scipy.sparse.save_npz, or one
/// dense matrix of numpy.savez. Null if the file is of another format.
std::unique_ptr<Parser> open_numpy(InputFile& file);

}  // namespace ldm::io
