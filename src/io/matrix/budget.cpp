#include "io/matrix/budget.hpp"

#include "petsc/comm.hpp"
#include "petsc/memory.hpp"

namespace ldm::io {
namespace {

constexpr double gigabyte = 1e9;
constexpr double bytes_per_row = 12 * sizeof(PetscInt);

}  // namespace

MemoryBudget::MemoryBudget(MPI_Comm comm, std::string path, const Header& header)
    : path_(std::move(path)),
      header_(header),
      ranks_(petsc::size(comm)),
      available_(petsc::available_bytes_per_rank(comm)) {
  if (header.unpacked_bytes > available_ * ranks_) {
    throw input_error("{}: the archive unpacks to {:.3g} GB, and {:.3g} GB of memory is free; use more nodes", path_,
                      header.unpacked_bytes / gigabyte, available_ * ranks_ / gigabyte);
  }
  // A dense matrix is mostly zeros, which are not kept.
  require(header.dense ? 0 : static_cast<double>(header.entries) / ranks_);
}

void MemoryBudget::require(double local_entries) const {
  // The peak is in the transposition: the rows, and their entries once as a list and once sorted.
  constexpr double bytes_per_entry = 40 + 4 * sizeof(PetscInt);
  petsc::require_countable(path_, local_entries * (header_.symmetric ? 2 : 1), "entries a rank", "more ranks");
  const double needed = bytes_per_entry * local_entries + bytes_per_row * static_cast<double>(header_.n) / ranks_;
  if (needed > available_) {
    throw input_error(
        "{}: reading {} rows and {} entries needs {:.3g} GB of memory a rank or more, and {:.3g} GB is free; use more "
        "nodes",
        path_, header_.n,
        header_.dense || header_.n == 0 ? fmt::format("over {:.0f}", local_entries) : std::to_string(header_.entries),
        needed / gigabyte, available_ / gigabyte);
  }
}

}  // namespace ldm::io
