#include <algorithm>
#include <complex>

#include "io/formats/parsers.hpp"

namespace ldm::io {
namespace {

bool starts_step(std::string_view line) {
  return line.starts_with("STEP:") || line.starts_with("--- Ionic") || line.starts_with("Matrix Dimension of");
}

bool is_heading(const Fields& fields) {
  const auto words = fields.words();
  return words.size() == 4 && std::ranges::all_of(words, [](std::string_view word) {
           return is_digits(word.substr(word.starts_with('-') ? 1 : 0));
         });
}

class Steps final : public Parser {
 public:
  Steps(Lines& lines, std::string_view line) : lines_(lines) { read_header(line); }

  bool select(std::int64_t part) override {
    is_named_ = part > 0;
    for (EntryLists skipped; step_ < part; skipped.clear()) {
      if (read(skipped)) continue;
      if (!line_) throw lines_.error("the file ends after step {}, so there is no step {}", step_, part);
      read_header(*line_);
    }
    return true;
  }

  bool read(EntryLists& entries) override {
    if (row_ == header_.n && !start_block()) return false;
    if (row_ == header_.n) return true;
    const std::int64_t end = next().integer("the start of a row");
    if (end < done_ || end > std::ssize(values_) || (row_ + 1 == header_.n && end != std::ssize(values_))) {
      throw lines_.error("the starts of the rows must rise to {}; the file is damaged", values_.size());
    }
    for (; done_ < end; ++done_)
      entries.add(header_, row_, columns_[done_], values_[done_].real(), values_[done_].imag());
    if (++row_ == header_.n) advance();
    return true;
  }

 private:
  /// To the next line that is no comment.
  void advance() {
    if (fields_ && !fields_->done()) throw lines_.error("there are more numbers than the heading's count allows");
    do {
      line_ = lines_.next();
      if (line_ && line_->starts_with("# representation: gamma-only")) header_.is_folded = true;
    } while (line_ && Fields(lines_, *line_).done());
    fields_.reset();
  }

  /// The numbers of a block may be spread over any lines.
  Fields& next() { return fields_ && !fields_->done() ? *fields_ : fields_.emplace(lines_.expect("a block")); }

  void read_header(std::string_view first) {
    const std::string& path = lines_.file().path();
    header_ = {
        .dense = true,
        .complex = true,
        .lattice = true,
        .facts = {
            .units = Units::rydberg, .needs_overlap = true, .is_one_spin = is_one_of_pair(path, "_SPIN0", "_SPIN1")}};
    blocks_left_ = -1;
    is_new_layout_ = first.starts_with("---");
    for (line_ = first; blocks_left_ < 0; advance()) {
      if (!line_) throw lines_.error("the file is cut off in ABACUS's header");
      const auto has = [&](std::string_view text) { return line_->find(text) != std::string_view::npos; };
      Fields fields(lines_, line_->substr(line_->starts_with("Matrix") ? line_->find(':') + 1 : 0));
      if (has("Matrix Dimension") || has("number of localized basis")) header_.n = fields.integer("the size");
      if (has("number of spin directions")) header_.facts.is_one_spin = fields.integer("the count of spins") == 2;
      if (has("Matrix number") || has("number of Bravais"))
        blocks_left_ = std::max<std::int64_t>(fields.integer("the count of lattice vectors"), 0);
    }
    check_shape(lines_, header_.n, header_.n);
    check_claim(lines_, header_.n, "rows", 2);
    // The cell ends with the positions. Before them, the counts of four elements would look like a heading.
    if (line_ && !is_heading(Fields(lines_, *line_))) {
      while (line_ && !line_->starts_with("Direct") && !line_->starts_with("Cartesian")) advance();
      while (line_ && !is_heading(Fields(lines_, *line_))) advance();
    }
    if (!line_)
      throw lines_.error("no line 'R1 R2 R3 entries' follows ABACUS's header; the file is cut off or damaged");
    row_ = header_.n;
    ++step_;
  }

