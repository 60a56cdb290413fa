#include <fmt/ranges.h>

#include <algorithm>
#include <filesystem>
#include <span>

#include "io/formats/parsers.hpp"

namespace ldm::io {
namespace {

/// The _wsvec.dat of a Hamiltonian: for each `R1 R2 R3 m n`, a count and so many shifts T. The entry is shared equally
/// among the vectors R + T.
class Shifts {
 public:
  /// Nothing unless `path` is SEED_hr.dat or SEED_tb.dat, and has a SEED_wsvec.dat beside it.
  static std::optional<Shifts> beside(const std::string& path) {
    const std::string_view name = std::string_view(path).substr(0, path.size() - (path.ends_with(".gz") ? 3 : 0));
    constexpr std::string_view ending = "_hr.dat";
    if (!name.ends_with(ending) && !name.ends_with("_tb.dat")) return std::nullopt;
    for (const char* packing : {"", ".gz"}) {
      const std::string found = fmt::format("{}_wsvec.dat{}", name.substr(0, name.size() - ending.size()), packing);
      if (std::error_code ignored; std::filesystem::exists(found, ignored)) return Shifts(found);
    }
    return std::nullopt;
  }

  /// The Hamiltonian has the shifts and the degeneracies in it already.
  [[nodiscard]] bool are_applied() const { return are_applied_; }

  /// The indices count from 1. `lines` is blamed if there are none.
  [[nodiscard]] std::span<const Cell> of(const Lines& lines, const Cell& cell, std::int64_t row,
                                         std::int64_t column) const {
    const std::tuple place(cell, row, column);
    if (shifts_.count(place) == 1) return shifts_.find(place)->second;
    throw lines.error("{} lists entry ({}, {}) of cell {} {} times; it is cut off, or of another run", path_, row,
                      column, fmt::join(cell, " "), shifts_.count(place));
  }

 private:
  explicit Shifts(std::string path) : path_(std::move(path)) {
    InputFile file(path_);
    Lines lines(file);
    std::string title = lower_case(lines.next().value_or(""));
    std::erase(title, ' ');
    if (!title.starts_with('#'))
      throw file.error("does not start with the comment that Wannier90 writes; restore or remove it");
    are_applied_ = title.find("write_ndegen_applied=.t") != std::string::npos;
    if (are_applied_) return;
    while (auto fields = lines.next_fields()) {
      const Cell cell = read_cell(lines, *fields);
      const std::int64_t row = fields->integer("the row index");
      const std::int64_t column = fields->integer("the column index");
      Fields counted = lines.expect("the shifts");
      const std::int64_t count = counted.integer("the count of shifts");
      if (count < 1 || !counted.done())
        throw lines.error("a positive count of shifts was expected; the file is damaged");
      std::vector<Cell>& shifts = shifts_.insert({{cell, row, column}, {}})->second;
      for (std::int64_t k = 0; k < count; ++k) {
        Fields shift = lines.expect("the shifts");
        shifts.push_back(read_cell(lines, shift));
        if (!shift.done()) throw lines.error("a shift of three numbers was expected; the file is damaged");
      }
    }
  }

  std::string path_;
  bool are_applied_ = false;
  std::multimap<std::tuple<Cell, std::int64_t, std::int64_t>, std::vector<Cell>> shifts_;
};

class Hoppings final : public TextMatrix {
 public:
  enum class Dialect { full, sparse, blocks };

  Hoppings(Lines& lines, std::int64_t first, std::int64_t second, Dialect dialect)
      : TextMatrix(lines, {}), dialect_(dialect), shifts_(Shifts::beside(lines.file().path())) {
    read_degeneracies(second);
    const std::int64_t orbitals = dialect_ == Dialect::sparse ? second : first;
    check_shape(lines, orbitals, orbitals);
    block_ = dense_entries(orbitals, false);
    constexpr std::int64_t most = std::numeric_limits<std::int64_t>::max();
    header_ = {.n = orbitals,
               .entries = dialect_ == Dialect::sparse ? first
                          : second > most / block_    ? most
                                                      : second * block_,
               .dense = true,
               .complex = true,
               .lattice = true,
               .adds_up = shifts_.has_value(),
               .facts = {.units = Units::ev}};
    constexpr int least_line_bytes = 8;
    check_claim(lines, header_.entries, "entries", least_line_bytes);
    if (!shifts_ || !shifts_->are_applied()) return;
    shifts_.reset();
    degeneracies_.clear();
  }

