#include "solver/input/sectors.hpp"

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/redistribute.hpp"
#include "solver/input/input_matrix.hpp"

namespace ldm::solver {
namespace {

using petsc::LocalRows;
using petsc::Ownership;

/// Adds this rank's entries of a block that starts at row and column `first`, with the zeros that it stores.
void append(std::vector<petsc::Entry>& entries, Mat block, PetscInt first) {
  petsc::for_each_row(block, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> values) {
    for (std::size_t k = 0; k < columns.size(); ++k) entries.push_back({first + row, first + columns[k], values[k]});
  });
}

/// Both rows of a complex pair stay on one rank.
Ownership even_orbitals(MPI_Comm comm, PetscInt rows, bool is_complex) {
  const int multiplicity = is_complex ? 2 : 1;
  return {comm, multiplicity * Ownership::even(comm, rows / multiplicity).local()};
}

}  // namespace

JoinedSectors join(std::span<const Sector> sectors, Mat shared_overlap, bool is_complex) {
  if (sectors.empty()) throw input_error("there are no sectors; give at least one");
  const bool has_overlap = shared_overlap != nullptr ||
                           std::ranges::any_of(sectors, [](const Sector& sector) { return sector.overlap != nullptr; });
  Mat first = sectors.front().hamiltonian;
  JoinedSectors joined;
  std::vector<petsc::Entry> hamiltonians;
  std::vector<petsc::Entry> overlaps;
  for (const Sector& sector : sectors) {
    // Here a refusal can name the sector. The solver mends what is left, once it has seen which entries are stored.
    const std::string which = fmt::format(" of sector {}", joined.weights.size());
    hermitian_input(sector.hamiltonian, "Hamiltonian" + which, is_complex, joined.weights.empty() ? nullptr : first);
    const Ownership split = Ownership::of(sector.hamiltonian);
    if (static_cast<double>(split.total()) * static_cast<double>(sectors.size()) >=
        std::numeric_limits<PetscInt>::max()) {
      throw input_error(
          "the sectors have more rows in all than PetscInt can count; use a PETSc built with 64-bit indices");
    }
    const auto start = static_cast<PetscInt>(split.total() * joined.weights.size());
    joined.weights.push_back(sector.weight);
    append(hamiltonians, sector.hamiltonian, start);
    if (Mat given = sector.overlap != nullptr ? sector.overlap : shared_overlap; given != nullptr) {
      hermitian_input(given, "overlap" + which, is_complex, first);
      append(overlaps, given, start);
    } else if (has_overlap) {
      for (PetscInt row = start + split.begin(); row < start + split.end(); ++row) overlaps.push_back({row, row, 1});
    }
  }
  MPI_Comm comm = petsc::comm_of(first);
  const Ownership rows =
      even_orbitals(comm, static_cast<PetscInt>(Ownership::of(first).total() * sectors.size()), is_complex);
  joined.hamiltonian = petsc::make_aij(comm, petsc::route(rows, std::move(hamiltonians)));
  if (has_overlap) joined.overlap = petsc::make_aij(comm, petsc::route(rows, std::move(overlaps)));
  return joined;
}

Owned<Mat> block_diagonal(Mat first, Mat second, const Ownership& rows) {
  std::vector<petsc::Entry> entries;
  if (first != nullptr) append(entries, first, 0);
  if (second != nullptr) append(entries, second, rows.total() / 2);
  return petsc::make_aij(rows.comm(), petsc::route(rows, std::move(entries)));
}

std::vector<Owned<Mat>> blocks_of(Mat joined, std::span<const Ownership> splits) {
  std::vector<Owned<Mat>> blocks(splits.size());
  if (joined == nullptr) return blocks;
  const Ownership from = Ownership::of(joined);
  const LocalRows rows = stored_rows(joined);
  for (PetscInt k = 0; k < std::ssize(splits); ++k) {
    const PetscInt start = k * splits[k].total();
    LocalRows block;
    std::vector<PetscInt> numbers;
    for (PetscInt row = std::max(start, from.begin()); row < std::min(start + splits[k].total(), from.end()); ++row) {
      for (PetscInt j = rows.offsets[row - from.begin()]; j < rows.offsets[row - from.begin() + 1]; ++j)
        block.add(rows.columns[j] - start, rows.values[j]);
      block.end_row();
      numbers.push_back(row - start);
    }
    blocks[k] = petsc::make_aij(from.comm(), petsc::move_rows(std::move(block), numbers, splits[k]));
  }
  return blocks;
}

std::vector<Owned<Mat>> blocks_of(Mat joined, std::size_t count, bool is_complex) {
  if (joined == nullptr || count == 0) return std::vector<Owned<Mat>>(count);
  const Ownership all = Ownership::of(joined);
  return blocks_of(
      joined, std::vector(count, even_orbitals(all.comm(), static_cast<PetscInt>(all.total() / count), is_complex)));
}

}  // namespace ldm::solver
