#include "io/parser.hpp"

#include "io/dftbplus.hpp"
#include "io/matrix_market.hpp"

namespace ldm::io {
namespace {

std::unique_ptr<Parser> open_text(Lines& lines) {
  while (const auto line = lines.next()) {
    if (const auto header = matrix_market::read_header(lines, *line))
      return std::make_unique<TextMatrix>(lines, *header);
    if (Fields(lines, *line).done()) continue;
    if (auto parser = dftbplus::open(lines, *line)) return parser;
    throw lines.error(
        "'{}' starts none of the formats that can be read: Matrix Market (whose first line is like '%%MatrixMarket "
        "matrix coordinate real symmetric'), PETSc binary, ELSI CSC and DFTB+ square, each plain or in gzip",
        excerpt(*line));
  }
  throw lines.file().error("holds no matrix, only comments and blank lines");
}

}  // namespace

Parser& Source::parser() {
  if (file_.head().empty()) throw file_.error("is empty");
  if (!parser_) parser_ = open_text(lines_.emplace(file_));
  return *parser_;
}

void check_claim(const Lines& lines, std::int64_t count, const char* items, int bytes_each) {
  if (static_cast<double>(count) * bytes_each <= lines.file().capacity()) return;
  throw lines.error("the header claims {} {}, more than the file can hold; it is cut off, or the header is wrong",
                    count, items);
}

}  // namespace ldm::io
