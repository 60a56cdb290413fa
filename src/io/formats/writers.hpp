#pragma once

#include "io/bytes/output_file.hpp"
#include "io/matrix/row_stream.hpp"

/// All are collective. Each format takes a matrix, or an array from the values of this rank's rows.
namespace ldm::io {

/// The nonzeros of the lower triangle, each with the fewest digits that give it back exactly.
void write_matrix_market(OutputFile& file, const RowStream& rows, bool unconverged);
void write_matrix_market(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns);

/// All n^2 entries, as numpy.save writes them.
void write_npy(OutputFile& file, const RowStream& rows, bool unconverged);
void write_npy(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns);

/// SciPy's CSR, with both triangles; or the one array `arr_0`, as numpy.savez names it.
void write_npz(OutputFile& file, const RowStream& rows, bool unconverged);
void write_npz(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns);

}  // namespace ldm::io
