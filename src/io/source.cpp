#include "io/formats/parsers.hpp"
#include "io/scanner.hpp"

namespace ldm::io {
namespace {

/// Sparse DFTB+ and Wannier90 both start with a count. Wannier90 has a second, and a line of any text before them.
std::unique_ptr<Parser> open_counted(Lines& lines, const Fields& first) {
  std::optional<std::int64_t> count = lone_count(first);
  const bool has_title = !count;
  if (has_title) {
    const auto next = lines.next_fields();
    if (next && next->at_number() && next->words().size() == 3) return open_wannier90_with_cell(lines);
    count = lone_count(next);
  }
  if (!count) return nullptr;
  const auto second = lines.next_fields();
  if (const auto vectors = lone_count(second)) return open_wannier90(lines, *count, *vectors);
  if (!second || has_title || Fields(*second).word("") != "1") return nullptr;
  lines.put_back();
  return open_dftbplus_sparse(lines, *count);
}

std::unique_ptr<Parser> open_text(Lines& lines) {
  while (const auto line = lines.next()) {
    if (auto parser = open_matrix_market(lines, *line)) return parser;
    if (auto parser = open_abacus(lines, *line)) return parser;
    if (Fields(lines, *line).done()) continue;
    if (auto parser = open_dftbplus_square(lines, *line)) return parser;
    if (auto parser = open_cp2k_text(lines, *line)) return parser;
    const std::string start = fmt::format("line {}: '{}'", lines.number(), excerpt(*line));
    const bool may_be_abacus = may_be_abacus_at_one_point(Fields(lines, *line));
    if (auto parser = open_counted(lines, Fields(lines, *line))) return parser;
    if (may_be_abacus) throw abacus_at_one_point(lines.file());
    throw input_error(
        "{}, {} starts none of the formats that can be read: Matrix Market (whose first line is like '%%MatrixMarket "
        "matrix coordinate real symmetric'), PETSc binary, NumPy, SciPy, ABACUS, CP2K, DFTB+, ELSI and Wannier90, each "
        "plain or in gzip",
        lines.file().path(), start);
  }
  throw lines.file().error("holds no matrix, only comments and blank lines");
}

}  // namespace

Parser& Source::parser() {
  if (file_.head().empty()) throw file_.error("is empty");
  if (!parser_) parser_ = open_numpy(file_);
  if (!parser_) parser_ = open_cp2k_binary(file_);
  if (!parser_) parser_ = open_text(lines_.emplace(file_));
  return *parser_;
}

}  // namespace ldm::io
