#pragma once

#include "io/bytes/input_file.hpp"
#include "io/bytes/words.hpp"
#include "io/matrix/entries.hpp"

namespace ldm::io {

/// Where a binary file keeps a matrix in compressed rows, so that each rank can read its own.
/// Three arrays follow each other: one integer a row, one index an entry, one value an entry.
struct BinaryMatrix {
  Header header;
  std::int64_t offset = 0;  ///< Of the first array.
  Integers row_integers;
  Integers indices;
  bool fortran = false;  ///< Columns in place of rows, their starts in place of lengths, and indices from 1.

  [[nodiscard]] int value_bytes() const { return header.complex ? 16 : 8; }
  [[nodiscard]] std::int64_t indices_offset() const;
  [[nodiscard]] std::int64_t values_offset() const;
  [[nodiscard]] std::int64_t end() const;
  /// Refuses a header that claims more than the file holds. Until then, the offsets above may overflow.
  void check_fits(InputFile& file) const;

  /// The lengths of rows `first` to `last - 1`.
  [[nodiscard]] std::vector<std::int64_t> read_lengths(InputFile& file, std::int64_t first, std::int64_t last) const;
  /// The rows from `first` on that have these lengths, given the number of entries before them.
  [[nodiscard]] EntryLists read_rows(InputFile& file, std::int64_t first, std::span<const std::int64_t> lengths,
                                     std::int64_t entries_before) const;
  /// Collective: this rank's part.
  [[nodiscard]] EntryLists read(InputFile& file, const petsc::Ownership& ownership) const;
};

}  // namespace ldm::io
