#include <fmt/compile.h>
#include <fmt/ranges.h>

#include <array>
#include <span>

#include "io/formats/parsers.hpp"
#include "io/formats/writers.hpp"
#include "petsc/comm.hpp"

namespace ldm::io {
namespace {

constexpr std::string_view unconverged_mark = "% NOT CONVERGED";

Header read_banner(const Lines& lines, Fields words) {
  const auto choose = [&](const char* what, std::initializer_list<std::string_view> choices) {
    const std::string_view word = words.word(what);
    if (std::find(choices.begin(), choices.end(), word) == choices.end()) {
      throw lines.error("{} is '{}', but must be one of: {}", what, excerpt(word), fmt::join(std::span(choices), ", "));
    }
    return word;
  };
  Header header;
  choose("the banner's object", {"matrix"});
  header.dense = choose("the banner's format", {"coordinate", "array"}) == "array";
  const std::string_view field = choose("the banner's field", {"real", "double", "integer", "complex", "pattern"});
  header.complex = field == "complex";
  header.is_mask = field == "pattern";
  if (header.is_mask && header.dense) throw lines.error("a pattern lists its places; write 'coordinate' for 'array'");
  const std::string_view symmetry = choose("the banner's symmetry", {"general", "symmetric", "hermitian"});
  header.symmetric = symmetry != "general";
  header.hermitian = symmetry != "symmetric";
  return header;
}

void write_header(OutputFile& file, std::string_view kind, std::string_view sizes, bool unconverged) {
  const std::string mark =
      unconverged ? fmt::format("{}: the run that wrote this ended early\n", unconverged_mark) : "";
  file.write_once(fmt::format("%%MatrixMarket matrix {}\n% written by ldm {}\n{}{}\n", kind, LDM_VERSION, mark, sizes));
}

}  // namespace

std::unique_ptr<Parser> open_matrix_market(Lines& lines, std::string_view line) {
  constexpr std::string_view name = "matrixmarket";
  const std::string banner = lower_case(line.substr(std::min(line.find_first_not_of("% \t"), line.size())));
  if (!banner.starts_with(name)) return nullptr;
  Header header = read_banner(lines, Fields(lines, std::string_view(banner).substr(name.size())));

  while (const auto next = lines.next()) {
    if (next->starts_with(unconverged_mark)) header.unconverged = true;
    Fields sizes(lines, *next);
    if (sizes.done()) continue;
    header.n = sizes.integer("the number of rows");
    check_shape(lines, header.n, sizes.integer("the number of columns"));
    header.entries = header.dense ? dense_entries(header.n, header.symmetric) : sizes.integer("the number of entries");
    if (header.entries < 0) throw lines.error("the number of entries is negative");
    sizes.finish("the sizes; an array has two, and a coordinate file three");
    return std::make_unique<TextMatrix>(lines, header);
  }
  throw lines.error("the file is cut off before the line of sizes");
}

void write_matrix_market(OutputFile& file, const RowStream& rows, bool unconverged) {
  const auto for_each_lower = [&](const auto& visit) {
    rows.for_each([&](PetscInt row, auto columns, auto values) {
      for (std::size_t k = 0; k < columns.size() && columns[k] <= row; ++k) {
        const double real = values[rows.is_complex ? 2 * k : k];
        const double imaginary = rows.is_complex ? values[2 * k + 1] : 0;
        if (real != 0 || imaginary != 0) visit(row + 1, columns[k] + 1, real, imaginary);
      }
    });
  };
  std::int64_t count = 0;
  for_each_lower([&](PetscInt, PetscInt, double, double) { ++count; });
  write_header(file, rows.is_complex ? "coordinate complex hermitian" : "coordinate real symmetric",
               fmt::format("{0} {0} {1}", rows.n, petsc::sum(file.comm(), count)), unconverged);
  file.write([&](Portion& portion) {
    std::array<char, 128> line{};
    for_each_lower([&](PetscInt row, PetscInt column, double real, double imaginary) {
      char* end = fmt::format_to(line.data(), FMT_COMPILE("{} {} {}"), row, column, real);
      if (rows.is_complex) end = fmt::format_to(end, FMT_COMPILE(" {}"), imaginary);
      *end++ = '\n';
      portion.add({line.data(), end});
    });
  });
}

void write_matrix_market(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns) {
  const auto n = petsc::sum(file.comm(), static_cast<std::int64_t>(local_values.size()));
  write_header(file, "array real general", fmt::format("{} {}", n / columns, columns), unconverged);
  for (PetscInt column = 0; column < columns; ++column) {
    file.write([&](Portion& portion) {
      for (std::size_t k = column; k < local_values.size(); k += columns)
        portion.add(fmt::format("{}\n", local_values[k]));
    });
  }
}

}  // namespace ldm::io
