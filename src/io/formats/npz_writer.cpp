#include <array>

#include "io/bytes/zip_writer.hpp"
#include "io/formats/npy.hpp"
#include "io/formats/npz.hpp"
#include "petsc/comm.hpp"

namespace ldm::io::npz {
namespace {

constexpr std::endian order = std::endian::little;

template <class Index>
void write_as(OutputFile& file, const RowStream& rows, std::int64_t entries, bool unconverged) {
  const std::string index_type = fmt::format("<i{}", sizeof(Index));
  const auto list = [](std::string_view type, std::int64_t count, bool mark = false) {
    return npy_header(type, {&count, 1}, mark);
  };
  zip::Writer archive(file);
  // The first rank puts `start` before its rows.
  const auto add = [&](const std::string& name, const std::string& start, const Portion::Producer& add_rows = {}) {
    archive.add(name, [&, is_first = petsc::rank(file.comm()) == 0](Portion& portion) {
      if (is_first) portion.add(start);
      if (add_rows) add_rows(portion);
    });
  };

  add("format.npy", npy_header("|S3", {}) + "csr");
  add("shape.npy", list("<i8", 2) + little_endian(rows.n, 8) + little_endian(rows.n, 8));
  const std::int64_t before = petsc::sum_below(file.comm(), rows.local_entries);
  add("indptr.npy", list(index_type, std::int64_t{rows.n} + 1) + little_endian(0, sizeof(Index)),
      [&](Portion& portion) {
        std::int64_t end = before;
        rows.for_each([&](PetscInt, auto columns, auto) {
          end += std::ssize(columns);
          portion.add_words<Index>(std::array{end}, order);
        });
      });
  add("indices.npy", list(index_type, entries), [&](Portion& portion) {
    rows.for_each([&](PetscInt, auto columns, auto) { portion.add_words<Index>(columns, order); });
  });
  add("data.npy", list(rows.is_complex ? "<c16" : "<f8", entries, unconverged), [&](Portion& portion) {
    rows.for_each([&](PetscInt, auto, auto values) { portion.add_words<double>(values, order); });
  });
  archive.finish();
}

}  // namespace

void write(OutputFile& file, const RowStream& rows, bool unconverged) {
  const std::int64_t entries = petsc::sum(file.comm(), rows.local_entries);
  if (std::max<std::int64_t>(entries, rows.n) > std::numeric_limits<std::int32_t>::max()) {
    return write_as<std::int64_t>(file, rows, entries, unconverged);
  }
  write_as<std::int32_t>(file, rows, entries, unconverged);
}

void write(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns) {
  zip::Writer archive(file);
  archive.add("arr_0.npy", npy::vector_bytes(file.comm(), local_values, unconverged, columns));
  archive.finish();
}

}  // namespace ldm::io::npz
