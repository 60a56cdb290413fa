#include "io/formats/dftbplus_sparse.hpp"

#include "io/formats/dftbplus.hpp"

namespace ldm::io::dftbplus_sparse {
namespace {

class NeighbourBlocks final : public Parser {
 public:
  NeighbourBlocks(Lines& lines, std::int64_t atoms, const Fields& first_atom) : lines_(lines) {
    if (atoms < 1) throw lines.error("DFTB+'s count of atoms is {}, but must be at least 1", atoms);
    constexpr int least_line_bytes = 6;
    check_claim(lines, atoms, "atoms", least_line_bytes);
    header_ = dftbplus::header_of(lines.file().path());
    header_.symmetric = header_.lattice = true;
    read_atom(first_atom);
    while (std::ssize(atoms_) < atoms) read_atom(expect("the list of atoms"));
  }

  bool read(EntryLists& entries) override {
    if (row_ == row_end_ && !start_block()) return false;
    Fields fields = expect("a block");
    for (std::int64_t k = 0; k < columns_; ++k)
      entries.add(header_, row_, first_column_ + k, fields.real("a value"), 0);
    if (!fields.done()) throw lines_.error("the line has more values than the neighbour's {} orbitals", columns_);
    ++row_;
    return true;
  }

 private:
  struct Atom {
    std::int64_t first;
    std::int64_t orbitals;
    std::int64_t neighbours;  ///< Itself included.
  };

  Fields expect(const char* part) {
    const auto fields = lines_.next_fields();
    if (!fields) throw lines_.error("the file is cut off in {}; copy or write it again", part);
    return *fields;
  }

  void read_atom(Fields fields) {
    const std::int64_t number = fields.integer("the number of a DFTB+ atom");
    const std::int64_t neighbours = fields.integer("the count of neighbours");
    const std::int64_t orbitals = fields.integer("the count of orbitals");
    if (number != std::ssize(atoms_) + 1 || neighbours < 1 || orbitals < 1 || !fields.done()) {
      throw lines_.error("DFTB+'s atom {} was expected, with positive counts of neighbours and orbitals",
                         atoms_.size() + 1);
    }
    const std::int64_t n = header_.n + std::min(orbitals, std::numeric_limits<std::int64_t>::max() - header_.n);
    check_shape(lines_, n, n);
    atoms_.push_back({std::exchange(header_.n, n), orbitals, neighbours});
  }

  /// False after the last one.
  bool start_block() {
    if (atom_ == std::ssize(atoms_)) {
      if (lines_.next_fields()) throw lines_.error("there are more blocks than the atoms have neighbours");
      return false;
    }
    Fields fields = expect("the list of blocks");
    if (fields.integer("the number of the atom") != atom_ + 1 ||
        fields.integer("the number of the neighbour") != neighbour_) {
      throw lines_.error("the block of atom {} and its neighbour {} was expected; the file is damaged", atom_ + 1,
                         neighbour_);
    }
    const std::int64_t other = fields.integer("the neighbour's atom");
    if (other < 1 || other > std::ssize(atoms_)) {
      throw lines_.error("the atom {} is out of range; atoms go from 1 to {}", other, atoms_.size());
    }
    first_column_ = cells_.first_column(lines_, read_cell(lines_, fields), header_.n) + atoms_[other - 1].first;
    if (!fields.done()) throw lines_.error("'{}' follows the neighbour's cell", excerpt(fields.word("")));
    columns_ = atoms_[other - 1].orbitals;
    row_ = atoms_[atom_].first;
    row_end_ = row_ + atoms_[atom_].orbitals;
    if (++neighbour_ == atoms_[atom_].neighbours) {
      ++atom_;
      neighbour_ = 0;
    }
    return true;
  }

  Lines& lines_;
  std::vector<Atom> atoms_;
  std::int64_t atom_ = 0;  ///< Of the next block.
  std::int64_t neighbour_ = 0;
  std::int64_t row_ = 0;  ///< Of the next line in this block.
  std::int64_t row_end_ = 0;
  std::int64_t first_column_ = 0;
  std::int64_t columns_ = 0;
};

}  // namespace

std::unique_ptr<Parser> open(Lines& lines, std::int64_t atoms, const Fields& first_atom) {
  return std::make_unique<NeighbourBlocks>(lines, atoms, first_atom);
}

}  // namespace ldm::io::dftbplus_sparse
