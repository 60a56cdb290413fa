#pragma once

#include "io/matrix/parser.hpp"

/// The .csr files of CP2K: a row, a column and a value on each line, or in each Fortran record. There is no header.
namespace ldm::io::cp2k {

/// Null unless `line`, the first that is no comment, is of this format.
std::unique_ptr<Parser> open_text(Lines& lines, std::string_view line);
/// Null if the file is of another format.
std::unique_ptr<Parser> open_binary(InputFile& file);

}  // namespace ldm::io::cp2k
