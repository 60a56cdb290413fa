#pragma once

#include "io/bytes/output_file.hpp"
#include "io/matrix/row_stream.hpp"

/// Zip archives of NumPy arrays: a sparse matrix of scipy.sparse.save_npz, or one dense matrix of numpy.savez.
namespace ldm::io::npz {

/// Collective: CSR, with both triangles.
void write(OutputFile& file, const RowStream& rows, bool unconverged);
/// Collective: the one array `arr_0`, as numpy.savez names it.
void write(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns);

}  // namespace ldm::io::npz
