#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "io/bytes/lines.hpp"
#include "io/matrix/entries.hpp"

namespace ldm::io {

/// A file with lattice vectors is held as the n rows of its home cell. Orbital j of the cell with number c is in column
/// c n + j. The home cell has number 0, and opposite cells have the numbers 2k - 1 and 2k.

using Cell = std::array<std::int64_t, 3>;

Cell read_cell(const Lines& lines, Fields& fields);

/// From (i, j) of cell R to (j, i) of cell -R.
petsc::Entry lattice_partner(const petsc::Entry& entry, PetscInt n);

/// Reads one format from start to end, on one rank. Its constructor reads the header.
class Parser {
 public:
  Parser() = default;
  Parser(Parser&&) = delete;
  virtual ~Parser() = default;

  [[nodiscard]] const Header& header() const { return header_; }
  /// Of the columns, if the header says `lattice`.
  [[nodiscard]] const std::vector<Cell>& cells() const { return cells_; }

  /// Adds the entries of one more line or record; false if there is none.
  virtual bool read(EntryLists& entries) = 0;
  /// Goes on to matrix `part`, counted from 1, or demands that there is just one if `part` is 0.
  /// False if the format never holds several.
  virtual bool select(std::int64_t part) { return part == 0; }

 protected:
  /// Numbers the cells as it meets them.
  std::int64_t first_column_of(const Lines& lines, const Cell& cell);

  Header header_;

 private:
  std::vector<Cell> cells_{Cell{}};
  std::map<Cell, std::int64_t> numbers_{{Cell{}, 0}};
};

/// The whole number that a line holds, if it holds nothing else.
std::optional<std::int64_t> lone_count(std::optional<Fields> fields);

/// For the files of two spins: whether the name has `second` in it, or has `first` and lies beside one that has not.
bool is_one_of_pair(const std::string& path, std::string_view first, std::string_view second);

/// Refuses a header that claims more `items`, of at least `bytes_each`, than the text can hold.
void check_claim(const Lines& lines, std::int64_t count, const char* items, int bytes_each);

/// The counted entries that follow the header of a Matrix Market, Wannier90 or DFTB+ square file.
class TextMatrix : public Parser {
 public:
  TextMatrix(Lines& lines, const Header& header);

  bool read(EntryLists& entries) override;

 protected:
  [[nodiscard]] bool is_complete() const { return count_ == header_.entries; }
  /// The next line, of a file that is not complete.
  Fields expect_entry();
  /// Two indices, which count from 1 in the file and from 0 here.
  std::pair<std::int64_t, std::int64_t> read_place(Fields& fields) const;

  Lines& lines_;
  std::int64_t count_ = 0;
  std::int64_t row_ = 0;  ///< Of the next dense entry.
  std::int64_t column_ = 0;
};

}  // namespace ldm::io
