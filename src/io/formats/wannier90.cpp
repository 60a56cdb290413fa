#include "io/formats/wannier90.hpp"

namespace ldm::io::wannier90 {
namespace {

class Hoppings final : public Parser {
 public:
  Hoppings(Lines& lines, std::int64_t orbitals, std::int64_t vectors) : lines_(lines) {
    check_shape(lines, orbitals, orbitals);
    if (vectors < 1) throw lines.error("Wannier90's count of lattice vectors is {}, but must be at least 1", vectors);
    block_ = dense_entries(orbitals, false);
    constexpr std::int64_t most = std::numeric_limits<std::int64_t>::max();
    header_ = {.n = orbitals,
               .entries = vectors > most / block_ ? most : vectors * block_,
               .dense = true,
               .complex = true,
               .lattice = true};
    constexpr int least_line_bytes = 14;
    check_claim(lines, header_.entries, "entries", least_line_bytes);
    read_degeneracies(vectors);
  }

  bool read(Entries& entries) override {
    auto fields = lines_.next_fields();
    if (!fields && count_ == header_.entries) return false;
    if (!fields) {
      throw lines_.error("the file ends after {} of {} entries; it is cut off, or the header is wrong", count_,
                         header_.entries);
    }
    if (count_ == header_.entries) {
      throw lines_.error("there are more than the {} entries that the header claims; correct the header", count_);
    }
    const std::int64_t first_column = cells_.read(lines_, *fields, header_.n);
    // The degeneracies go by position, so the lines of a vector must be together.
    if (count_ % block_ != 0 && first_column != first_column_) {
      throw lines_.error("the lattice vector changes after {} of its {} lines; the file is damaged or reordered",
                         count_ % block_, block_);
    }
    first_column_ = first_column;
    const std::int64_t row = fields->integer("the row index");
    const std::int64_t column = fields->integer("the column index");
    if (std::min(row, column) < 1 || std::max(row, column) > header_.n) {
      throw lines_.error("the index ({}, {}) is out of range; indices go from 1 to {}", row, column, header_.n);
    }
    const double degeneracy = degeneracies_[count_++ / block_];
    const double real = fields->real("the value") / degeneracy;
    entries.add(header_, row - 1, first_column + column - 1, real, fields->real("the imaginary part") / degeneracy);
    if (!fields->done()) {
      throw lines_.error("'{}' follows the value; a line of Wannier90's _hr.dat is 'R1 R2 R3 m n Re Im'",
                         excerpt(fields->word("")));
    }
    return true;
  }

 private:
  void read_degeneracies(std::int64_t vectors) {
    while (std::ssize(degeneracies_) < vectors) {
      auto fields = lines_.next_fields();
      if (!fields) throw lines_.error("the file is cut off among Wannier90's degeneracies");
      while (!fields->done()) {
        const std::int64_t degeneracy = fields->integer("the degeneracy of a Wannier90 lattice vector");
        if (degeneracy < 1 || std::ssize(degeneracies_) == vectors) {
          throw lines_.error(
              "{} positive degeneracies must follow Wannier90's count of lattice vectors; correct the count", vectors);
        }
        degeneracies_.push_back(static_cast<double>(degeneracy));
      }
    }
  }

  Lines& lines_;
  std::vector<double> degeneracies_;
  std::int64_t block_ = 0;  ///< The entries of one vector.
  std::int64_t count_ = 0;
  std::int64_t first_column_ = 0;
};

}  // namespace

std::unique_ptr<Parser> open(Lines& lines, std::int64_t orbitals, std::int64_t vectors) {
  return std::make_unique<Hoppings>(lines, orbitals, vectors);
}

}  // namespace ldm::io::wannier90
