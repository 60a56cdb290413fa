#include "io/matrix/binary_matrix.hpp"

#include <numeric>

#include "petsc/comm.hpp"

namespace ldm::io {

std::int64_t BinaryMatrix::indices_offset() const {
  return offset + (header.dense ? 0 : header.n * row_integers.width);
}

std::int64_t BinaryMatrix::values_offset() const {
  return indices_offset() + (header.dense ? 0 : header.entries * indices.width);
}

std::int64_t BinaryMatrix::end() const { return values_offset() + header.entries * value_bytes(); }

void BinaryMatrix::check_fits(InputFile& file) const {
  if (header.entries < 0) throw file.error("the number of entries is negative; the file is damaged");
  if (std::max(header.n, header.entries) > file.size() || end() > file.size()) {
    throw file.error("the header claims {} rows and {} entries, more than {} bytes can hold; the file is cut off",
                     header.n, header.entries, file.size());
  }
}

std::vector<std::int64_t> BinaryMatrix::read_lengths(InputFile& file, std::int64_t first, std::int64_t last) const {
  std::vector<std::int64_t> lengths(last - first, header.n);
  if (header.dense || lengths.empty()) return lengths;
  // The start after the last column is not stored.
  const std::int64_t stored = std::min(last + 1, header.n) - first;
  const std::string bytes = file.read_at(offset + first * row_integers.width, stored * row_integers.width);
  std::int64_t total = 0;
  for (std::int64_t k = 0; k < last - first; ++k) {
    lengths[k] = row_integers.at(bytes, k);
    if (fortran) {
      const std::int64_t next = k + 1 < stored ? row_integers.at(bytes, k + 1) : header.entries + 1;
      lengths[k] = lengths[k] >= 1 && next >= 1 ? next - lengths[k] : -1;
    }
    if (lengths[k] < 0 || lengths[k] > header.entries - total) {
      throw file.error("{} {} has an impossible length; the file is damaged", fortran ? "column" : "row",
                       first + k + 1);
    }
    total += lengths[k];
  }
  return lengths;
}

EntryLists BinaryMatrix::read_rows(InputFile& file, std::int64_t first, std::span<const std::int64_t> lengths,
                                   std::int64_t entries_before) const {
  const std::int64_t count = std::accumulate(lengths.begin(), lengths.end(), std::int64_t{0});
  const std::string index_bytes =
      header.dense ? "" : file.read_at(indices_offset() + entries_before * indices.width, count * indices.width);
  const std::string values = file.read_at(values_offset() + entries_before * value_bytes(), count * value_bytes());
  const int base = fortran ? 1 : 0;

  EntryLists entries;
  if (!header.dense) entries.list.reserve(count);
  std::int64_t k = 0;
  for (std::int64_t outer = first; outer < first + std::ssize(lengths); ++outer) {
    for (std::int64_t place = 0; place < lengths[outer - first]; ++place, ++k) {
      const std::int64_t inner = header.dense ? place : indices.at(index_bytes, k);
      if (inner < base || inner >= header.n + base) {
        throw file.error("the index {} of entry {} is out of range; indices go from {} to {}", inner,
                         entries_before + k + 1, base, header.n + base - 1);
      }
      const auto [row, column] = fortran ? std::pair(inner - base, outer) : std::pair(outer, inner);
      const auto real = word_at<double>(values, header.complex ? 2 * k : k, indices.order);
      const double imaginary = header.complex ? word_at<double>(values, 2 * k + 1, indices.order) : 0;
      check_finite(file, row + 1, column + 1, real, imaginary);
      entries.add(header, row, column, real, imaginary);
    }
  }
  return entries;
}

EntryLists BinaryMatrix::read(InputFile& file, const petsc::Ownership& ownership) const {
  MPI_Comm comm = ownership.comm();
  std::vector<std::int64_t> lengths;
  petsc::collectively(comm, [&] { lengths = read_lengths(file, ownership.begin(), ownership.end()); });
  const std::int64_t count = std::accumulate(lengths.begin(), lengths.end(), std::int64_t{0});
  if (const std::int64_t total = petsc::sum(comm, count); total != header.entries) {
    throw file.error("the rows hold {} entries, but the header claims {}; the file is damaged", total, header.entries);
  }
  const std::int64_t before = petsc::sum_below(comm, count);
  EntryLists entries;
  petsc::collectively(comm, [&] { entries = read_rows(file, ownership.begin(), lengths, before); });
  return entries;
}

}  // namespace ldm::io
