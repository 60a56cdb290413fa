#include "io/formats/elsi.hpp"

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

}  // namespace ldm::io::elsi
