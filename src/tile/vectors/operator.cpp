#include "tile/vectors/operator.hpp"

#include "petsc/error.hpp"
#include "tile/parallel.hpp"
#include "tile/simd/kernels.hpp"

namespace ldm::tile {

using petsc::check;

Operator::Operator(const Matrix& matrix)
    : matrix_(matrix),
      ghosts_(ghost_columns(matrix)),
      forest_(matrix.space().tile_rows(), ghosts_),
      ghost_x_(ghosts_.size() * side) {
  const auto& rows = matrix.space().rows();
  padded_x_.resize(tiles_for(rows.local()) * side);
  padded_y_.resize(padded_x_.size());
  split_rows();
  check(MatCreateShell(rows.comm(), rows.local(), rows.local(), rows.total(), rows.total(), this, shell_.out()));
  check(MatShellSetOperation(shell_, MATOP_MULT, reinterpret_cast<void (*)()>(&Operator::multiply)));
}

void Operator::split_rows() {
  const auto& rows = matrix_.space().tile_rows();
  const std::size_t tiles_per_part = matrix_.stored() / threads_for(matrix_.space(), matrix_.stored()) + 1;
  std::size_t tiles = 0;
  for (PetscInt row = rows.begin(); row < rows.end(); ++row) {
    const auto slots = matrix_.row(row);
    const std::span own(std::ranges::lower_bound(slots, rows.begin(), {}, &Slot::column),
                        std::ranges::lower_bound(slots, rows.end(), {}, &Slot::column));
    own_slots_.push_back(own);
    for (const auto others : {std::span(slots.begin(), own.begin()), std::span(own.end(), slots.end())}) {
      for (const Slot& slot : others)
        ghost_slots_.push_back({slot.tile, slot.norm, petsc::position(ghosts_, slot.column)});
    }
    ghost_offsets_.push_back(ghost_slots_.size());

    if (tiles >= parts_.size() * tiles_per_part) parts_.push_back({row, row, row, {}});
    tiles += slots.size();
    parts_.back().end = row + 1;
    parts_.back().reach = std::max(parts_.back().reach, (own.empty() ? row : own.back().column) + 1);
  }
  for (std::size_t k = 1; k < parts_.size(); ++k) parts_[k].y.resize((parts_[k].reach - parts_[k].begin) * side);
}

PetscErrorCode Operator::multiply(Mat shell, Vec x, Vec y) {
  try {
    Operator* self = nullptr;
    const double* in = nullptr;
    double* out = nullptr;
    check(MatShellGetContext(shell, &self));
    check(VecGetArrayRead(x, &in));
    check(VecGetArrayWrite(y, &out));
    const PetscInt rows = self->matrix_.space().rows().local();
    std::copy_n(in, rows, self->padded_x_.data());
    self->apply(self->padded_x_.data(), self->padded_y_.data());
    std::copy_n(self->padded_y_.data(), rows, out);
    check(VecRestoreArrayWrite(y, &out));
    check(VecRestoreArrayRead(x, &in));
    return PetscErrorCode{};
  } catch (const std::exception&) {  // It must not unwind through PETSc's C frames.
    return PETSC_ERR_LIB;
  }
}

void Operator::apply(const double* x, double* y) {
  const Kernels& kernel = kernels();
  const auto& rows = matrix_.space().tile_rows();
  forest_.broadcast(unit_, x, ghost_x_.data());
  petsc::parallel_for(static_cast<int>(parts_.size()), parts_.size(), [&](std::size_t k, int) {
    Part& part = parts_[k];
    const std::span<double> sums = k == 0 ? std::span(y, rows.local() * side) : part.y;
    std::ranges::fill(sums, 0.0);
    for (PetscInt row = part.begin; row < part.end; ++row) {
      const PetscInt local = row - rows.begin();
      kernel.apply_row(own_slots_[local], row, part.begin, x + (part.begin - rows.begin()) * side, sums.data());
      const auto ghosts = std::span(ghost_slots_).first(ghost_offsets_[local + 1]).subspan(ghost_offsets_[local]);
      if (!ghosts.empty()) kernel.apply(ghosts, ghost_x_.data(), &sums[(row - part.begin) * side]);
    }
  });
  for (const Part& part : parts_) {
    double* own = y + (part.begin - rows.begin()) * side;
    std::transform(part.y.begin(), part.y.end(), own, own, std::plus());
  }
}

}  // namespace ldm::tile
