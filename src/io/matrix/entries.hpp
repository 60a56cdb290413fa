#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include "ldm/options.hpp"
#include "petsc/aij.hpp"

namespace ldm::io {

/// What a format tells of the problem that its Hamiltonian belongs to.
struct Facts {
  Units units = Units::unspecified;
  bool needs_overlap = false;
  bool has_spinors = false;
  bool is_one_spin = false;  ///< Of two, each with its own file.
};

/// What a file says of its matrix before the entries.
struct Header {
  std::int64_t n = 0;            ///< Zero as long as it is not known.
  std::int64_t entries = 0;      ///< As many as the file stores.
  bool dense = false;            ///< The entries come without indices, or in blocks: zeros say nothing.
  bool symmetric = false;        ///< One triangle stands for both.
  bool hermitian = true;         ///< If it does, the other is its conjugate.
  bool may_be_triangle = false;  ///< Files with one triangle are usual, and do not say so.
  bool complex = false;
  bool lattice = false;       ///< The columns reach into other cells: see parser.hpp.
  bool adds_up = false;       ///< Entries repeat as a rule.
  bool is_halved = false;     ///< It seems to be one of the files in which DFTB+ writes H / 2.
  bool is_folded = false;     ///< The couplings to all cells are summed in the home cell.
  bool is_mask = false;       ///< It has places, and no values. They are given as ones.
  bool unconverged = false;   ///< Marked as the output of a run that did not converge.
  double electrons = 0;       ///< Zero if the file does not tell.
  double unpacked_bytes = 0;  ///< Of an archive.
  Facts facts = {};
};

/// What a parser has found. Indices count from 0.
struct EntryLists {
  std::vector<petsc::Entry> list;       ///< The real parts.
  std::vector<petsc::Entry> imaginary;  ///< Those that are not zero.

  /// Zeros are kept only where the file lists them by index.
  void add(const Header& header, std::int64_t row, std::int64_t column, double real, double imaginary_part) {
    if (header.dense && real == 0 && imaginary_part == 0) return;
    list.push_back({static_cast<PetscInt>(row), static_cast<PetscInt>(column), real});
    if (imaginary_part != 0) imaginary.push_back({list.back().row, list.back().column, imaginary_part});
  }
  [[nodiscard]] std::size_t size() const { return list.size() + imaginary.size(); }
  void clear() {
    list.clear();
    imaginary.clear();
  }
};

/// Refuses sizes that no matrix of ours can have. `source` is an InputFile or its Lines.
template <class Source>
void check_shape(const Source& source, std::int64_t rows, std::int64_t columns) {
  if (rows != columns) throw source.error("the matrix is {} by {}, but must be square", rows, columns);
  if (rows < 1) throw source.error("the matrix has {} rows, but needs at least one", rows);
  if (rows >= std::numeric_limits<PetscInt>::max()) {
    throw source.error("{} rows are more than PetscInt can count; use a PETSc built with 64-bit indices", rows);
  }
}

/// For binary formats. `row` and `column` count from 1.
template <class Source>
void check_finite(const Source& source, std::int64_t row, std::int64_t column, double real, double imaginary) {
  if (std::isfinite(real) && std::isfinite(imaginary)) return;
  throw source.error("entry ({}, {}) is {}, which is not finite; check the program that wrote it", row, column,
                     real + imaginary);
}

/// The count of a dense matrix's entries. It saturates, since no file is that long.
inline std::int64_t dense_entries(std::int64_t n, bool one_triangle) {
  if (n > 3'000'000'000) return std::numeric_limits<std::int64_t>::max();
  return one_triangle ? n * (n + 1) / 2 : n * n;
}

}  // namespace ldm::io
