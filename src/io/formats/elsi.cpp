#include "io/formats/elsi.hpp"

#include <cmath>

#include "io/bytes/output_file.hpp"
#include "petsc/comm.hpp"

namespace ldm::io::elsi {
namespace {

constexpr std::int64_t version = 170915;
constexpr std::int64_t header_words = 16;

BinaryMatrix read_header(InputFile& file, Integers integers) {
  const std::string words = file.read_at(0, header_words * integers.width);
  const std::int64_t type = integers.at(words, 2);
  if (type != 0 && type != 1) throw file.error("the ELSI data type is {}, neither real (0) nor complex (1)", type);
  // An electron count that is unset is negative.
  const Header header{.n = integers.at(words, 3),
                      .entries = integers.at(words, 5),
                      .complex = type == 1,
                      .electrons = std::max(0.0, static_cast<double>(integers.at(words, 4)))};
  check_shape(file, header.n, header.n);
  const BinaryMatrix matrix{.header = header,
                            .offset = std::ssize(words),
                            .row_integers = integers,
                            .indices = {4, integers.order},
                            .fortran = true};
  // ELSI does not truncate a file that it writes again, so anything may follow the matrix.
  matrix.check_fits(file);
  return matrix;
}

}  // namespace

std::optional<BinaryMatrix> read_header(InputFile& file) {
  // The wide form goes first: the second word of a narrow header is never zero, but the first half of a wide one is
  // a narrow version number.
  for (const int width : {8, 4}) {
    for (const std::endian order : {std::endian::little, std::endian::big}) {
      if (const Integers integers{width, order}; integers.starts(file.head(), version))
        return read_header(file, integers);
    }
  }
  return std::nullopt;
}

UserWords read_user_words(InputFile& file, const BinaryMatrix& matrix) {
  const std::string words = file.read_at(0, matrix.offset);
  UserWords found{};
  for (std::int64_t k = 0; k < std::ssize(found); ++k) {
    found[k] = static_cast<int>(matrix.row_integers.at(words, header_words - std::ssize(found) + k));
  }
  return found;
}

void write(MPI_Comm comm, const std::string& path, const Header& header, const UserWords& user_words,
           const petsc::ComplexRows& columns) {
  constexpr std::endian order = std::endian::native;
  const std::int64_t own = std::ssize(columns.values);
  const std::int64_t before = petsc::sum_below(comm, own);
  std::vector<std::int64_t> words{
      version, unset, header.complex ? 1 : 0, header.n, std::llround(header.electrons), petsc::sum(comm, own),
      unset,   unset};
  words.insert(words.end(), user_words.begin(), user_words.end());
  if (petsc::rank(comm) > 0) words.clear();
  for (std::size_t j = 0; j + 1 < columns.offsets.size(); ++j) words.push_back(before + columns.offsets[j] + 1);
  std::vector<PetscInt> rows = columns.columns;
  for (PetscInt& row : rows) ++row;
  std::vector<double> values;
  for (const std::complex<double> value : columns.values) {
    values.push_back(value.real());
    if (header.complex) values.push_back(value.imag());
  }
  OutputFile file(comm, path);
  file.write([&](Portion& portion) { portion.add_words<std::int64_t>(words, order); });
  file.write([&](Portion& portion) { portion.add_words<std::int32_t>(rows, order); });
  file.write([&](Portion& portion) { portion.add_words<double>(values, order); });
  file.commit();
}

}  // namespace ldm::io::elsi
