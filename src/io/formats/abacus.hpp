#pragma once

#include "io/matrix/parser.hpp"

/// ABACUS's H(R) and S(R) as text. A header gives the size and the count of lattice vectors, and from 3.11 on the cell.
/// Each vector then has a line `R1 R2 R3 entries`, and its values, columns and row starts. Ionic steps follow each
/// other.
namespace ldm::io::abacus {

/// Null unless `line`, which `lines` has just given, starts such a file.
std::unique_ptr<Parser> open(Lines& lines, std::string_view line);

/// Whether a first line is the size and the first row, as in the older files of H(k).
bool may_be_of_one_point(Fields first);
/// The refusal of such a file.
Error of_one_point(const InputFile& file);

}  // namespace ldm::io::abacus
