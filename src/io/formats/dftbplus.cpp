#include "io/formats/parsers.hpp"

namespace ldm::io {
namespace {

class Square final : public TextMatrix {
 public:
  Square(Lines& lines, const Header& header, std::int64_t points) : TextMatrix(lines, header), points_(points) {}

  bool select(std::int64_t part) override {
    is_named_ = part > 0;
    if (!is_named_ && points_ != 1) throw several(fmt::format("{} k-points", points_));
    while (current_ < std::max<std::int64_t>(part, 1)) {
      for (EntryLists skipped; current_ > 0 && !is_complete(); skipped.clear()) TextMatrix::read(skipped);
      start_matrix(part);
    }
    return true;
  }

  bool read(EntryLists& entries) override {
    if (!is_complete()) return TextMatrix::read(entries);
    if (is_named_ || !lines_.next_fields()) return false;
    throw several("more than one matrix");
  }

 private:
  [[nodiscard]] Error several(const std::string& what) const {
    return lines_.error(
        "the file holds {0}; name one as {1}:1, {1}:2 and so on, or solve them together with -sectors FILE, whose "
        "lines are like '0.25 {1}:1 oversqr.dat:1'",
        what, lines_.file().path());
  }

  /// Some versions also write the spins into one file, so the k-points do not bound the count.
  void start_matrix(std::int64_t wanted) {
    auto indices = lines_.next_fields();
    if (!indices && current_ < points_) throw lines_.error("the file is cut off before matrix {}", current_ + 1);
    if (!indices) throw lines_.error("the file ends after matrix {}, so there is no matrix {}", current_, wanted);
    indices->integer("the index of the k-point");
    if (!indices->done()) indices->integer("the index of the spin");
    if (!indices->done()) throw lines_.error("the index of a k-point was expected; the header's size is wrong");
    count_ = row_ = column_ = 0;
    ++current_;
  }

  std::int64_t points_;
  std::int64_t current_ = 0;
  bool is_named_ = false;
};

/// What all files of DFTB+ share. A spin-polarised run writes H / 2. Nothing in a file says so, but there is then a
/// hamsqr2.dat or a hamreal2.dat.
Header header_of(const std::string& path) {
  const bool is_one_spin =
      is_one_of_pair(path, "hamsqr1.dat", "hamsqr2.dat") || is_one_of_pair(path, "hamreal1.dat", "hamreal2.dat");
  return {.dense = true,
          .is_halved = is_one_spin,
          .facts = {.units = Units::hartree, .needs_overlap = true, .is_one_spin = is_one_spin}};
}

class NeighbourBlocks final : public Parser {
 public:
  NeighbourBlocks(Lines& lines, std::int64_t atoms) : lines_(lines) {
    if (atoms < 1) throw lines.error("DFTB+'s count of atoms is {}, but must be at least 1", atoms);
    constexpr int least_line_bytes = 6;
    check_claim(lines, atoms, "atoms", least_line_bytes);
    header_ = header_of(lines.file().path());
    header_.symmetric = header_.lattice = true;
    while (std::ssize(atoms_) < atoms) read_atom(lines_.expect("the list of atoms"));
  }

  bool read(EntryLists& entries) override {
    if (row_ == row_end_ && !start_block()) return false;
    Fields fields = lines_.expect("a block");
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
    Fields fields = lines_.expect("the list of blocks");
    if (fields.integer("the number of the atom") != atom_ + 1 ||
        fields.integer("the number of the neighbour") != neighbour_) {
      throw lines_.error("the block of atom {} and its neighbour {} was expected; the file is damaged", atom_ + 1,
                         neighbour_);
    }
    const std::int64_t other = fields.integer("the neighbour's atom");
    if (other < 1 || other > std::ssize(atoms_)) {
      throw lines_.error("the atom {} is out of range; atoms go from 1 to {}", other, atoms_.size());
    }
    first_column_ = first_column_of(lines_, read_cell(lines_, fields)) + atoms_[other - 1].first;
    fields.finish("the neighbour's cell");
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

std::unique_ptr<Parser> open_dftbplus_square(Lines& lines, std::string_view line) {
  Fields sizes(lines, line);
  const std::string is_real = lower_case(sizes.word("T or F"));
  if ((is_real != "t" && is_real != "f") || !(sizes.done() || sizes.at_number())) return nullptr;
  const std::int64_t n = sizes.integer("the number of orbitals");
  check_shape(lines, n, n);
  const std::int64_t points = sizes.integer("the number of k-points");
  if (points < 1) throw lines.error("the number of k-points is {}, but must be at least 1", points);
  Header header = header_of(lines.file().path());
  header.n = n;
  header.entries = dense_entries(n, false);
  header.complex = is_real == "f";
  return std::make_unique<Square>(lines, header, points);
}

std::unique_ptr<Parser> open_dftbplus_sparse(Lines& lines, std::int64_t atoms) {
  return std::make_unique<NeighbourBlocks>(lines, atoms);
}

}  // namespace ldm::io
