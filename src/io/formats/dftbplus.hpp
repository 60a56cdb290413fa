#pragma once

#include "io/matrix/text_matrix.hpp"

/// The square matrices of DFTB+: hamsqr1.dat and oversqr.dat. A file has one for each k-point.
namespace ldm::io::dftbplus {

/// Null unless `line`, the first that is no comment, is of this format.
std::unique_ptr<Parser> open(Lines& lines, std::string_view line);

/// What all files of DFTB+ share. A spin-polarised run writes H / 2. Nothing in a file says so, but there is then a
/// hamsqr2.dat or a hamreal2.dat.
Header header_of(const std::string& path);

}  // namespace ldm::io::dftbplus