  /// Reads the heading, the values and the columns of a block. False after the last one.
  bool start_block() {
    if (!line_ || starts_step(*line_)) {
      if (blocks_left_ > 0 && !is_new_layout_)
        throw lines_.error("the file is cut off, {} lattice vectors short", blocks_left_);
      if (!line_ || is_named_) return false;
      throw lines_.error("the file holds several ionic steps; name one as {0}:1, {0}:2 and so on",
                         lines_.file().path());
    }
    if (blocks_left_-- == 0) throw lines_.error("there are more lattice vectors than the header claims; correct it");
    Fields heading(lines_, *line_);
    const std::int64_t first_column = first_column_of(lines_, read_cell(lines_, heading));
    const std::int64_t count = heading.integer("the count of entries");
    if (count < 0 || !heading.done()) throw lines_.error("a line 'R1 R2 R3 entries' was expected; the file is damaged");
    if (count == 0) {
      // Some versions give an empty block its starts of rows, under the usual comments, and others nothing.
      line_ = lines_.next();
      if (!line_ || !line_->starts_with("# CSR values")) {
        if (line_ && Fields(lines_, *line_).done()) advance();
        return true;
      }
    }
    values_.clear();
    columns_.clear();
    while (std::ssize(values_) < count) values_.push_back(read_value());
    while (std::ssize(columns_) < count) {
      const std::int64_t column = next().integer("a column index");
      if (column < 0 || column >= header_.n)
        throw lines_.error("the index {} is out of range; indices go from 0 to {}", column, header_.n - 1);
      columns_.push_back(first_column + column);
    }
    if (next().integer("the start of a row") != 0)
      throw lines_.error("the first row must start at 0; the file is damaged");
    row_ = done_ = 0;
    return true;
  }

  /// A number, or `(re,im)`. Only the latter tells of spinors: their header counts one spin.
  std::complex<double> read_value() {
    const std::string_view word = next().word("a value");
    if (!word.starts_with('(')) return Fields(lines_, word).real("a value");
    header_.facts.has_spinors = header_.n % 2 == 0;
    const std::size_t comma = word.find(',');
    if (comma == std::string_view::npos || !word.ends_with(')'))
      throw lines_.error("'{}' is not of the form (re,im)", excerpt(word));
    return {Fields(lines_, word.substr(1, comma - 1)).real("a value"),
            Fields(lines_, word.substr(comma + 1, word.size() - comma - 2)).real("an imaginary part")};
  }

  Lines& lines_;
  std::optional<std::string_view> line_;  ///< Between blocks: the one that comes next.
  std::optional<Fields> fields_;
  std::vector<std::complex<double>> values_;
  std::vector<std::int64_t> columns_;
  std::int64_t step_ = 0;
  std::int64_t blocks_left_ = 0;
  std::int64_t row_ = 0;
  std::int64_t done_ = 0;
  bool is_named_ = false;
  bool is_new_layout_ = false;  ///< It counts the empty blocks, but may leave them out.
};

}  // namespace

std::unique_ptr<Parser> open_abacus(Lines& lines, std::string_view line) {
  if (line.starts_with("# gamma only")) throw abacus_at_one_point(lines.file());
  return starts_step(line) ? std::make_unique<Steps>(lines, line) : nullptr;
}

bool may_be_abacus_at_one_point(Fields first) {
  const std::string size(first.word(""));
  std::int64_t count = 0;
  for (; !first.done(); ++count) first.word("");
  return count > 2 && size == std::to_string(count);  // Three numbers are more likely the sizes of Matrix Market.
}

Error abacus_at_one_point(const InputFile& file) {
  return file.error("seems to be ABACUS's H(k) or S(k), which is not read; write H(R) and S(R), with out_mat_hs2 1");
}

}  // namespace ldm::io
