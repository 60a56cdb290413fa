#include "io/parse_all.hpp"

#include <cstdlib>
#include <numeric>

#include "io/checkpoint.hpp"
#include "io/formats/elsi.hpp"
#include "io/formats/petsc_binary.hpp"
#include "io/lists.hpp"
#include "io/scanner.hpp"

namespace ldm::test {
namespace {

void verify(const io::Header& header, const io::EntryLists& entries, std::int64_t cells = 1) {
  for (const auto* list : {&entries.list, &entries.imaginary}) {
    for (const auto& [row, column, value] : *list) {
      if (std::min(row, column) < 0 || row >= header.n || column >= cells * header.n || !std::isfinite(value))
        std::abort();
    }
  }
}

bool parse_stream(io::Parser& parser, std::int64_t part) {
  if (!parser.select(part)) return false;
  io::EntryLists entries;
  while (parser.read(entries)) {
  }
  verify(parser.header(), entries, std::ssize(parser.cells()));
  return true;
}

/// In two parts, as two ranks would.
bool parse_binary(io::InputFile& file, const std::optional<io::BinaryMatrix>& matrix) {
  if (!matrix) return false;
  const std::int64_t n = matrix->header.n;
  std::int64_t before = 0;
  for (const auto& [first, last] : {std::pair(std::int64_t{0}, n / 2), std::pair(n / 2, n)}) {
    const auto lengths = matrix->read_lengths(file, first, last);
    verify(matrix->header, matrix->read_rows(file, first, lengths, before));
    before = std::accumulate(lengths.begin(), lengths.end(), before);
  }
  return before == matrix->header.entries;
}

}  // namespace

bool parse_all(Parser parser, const std::string& path) try {
  constexpr PetscInt orbitals = 12;
  if (parser == Parser::sectors) return !io::parse_sector_list(path).empty();
  if (parser == Parser::atoms) return !io::parse_atom_list(path, orbitals, 2).empty();
  io::Source source(path);
  io::InputFile& file = source.file();
  if (parser == Parser::stream) return parse_stream(source.parser(), 0);
  if (parser == Parser::second_matrix) return parse_stream(source.parser(), 2);
  if (parser == Parser::elsi) return parse_binary(file, io::elsi::read_header(file));
  if (parser == Parser::petsc_binary) return parse_binary(file, io::petsc_binary::read_header(file));
  const auto matrices = io::checkpoint::read_contents(file).matrices;
  return std::all_of(matrices.begin(), matrices.end(), [&](const auto& matrix) { return parse_binary(file, matrix); });
} catch (const Error& error) {
  if (error.kind() != Error::Kind::input) throw;
  return false;
}

}  // namespace ldm::test
