#pragma once

#include "io/bytes/output_file.hpp"
#include "io/matrix/binary_matrix.hpp"
#include "io/matrix/row_stream.hpp"

/// The files of MatView and MatLoad. Those two are not used: they trust the header, read one integer width only, and
/// leave the other ranks waiting when one fails.
namespace ldm::io::petsc_binary {

/// The first matrix of the file; nothing if the file is of another format.
std::optional<BinaryMatrix> read_header(InputFile& file);
/// The real matrix that starts at byte `offset`.
BinaryMatrix read_header_at(InputFile& file, std::int64_t offset);

/// Collective: every stored entry. Integers are as wide as PetscInt, unless the count needs more.
void write(OutputFile& file, const RowStream& rows, bool unconverged);
/// Collective: a Vec, or with several columns a dense Mat.
void write(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns);

}  // namespace ldm::io::petsc_binary
