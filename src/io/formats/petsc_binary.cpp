#include "io/formats/petsc_binary.hpp"

#include <array>

#include "petsc/comm.hpp"

namespace ldm::io::petsc_binary {
namespace {

constexpr std::int64_t header_words = 4;
constexpr std::int64_t dense_count = -1;

std::optional<Integers> integers_of(std::string_view bytes, std::int64_t class_id) {
  for (const int width : {4, 8}) {
    if (const Integers integers{width}; integers.starts(bytes, class_id)) return integers;
  }
  return std::nullopt;
}

/// Whether the matrix ends where the file does, or where PETSc's next object starts.
bool ends_well(InputFile& file, const BinaryMatrix& matrix) {
  const Integers integers = matrix.indices;
  if (matrix.end() + integers.width > file.size()) return matrix.end() == file.size();
  const std::int64_t class_id = integers.at(file.read_at(matrix.end(), integers.width), 0);
  return class_id >= PETSC_SMALLEST_CLASSID && class_id < PETSC_SMALLEST_CLASSID + 20;
}

void write_words(OutputFile& file, Integers integers, std::initializer_list<std::int64_t> words) {
  file.write([&](Portion& portion) {
    if (petsc::rank(file.comm()) == 0) portion.add_integers(words, integers);
  });
}

/// The format has no comments, so an empty vector after the last object marks a run that did not converge.
bool is_marked(InputFile& file, const BinaryMatrix& matrix) {
  const Integers integers = matrix.indices;
  if (matrix.end() + 2 * integers.width != file.size()) return false;
  const std::string words = file.read_at(matrix.end(), 2 * integers.width);
  return integers.at(words, 0) == VEC_FILE_CLASSID && integers.at(words, 1) == 0;
}

}  // namespace

BinaryMatrix read_header_at(InputFile& file, std::int64_t offset) {
  const auto integers = integers_of(file.read_at(offset, 8), MAT_FILE_CLASSID);
  if (!integers) throw file.error("has no matrix at byte {}; the file is damaged", offset);
  const std::string words = file.read_at(offset, header_words * integers->width);
  Header header{.n = integers->at(words, 1), .entries = integers->at(words, 3)};
  check_shape(file, header.n, integers->at(words, 2));
  header.dense = header.entries == dense_count;
  if (header.dense) header.entries = dense_entries(header.n, false);
  const BinaryMatrix matrix{
      .header = header, .offset = offset + std::ssize(words), .row_integers = *integers, .indices = *integers};
  matrix.check_fits(file);
  return matrix;
}

std::optional<BinaryMatrix> read_header(InputFile& file) {
  if (integers_of(file.head(), VEC_FILE_CLASSID)) throw file.error("starts with a PETSc vector, not a matrix");
  if (!integers_of(file.head(), MAT_FILE_CLASSID)) return std::nullopt;
  // The scalar type is not recorded; only the length tells it.
  BinaryMatrix matrix = read_header_at(file, 0);
  matrix.header.complex = !ends_well(file, matrix);
  if (!ends_well(file, matrix)) {
    throw file.error("{} bytes fit neither real nor complex doubles; the file is cut off, or of another precision",
                     file.size());
  }
  matrix.header.unconverged = is_marked(file, matrix);
  return matrix;
}

void write(OutputFile& file, const RowStream& rows, bool unconverged) {
  const std::int64_t entries = petsc::sum(file.comm(), rows.local_entries);
  const Integers integers{std::in_range<PetscInt>(entries) ? int{sizeof(PetscInt)} : 8};
  write_words(file, integers, {MAT_FILE_CLASSID, rows.n, rows.n, entries});
  const auto write_array = [&](const auto& add_row) {
    file.write([&](Portion& portion) {
      rows.for_each([&](PetscInt, auto columns, auto values) { add_row(portion, columns, values); });
    });
  };
  write_array(
      [&](Portion& portion, auto columns, auto) { portion.add_integers(std::array{columns.size()}, integers); });
  write_array([&](Portion& portion, auto columns, auto) { portion.add_integers(columns, integers); });
  write_array([&](Portion& portion, auto, auto values) { portion.add_words<double>(values, integers.order); });
  if (unconverged) write_words(file, integers, {VEC_FILE_CLASSID, 0});
}

void write(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns) {
  const PetscInt n = petsc::sum(file.comm(), static_cast<PetscInt>(local_values.size() / columns));
  file.write_once(columns == 1 ? big_endian(std::array<PetscInt, 2>{VEC_FILE_CLASSID, n})
                               : big_endian(std::array<PetscInt, 4>{MAT_FILE_CLASSID, n, columns, dense_count}));
  file.write([&](Portion& portion) { portion.add_words<double>(local_values, std::endian::big); });
  if (unconverged) write_words(file, {sizeof(PetscInt)}, {VEC_FILE_CLASSID, 0});
}

}  // namespace ldm::io::petsc_binary
