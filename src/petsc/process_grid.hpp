#pragma once

#include <petscsys.h>

#include <algorithm>
#include <array>

namespace ldm::petsc {

#if defined(PETSC_HAVE_SCALAPACK)
inline constexpr bool has_scalapack = true;
#else
inline constexpr bool has_scalapack = false;
#endif

/// The rows or the columns of a matrix, dealt out in blocks to a line of ranks.
struct Axis {
  static constexpr int widest_block = 64;

  int ranks = 1;
  int own = 0;  ///< Negative on a rank that is not in the grid.
  int block = widest_block;

  [[nodiscard]] int owner(PetscInt index) const { return static_cast<int>(index / block % ranks); }
  /// How many of the indices below this one are this rank's.
  [[nodiscard]] PetscInt count(PetscInt end) const {
    const PetscInt round = block * ranks;
    return own < 0 ? 0 : end / round * block + std::clamp<PetscInt>(end % round - own * block, 0, block);
  }
  /// The index of this rank's k-th.
  [[nodiscard]] PetscInt index(PetscInt k) const { return (k / block * ranks + own) * block + k % block; }
};

/// ScaLAPACK's block-cyclic distribution, with the ranks numbered row by row. The default is a whole matrix on one.
struct ProcessGrid {
  Axis rows;
  Axis columns;

  /// Nearly square, with at least one block for each of its ranks.
  static ProcessGrid of(PetscInt n, int ranks, int rank = 0);
  [[nodiscard]] int ranks() const { return rows.ranks * columns.ranks; }
  [[nodiscard]] int owner(PetscInt row, PetscInt column) const {
    return rows.owner(row) * columns.ranks + columns.owner(column);
  }
};

/// The ranks of a communicator that give one colour, in the order of their keys. Making and destroying it are
/// collective.
class SubComm {
 public:
  SubComm(MPI_Comm comm, int colour, int key = 0);
  ~SubComm() { MPI_Comm_free(&part_); }
  SubComm(SubComm&&) = delete;

  operator MPI_Comm() const { return part_; }

 private:
  MPI_Comm part_ = MPI_COMM_NULL;
};

/// A grid as BLACS knows it. Making and destroying it are collective.
struct BlacsContext {
  BlacsContext(MPI_Comm all, const ProcessGrid& shape);
  ~BlacsContext();
  BlacsContext(BlacsContext&&) = delete;

  /// Of a matrix whose local columns follow one another without a gap.
  [[nodiscard]] std::array<PetscBLASInt, 9> descriptor(PetscInt rows, PetscInt columns) const;

  MPI_Comm comm;
  ProcessGrid grid;
  PetscBLASInt system = 0;
  PetscBLASInt number = 0;
};

}  // namespace ldm::petsc
