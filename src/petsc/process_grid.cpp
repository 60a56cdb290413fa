#include "petsc/process_grid.hpp"

#include <bit>
#include <cmath>

#include "petsc/error.hpp"

namespace ldm::petsc {

PetscBLASInt blacs_handle(MPI_Comm) asm("Csys2blacs_handle");
void blacs_free_handle(PetscBLASInt) asm("Cfree_blacs_system_handle");
void blacs_gridinit(PetscBLASInt*, const char*, PetscBLASInt, PetscBLASInt) asm("Cblacs_gridinit");
void blacs_gridexit(PetscBLASInt) asm("Cblacs_gridexit");

ProcessGrid ProcessGrid::of(PetscInt n, int ranks, int rank) {
  // Wide blocks send fewer messages, but a rank with few of them may have a good deal more than its share.
  constexpr int narrowest_block = 16;
  constexpr int blocks_per_line = 16;
  const auto even = static_cast<unsigned>(n / std::sqrt(ranks) / blocks_per_line);
  const int block = std::clamp(static_cast<int>(std::bit_floor(even)), narrowest_block, Axis::widest_block);
  const PetscInt blocks = (n - 1) / block + 1;
  const auto height = static_cast<int>(std::min<PetscInt>(blocks, static_cast<PetscInt>(std::sqrt(ranks))));
  const auto width = static_cast<int>(std::min<PetscInt>(blocks, ranks / height));
  const bool is_in = rank < height * width;
  return {{height, is_in ? rank / width : -1, block}, {width, is_in ? rank % width : -1, block}};
}

SubComm::SubComm(MPI_Comm comm, int colour, int key) { check_mpi(MPI_Comm_split(comm, colour, key, &part_)); }

BlacsContext::BlacsContext(MPI_Comm all, const ProcessGrid& shape) : comm(all), grid(shape) {
  if constexpr (has_scalapack) {
    number = system = blacs_handle(all);
    blacs_gridinit(&number, "R", grid.rows.ranks, grid.columns.ranks);
  }
}

BlacsContext::~BlacsContext() {
  if constexpr (has_scalapack) {
    if (grid.rows.own >= 0) blacs_gridexit(number);
    blacs_free_handle(system);
  }
}

std::array<PetscBLASInt, 9> BlacsContext::descriptor(PetscInt rows, PetscInt columns) const {
  const auto blas = [](PetscInt count) { return static_cast<PetscBLASInt>(count); };
  const PetscInt stride = std::max<PetscInt>(grid.rows.count(rows), 1);
  return {1, number, blas(rows), blas(columns), grid.rows.block, grid.columns.block, 0, 0, blas(stride)};
}

}  // namespace ldm::petsc
