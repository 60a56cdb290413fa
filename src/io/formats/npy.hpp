#pragma once

#include "io/bytes/output_file.hpp"
#include "io/formats/npy_array.hpp"
#include "io/matrix/row_stream.hpp"

/// The dense matrices of numpy.save.
namespace ldm::io::npy {

/// Collective: all n^2 entries.
void write(OutputFile& file, const RowStream& rows, bool unconverged);
/// Collective: an array, which has one dimension if it has one column.
void write(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns);
/// Collective: what makes this rank's bytes of that array.
Portion::Producer vector_bytes(MPI_Comm comm, std::span<const double> local_values, bool unconverged, PetscInt columns);

}  // namespace ldm::io::npy