  bool read(EntryLists& entries) override {
    // The positions follow the blocks.
    if (is_complete()) return dialect_ != Dialect::blocks && TextMatrix::read(entries);
    const bool starts_block = count_ % block_ == 0;
    if (dialect_ == Dialect::blocks && starts_block) {
      Fields heading = expect_entry();
      enter(read_cell(lines_, heading), true);
      if (!heading.done()) throw lines_.error("a lattice vector was expected; the counts of the header are wrong");
    }
    Fields fields = expect_entry();
    if (dialect_ != Dialect::blocks) enter(read_cell(lines_, fields), starts_block || dialect_ == Dialect::sparse);
    const auto [row, column] = read_place(fields);
    constexpr std::array<Cell, 1> no_shift{};
    const auto shifts = shifts_ ? shifts_->of(lines_, cell_, row + 1, column + 1) : std::span<const Cell>(no_shift);
    const double parts = degeneracy_ * static_cast<double>(shifts.size());
    const double real = fields.real("the value") / parts;
    const double imaginary = fields.real("the imaginary part") / parts;
    fields.finish("the value; a line of Wannier90's _hr.dat is 'R1 R2 R3 m n Re Im'");
    for (const Cell& shift : shifts) {
      const Cell target{cell_[0] + shift[0], cell_[1] + shift[1], cell_[2] + shift[2]};
      entries.add(header_, row, first_column_of(lines_, target) + column, real, imaginary);
    }
    ++count_;
    return true;
  }

 private:
  /// The degeneracies go by the order in which the vectors first come.
  void enter(const Cell& cell, bool may_change) {
    if (count_ > 0 && cell == cell_) return;
    if (!may_change) {
      throw lines_.error("the lattice vector changes after {} of its {} lines; the file is damaged or reordered",
                         count_ % block_, block_);
    }
    cell_ = cell;
    const std::size_t place = places_.try_emplace(cell, places_.size()).first->second;
    if (degeneracies_.empty()) return;
    if (place >= degeneracies_.size())
      throw lines_.error("there are more lattice vectors than the header's {}; correct it", degeneracies_.size());
    degeneracy_ = static_cast<double>(degeneracies_[place]);
  }

  /// Takes the lines of positive whole numbers. In the sparse form there are none, or the first is their count alone.
  void read_degeneracies(std::int64_t vectors) {
    const auto is_count = [](std::string_view word) {
      return is_digits(word) && word.find_first_not_of('0') != word.npos;
    };
    std::vector<std::size_t> widths;
    std::size_t words_of_entry = 0;
    while (dialect_ != Dialect::blocks || std::ssize(degeneracies_) < vectors) {
      Fields fields = lines_.expect("Wannier90's degeneracies");
      if (!std::ranges::all_of(fields.words(), is_count)) {
        words_of_entry = fields.words().size();
        lines_.put_back();
        break;
      }
      widths.push_back(fields.words().size());
      while (!fields.done()) degeneracies_.push_back(fields.integer("the degeneracy of a Wannier90 lattice vector"));
    }
    const bool is_one_a_line = std::ssize(widths) == vectors && widths.size() == degeneracies_.size();
    constexpr std::size_t entry_words = 7;
    if (dialect_ == Dialect::full && words_of_entry == entry_words &&
        (widths.empty() || (widths.front() == 1 && !is_one_a_line))) {
      dialect_ = Dialect::sparse;
      if (widths.size() < 2) return degeneracies_.clear();
      vectors = degeneracies_.front();
      degeneracies_.erase(degeneracies_.begin());
    }
    // Fortran passes over the rest of the last line.
    const std::int64_t surplus = std::ssize(degeneracies_) - vectors;
    if (vectors < 1 || surplus < 0 || static_cast<std::size_t>(surplus) >= widths.back()) {
      throw lines_.error("{} positive degeneracies must follow Wannier90's count of lattice vectors; correct the count",
                         vectors);
    }
    degeneracies_.resize(vectors);
  }

  Dialect dialect_;
  std::optional<Shifts> shifts_;
  std::vector<std::int64_t> degeneracies_;  ///< Empty if all are 1.
  std::map<Cell, std::size_t> places_;
  std::int64_t block_ = 0;  ///< The entries of one vector.
  Cell cell_{};
  double degeneracy_ = 1;
};

}  // namespace

std::unique_ptr<Parser> open_wannier90(Lines& lines, std::int64_t first, std::int64_t second) {
  return std::make_unique<Hoppings>(lines, first, second, Hoppings::Dialect::full);
}

std::unique_ptr<Parser> open_wannier90_with_cell(Lines& lines) {
  for (int vectors = 1; vectors <= 3; ++vectors) {
    const auto fields = lines.next_fields();
    if (fields && fields->words().size() == 3) continue;
    const auto orbitals = lone_count(fields);
    const auto count = orbitals ? lone_count(lines.next_fields()) : std::nullopt;
    if (!orbitals || !count) break;
    return std::make_unique<Hoppings>(lines, *orbitals, *count, Hoppings::Dialect::blocks);
  }
  return nullptr;
}

}  // namespace ldm::io
