#pragma once

#include <array>

#include "io/matrix/binary_matrix.hpp"
#include "petsc/complex.hpp"

/// The CSC files of the ELSI interface, with a header of 32-bit or 64-bit integers in either byte order.
namespace ldm::io::elsi {

/// Nothing if the file is of another format.
std::optional<BinaryMatrix> read_header(InputFile& file);

/// The end of the header, which a host may use.
using UserWords = std::array<int, 8>;
inline constexpr int unset = -910910;
inline constexpr UserWords unset_words{unset, unset, unset, unset, unset, unset, unset, unset};
UserWords read_user_words(InputFile& file, const BinaryMatrix& matrix);

/// Collective. The ranks have consecutive columns, as rows of the transpose. The electrons are rounded.
void write(MPI_Comm comm, const std::string& path, const Header& header, const UserWords& user_words,
           const petsc::ComplexRows& columns);

}  // namespace ldm::io::elsi
