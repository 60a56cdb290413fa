#include "io/matrix/budget.hpp"

#include "petsc/comm.hpp"
#include "petsc/memory.hpp"

namespace ldm::io {

void require_room(MPI_Comm comm, const std::string& path, const Header& header, double available, double parts) {
  constexpr double gigabyte = 1e9;
  constexpr double bytes_per_row = 12 * sizeof(PetscInt);
  // The peak is in the transposition: the rows, and their entries once as a list and once sorted.
  constexpr double bytes_per_entry = 40 + 4 * sizeof(PetscInt);
  const int ranks = petsc::size(comm);
  if (header.unpacked_bytes > available * ranks) {
    throw input_error("{}: the archive unpacks to {:.3g} GB, and {:.3g} GB of memory is free; use more nodes", path,
                      header.unpacked_bytes / gigabyte, available * ranks / gigabyte);
  }
  // A dense matrix is mostly zeros, which are not kept.
  if (!header.dense) parts = std::max(parts, static_cast<double>(header.entries) / ranks);
  petsc::require_countable(path, parts * (header.symmetric ? 2 : 1), "entries a rank", "more ranks");
  const double needed = bytes_per_entry * parts + bytes_per_row * static_cast<double>(header.n) / ranks;
  if (needed > available) {
    throw input_error(
        "{}: reading {} rows and {} entries needs {:.3g} GB of memory a rank or more, and {:.3g} GB is free; use more "
        "nodes",
        path, header.n,
        header.dense || header.n == 0 ? fmt::format("over {:.0f}", parts) : std::to_string(header.entries),
        needed / gigabyte, available / gigabyte);
  }
}

}  // namespace ldm::io
