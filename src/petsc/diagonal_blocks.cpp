#include "petsc/diagonal_blocks.hpp"

#include "petsc/redistribute.hpp"

namespace ldm::petsc {
namespace {

void copy_row(const LocalRows& from, PetscInt row, PetscInt shift, LocalRows& to) {
  for (PetscInt k = from.offsets[row]; k < from.offsets[row + 1]; ++k) to.add(from.columns[k] + shift, from.values[k]);
  to.end_row();
}

}  // namespace

LocalRows diagonal_block(const LocalRows& rows, const Ownership& from, PetscInt index, const Ownership& to) {
  const PetscInt first = index * to.total();
  LocalRows block;
  std::vector<PetscInt> numbers;
  for (PetscInt row = std::max(first, from.begin()); row < std::min(first + to.total(), from.end()); ++row) {
    copy_row(rows, row - from.begin(), -first, block);
    numbers.push_back(row - first);
  }
  return move_rows(std::move(block), numbers, to);
}

void DiagonalBlocks::append(const LocalRows& rows, const Ownership& split) {
  for (PetscInt row = 0; row < rows.count(); ++row) {
    copy_row(rows, row, total_, rows_);
    numbers_.push_back(total_ + split.begin() + row);
  }
  total_ += split.total();
}

LocalRows DiagonalBlocks::join(const Ownership& to) && { return move_rows(std::move(rows_), numbers_, to); }

}  // namespace ldm::petsc
