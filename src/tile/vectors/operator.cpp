#include "tile/vectors/operator.hpp"

#include "petsc/error.hpp"
#include "tile/parallel.hpp"
#include "tile/simd/kernels.hpp"

namespace ldm::tile {

using petsc::check;

Operator::Operator(const Matrix& matrix)
    : space_(matrix.space()), ghosts_(ghost_columns(matrix)), forest_(space_.tile_rows(), ghosts_) {
  const auto& own = space_.tile_rows();
  const std::size_t tiles_per_part = matrix.stored() / threads_for(space_, matrix.stored()) + 1;
  slots_.reserve(matrix.stored());
  for (PetscInt row = 0; row < own.local(); ++row) {
    if (slots_.size() >= parts_.size() * tiles_per_part) parts_.push_back({row, row, {}});
    Part& part = parts_.back();
    PetscInt reach = part.end = row + 1;
    for (Slot slot : matrix.row(own.begin() + row)) {
      const bool is_own = own.owns(slot.column);
      slot.column = is_own ? slot.column - own.begin() : own.local() + petsc::position(ghosts_, slot.column);
      if (is_own) reach = slot.column + 1;
      slots_.push_back(slot);
    }
    offsets_.push_back(slots_.size());
    part.y.resize(std::max<std::size_t>(part.y.size(), (reach - part.begin) * side));
  }
  x_.resize((own.local() + ghosts_.size()) * side);
  const auto& rows = space_.rows();
  check(MatCreateShell(rows.comm(), rows.local(), rows.local(), rows.total(), rows.total(), this, shell_.out()));
  check(MatShellSetOperation(shell_, MATOP_MULT, reinterpret_cast<void (*)()>(&Operator::multiply)));
}

PetscErrorCode Operator::multiply(Mat shell, Vec x, Vec y) {
  try {
    Operator* self = nullptr;
    const double* in = nullptr;
    double* out = nullptr;
    check(MatShellGetContext(shell, &self));
    check(VecGetArrayRead(x, &in));
    check(VecGetArrayWrite(y, &out));
    self->apply(in, out);
    check(VecRestoreArrayWrite(y, &out));
    check(VecRestoreArrayRead(x, &in));
    return PetscErrorCode{};
  } catch (const std::exception&) {  // It must not unwind through PETSc's C frames.
    return PETSC_ERR_LIB;
  }
}

void Operator::apply(const double* x, double* y) {
  const Kernels& kernel = kernels();
  const PetscInt own = space_.tile_rows().local();
  const PetscInt rows = space_.rows().local();
  std::copy_n(x, rows, x_.data());
  forest_.broadcast(unit_, x_.data(), x_.data() + own * side);
  petsc::parallel_for(static_cast<int>(parts_.size()), parts_.size(), [&](std::size_t k, int) {
    auto& [begin, end, sums] = parts_[k];
    std::ranges::fill(sums, 0.0);
    for (PetscInt row = begin; row < end; ++row) {
      const auto slots = std::span(slots_).first(offsets_[row + 1]).subspan(offsets_[row]);
      kernel.apply_row(slots, row, own, x_.data(), &sums[(row - begin) * side]);
    }
  });
  std::fill_n(y, rows, 0.0);
  for (const auto& [begin, end, sums] : parts_) {
    const PetscInt top = begin * side;
    for (PetscInt k = 0; k < std::min<PetscInt>(std::ssize(sums), rows - top); ++k) y[top + k] += sums[k];
  }
}

}  // namespace ldm::tile
