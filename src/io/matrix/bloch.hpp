#pragma once

#include <span>

#include "io/matrix/row_stream.hpp"
#include "petsc/complex.hpp"

namespace ldm::io {

/// H(k), the sum of exp(2 pi i k . R) H(R), on a Gamma-centred mesh whose last direction runs fastest. Every rank has
/// all couplings of the home cell.
class Crystal {
 public:
  /// Collective. `home` has this rank's rows, with the columns of parser.hpp.
  Crystal(const petsc::Ownership& ownership, const petsc::SplitRows& home, std::vector<Cell> cells, const Cell& mesh);

  [[nodiscard]] std::int64_t points() const { return mesh_[0] * mesh_[1] * mesh_[2]; }
  [[nodiscard]] PetscInt orbitals() const { return static_cast<PetscInt>(block_.offsets.size()) - 1; }
  [[nodiscard]] std::int64_t row_length(PetscInt row) const { return block_.offsets[row + 1] - block_.offsets[row]; }
  /// It is exactly Hermitian, and lasts until the next call. Points that come in order share most of the sum.
  const petsc::ComplexRows& at(std::int64_t point);

 private:
  /// Of the upper triangle. Those of one entry and one inner component of R are a run.
  struct Hop {
    PetscInt cell;
    std::size_t run;
    std::complex<double> value;
  };
  struct HopSum {
    std::size_t entry;
    std::int64_t inner;          ///< From 0 to below the points in that direction.
    std::complex<double> value;  ///< With the phases of the other directions, on the present line of the mesh.
  };

  void start_line(std::int64_t point);

  std::vector<Cell> cells_;
  Cell mesh_;
  int inner_;  ///< The last direction with more than one point.
  std::int64_t line_ = -1;
  std::vector<Hop> hops_;
  std::vector<HopSum> runs_;
  std::vector<std::complex<double>> roots_;  ///< Of unity, for the inner direction.
  std::vector<std::size_t> mirrors_;         ///< Of each entry.
  petsc::ComplexRows block_;
};

/// Throws an input error unless PetscInt can count the rows of so many orbitals at every point.
void require_countable(const Cell& mesh, double orbitals);

/// The sectors from `first` to before `last`, as the diagonal blocks of one complex matrix. Each crystal in turn gives
/// a sector for every point of the Gamma-centred mesh. They have one size, and must outlive the result.
RowStream bloch_rows(MPI_Comm comm, std::span<Crystal> crystals, std::int64_t first, std::int64_t last);

}  // namespace ldm::io
