#pragma once

#include "io/matrix/binary_matrix.hpp"

/// The CSC files of the ELSI interface, with a header of 32-bit or 64-bit integers in either byte order.
namespace ldm::io::elsi {

/// Nothing if the file is of another format.
std::optional<BinaryMatrix> read_header(InputFile& file);

}  // namespace ldm::io::elsi
