#include "io/formats/npy.hpp"

#include <fmt/ranges.h>

#include "petsc/comm.hpp"

namespace ldm::io::npy {

void write(OutputFile& file, const RowStream& rows, bool unconverged) {
  file.write_once(
      npy_header(rows.is_complex ? "<c16" : "<f8", std::array<std::int64_t, 2>{rows.n, rows.n}, unconverged));
  const std::size_t parts = rows.is_complex ? 2 : 1;
  file.write([&](Portion& portion) {
    std::vector<double> full;
    rows.for_each([&](PetscInt, auto columns, auto values) {
      full.assign(parts * rows.n, 0);
      for (std::size_t k = 0; k < values.size(); ++k) full[parts * columns[k / parts] + k % parts] = values[k];
      portion.add_words<double>(full, std::endian::little);
    });
  });
}

void write(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns) {
  file.write(vector_bytes(file.comm(), local_values, unconverged, columns));
}

Portion::Producer vector_bytes(MPI_Comm comm, std::span<const double> local_values, bool unconverged,
                               PetscInt columns) {
  const std::array<std::int64_t, 2> shape{petsc::sum<std::int64_t>(comm, std::ssize(local_values)) / columns, columns};
  return [=, is_first = petsc::rank(comm) == 0](Portion& portion) {
    if (is_first) portion.add(npy_header("<f8", std::span(shape).first(columns > 1 ? 2 : 1), unconverged));
    portion.add_words<double>(local_values, std::endian::little);
  };
}

}  // namespace ldm::io::npy
