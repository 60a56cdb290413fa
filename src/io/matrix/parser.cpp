#include "io/matrix/parser.hpp"

#include <filesystem>

#include "petsc/memory.hpp"

namespace ldm::io {

Cell read_cell(const Lines& lines, Fields& fields) {
  constexpr std::int64_t farthest = 1'000'000;
  Cell cell{};
  for (std::int64_t& component : cell) {
    component = fields.integer("a component of the lattice vector");
    if (component < -farthest || component > farthest) {
      throw lines.error("a lattice vector of {} cells is too long; the file is damaged", component);
    }
  }
  return cell;
}

std::int64_t Parser::first_column_of(const Lines& lines, const Cell& cell) {
  if (const auto known = numbers_.find(cell); known != numbers_.end()) return known->second * header_.n;
  const std::int64_t number = std::ssize(cells_);
  petsc::require_countable(lines.file().path(), static_cast<double>((number + 2) * header_.n), "columns");
  for (const Cell& added : {cell, Cell{-cell[0], -cell[1], -cell[2]}}) {
    numbers_[added] = std::ssize(cells_);
    cells_.push_back(added);
  }
  return number * header_.n;
}

petsc::Entry lattice_partner(const petsc::Entry& entry, PetscInt n) {
  const PetscInt cell = entry.column / n;
  const PetscInt opposite = cell == 0 ? 0 : cell % 2 == 1 ? cell + 1 : cell - 1;
  return {entry.column % n, opposite * n + entry.row, entry.value};
}

std::optional<std::int64_t> lone_count(std::optional<Fields> fields) {
  if (!fields || fields->words().size() != 1 || !is_digits(fields->words().front())) return std::nullopt;
  return fields->integer("the count");
}

bool is_one_of_pair(const std::string& path, std::string_view first, std::string_view second) {
  const std::filesystem::path given(path);
  std::string name = given.filename();
  if (name.find(second) != std::string::npos) return true;
  const std::size_t place = name.find(first);
  std::error_code ignored;
  return place != std::string::npos &&
         std::filesystem::exists(given.parent_path() / name.replace(place, first.size(), second), ignored);
}

void check_claim(const Lines& lines, std::int64_t count, const char* items, int bytes_each) {
  if (static_cast<double>(count) * bytes_each <= lines.file().capacity()) return;
  throw lines.error("the header claims {} {}, more than the file can hold; it is cut off, or the header is wrong",
                    count, items);
}

TextMatrix::TextMatrix(Lines& lines, const Header& header) : lines_(lines) {
  header_ = header;
  // Each field takes a digit and a separator.
  check_claim(lines, header.entries, "entries", header.dense ? 2 : header.is_mask ? 4 : 6);
}

Fields TextMatrix::expect_entry() {
  if (const auto fields = lines_.next_fields()) return *fields;
  throw lines_.error("the file ends after {} of {} entries; it is cut off, or the header is wrong", count_,
                     header_.entries);
}

std::pair<std::int64_t, std::int64_t> TextMatrix::read_place(Fields& fields) const {
  const std::int64_t row = fields.integer("the row index");
  const std::int64_t column = fields.integer("the column index");
  if (std::min(row, column) >= 1 && std::max(row, column) <= header_.n) return {row - 1, column - 1};
  throw lines_.error("the index ({}, {}) is out of range; indices go from 1 to {}", row, column, header_.n);
}

bool TextMatrix::read(EntryLists& entries) {
  auto fields = is_complete() ? lines_.next_fields() : expect_entry();
  if (!fields) return false;
  do {
    if (count_++ == header_.entries)
      throw lines_.error("there are more than the {} entries that the header claims; correct it", header_.entries);
    const auto [row, column] = header_.dense ? std::pair(row_, column_) : read_place(*fields);
    if (header_.dense && ++row_ == header_.n) {
      ++column_;
      row_ = header_.symmetric ? column_ : 0;
    }
    const double real = header_.is_mask ? 1 : fields->real("the value");
    entries.add(header_, row, column, real, header_.complex ? fields->real("the imaginary part") : 0);
  } while (header_.dense && !fields->done());
  const char* kind = header_.complex ? "complex" : header_.is_mask ? "a pattern" : "real";
  fields->finish("the value; a line holds one entry, and the header says that it is {}", kind);
  return true;
}

}  // namespace ldm::io
