#include "io/matrix/lattice.hpp"

#include <limits>

namespace ldm::io {

Cell read_cell(const Lines& lines, Fields& fields) {
  constexpr std::int64_t farthest = 1'000'000;
  Cell cell{};
  for (std::int64_t& component : cell) {
    component = fields.integer("a component of the lattice vector");
    if (component < -farthest || component > farthest) {
      throw lines.error("a lattice vector of {} cells is too long; the file is damaged", component);
    }
  }
  return cell;
}

std::int64_t CellNumbers::first_column(const Lines& lines, const Cell& cell, std::int64_t n) {
  if (const auto known = numbers_.find(cell); known != numbers_.end()) return known->second * n;
  const std::int64_t number = std::ssize(cells_);
  if (number + 2 > std::numeric_limits<PetscInt>::max() / n) {
    throw lines.error("{} cells of {} orbitals are more than PetscInt can count; use a PETSc built with 64-bit indices",
                      number + 2, n);
  }
  for (const Cell& added : {cell, Cell{-cell[0], -cell[1], -cell[2]}}) {
    numbers_[added] = std::ssize(cells_);
    cells_.push_back(added);
  }
  return number * n;
}

petsc::Entry lattice_partner(const petsc::Entry& entry, PetscInt n) {
  const PetscInt cell = entry.column / n;
  const PetscInt opposite = cell == 0 ? 0 : cell % 2 == 1 ? cell + 1 : cell - 1;
  return {entry.column % n, opposite * n + entry.row, entry.value};
}

}  // namespace ldm::io
