#pragma once

#include "io/bytes/lines.hpp"
#include "io/bytes/output_file.hpp"
#include "io/matrix/entries.hpp"
#include "io/matrix/row_stream.hpp"

namespace ldm::io::matrix_market {

/// Reads up to the first entry, if `line` is a Matrix Market banner.
std::optional<Header> read_header(Lines& lines, std::string_view line);

/// Collective: the nonzeros of the lower triangle, each with the fewest digits that give it back exactly.
void write(OutputFile& file, const RowStream& rows, bool unconverged);
/// Collective: an array, from the values of this rank's rows.
void write(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns);

}  // namespace ldm::io::matrix_market
