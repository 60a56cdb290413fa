#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <vector>

#include "io/bytes/lines.hpp"
#include "petsc/aij.hpp"

/// A file with lattice vectors is held as the n rows of its home cell. Orbital j of the cell with number c is in column
/// c n + j. The home cell has number 0, and opposite cells have the numbers 2k - 1 and 2k.
namespace ldm::io {

using Cell = std::array<std::int64_t, 3>;

Cell read_cell(const Lines& lines, Fields& fields);

/// Numbers the cells as a parser meets them.
class CellNumbers {
 public:
  std::int64_t first_column(const Lines& lines, const Cell& cell, std::int64_t n);
  [[nodiscard]] const std::vector<Cell>& cells() const { return cells_; }

 private:
  std::vector<Cell> cells_{Cell{}};
  std::map<Cell, std::int64_t> numbers_{{Cell{}, 0}};
};

/// From (i, j) of cell R to (j, i) of cell -R.
petsc::Entry lattice_partner(const petsc::Entry& entry, PetscInt n);

}  // namespace ldm::io
