#include <zlib.h>

#include <array>

#include "io/formats/npy_array.hpp"
#include "io/formats/writers.hpp"
#include "petsc/comm.hpp"

namespace ldm::io {
namespace {

struct Member {
  std::string name;
  std::uint32_t crc = 0;
  std::int64_t bytes = 0;
  std::int64_t offset = 0;  ///< Of its local header.
};

/// A field of 32 bits with this value is found in the extra field of that tag.
constexpr std::int64_t see_extra = 0xFFFFFFFF;
constexpr int extra_tag = 1;
constexpr int stored = 0;
/// The first with 64-bit sizes. They are always used, so that small files test what large ones need.
constexpr int version = 45;
/// The first of January 1980, since equal matrices should give equal files.
constexpr int date = 1 << 5 | 1;

std::string zeros(std::size_t count) { return std::string(count, '\0'); }

std::string extra_field(std::initializer_list<std::int64_t> values) {
  std::string field = little_endian(extra_tag, 2) + little_endian(8 * values.size(), 2);
  for (const std::int64_t value : values) field += little_endian(value, 8);
  return field;
}

/// What the local and the central record both say, from the version needed to the length of the extra field.
std::string description(const Member& member, const std::string& extra) {
  return little_endian(version, 2) + zeros(2) + little_endian(stored, 2) + zeros(2) + little_endian(date, 2) +
         little_endian(member.crc, 4) + little_endian(see_extra, 4) + little_endian(see_extra, 4) +
         little_endian(member.name.size(), 2) + little_endian(extra.size(), 2);
}

/// Collective: the checksum and length of all ranks' bytes, which must precede them.
void measure(MPI_Comm comm, const Portion::Producer& produce, Member& member) {
  uLong crc = 0;
  std::int64_t bytes = 0;
  Portion::run(produce, false, [&](std::string_view piece) {
    crc = crc32_z(crc, reinterpret_cast<const Bytef*>(piece.data()), piece.size());
    bytes += std::ssize(piece);
  });
  // A checksum is linear: each rank's is shifted past the bytes that follow, and all are added modulo two.
  member.bytes = petsc::sum(comm, bytes);
  const std::int64_t following = member.bytes - petsc::sum_below(comm, bytes) - bytes;
  const auto shifted = static_cast<std::int64_t>(crc32_combine(crc, 0, following));
  member.crc = static_cast<std::uint32_t>(petsc::reduce(comm, shifted, MPI_BXOR));
}

/// An archive whose members are stored, not packed, so that the ranks can write their shares side by side, which no
/// library does. Every call is collective.
class ZipWriter {
 public:
  explicit ZipWriter(OutputFile& file) : file_(file) {}

  void add(const std::string& name, const Portion::Producer& produce) {
    Member& member = members_.emplace_back(Member{.name = name, .offset = size_});
    measure(file_.comm(), produce, member);
    const std::string extra = extra_field({member.bytes, member.bytes});
    const std::string header = "PK\3\4" + description(member, extra) + name + extra;
    file_.write_once(header);
    file_.write(produce);
    size_ += std::ssize(header) + member.bytes;
  }

  /// Writes the directory.
  void finish() {
    std::string directory;
    for (const Member& member : members_) {
      const std::string extra = extra_field({member.bytes, member.bytes, member.offset});
      // No comment, the first disk, and no attributes.
      directory += "PK\1\2" + little_endian(version, 2) + description(member, extra) + zeros(10) +
                   little_endian(see_extra, 4) + member.name + extra;
    }
    const auto summary = [&](int count_bytes, int size_bytes, std::int64_t offset) {
      return little_endian(members_.size(), count_bytes) + little_endian(members_.size(), count_bytes) +
             little_endian(directory.size(), size_bytes) + little_endian(offset, size_bytes);
    };
    const std::string wide = little_endian(version, 2) + little_endian(version, 2) + zeros(8) + summary(8, 8, size_);
    const std::string end64 = "PK\6\6" + little_endian(wide.size(), 8) + wide;
    const std::string locator = "PK\6\7" + zeros(4) + little_endian(size_ + directory.size(), 8) + little_endian(1, 4);
    const std::string end = "PK\5\6" + zeros(4) + summary(2, 4, std::min(size_, see_extra)) + zeros(2);
    file_.write_once(directory + end64 + locator + end);
  }

 private:
  OutputFile& file_;
  std::vector<Member> members_;
  std::int64_t size_ = 0;
};

constexpr std::endian order = std::endian::little;

/// Collective: what makes this rank's bytes of an array, which has one dimension if it has one column.
Portion::Producer vector_bytes(MPI_Comm comm, std::span<const double> local_values, bool unconverged,
                               PetscInt columns) {
  const std::array<std::int64_t, 2> shape{petsc::sum<std::int64_t>(comm, std::ssize(local_values)) / columns, columns};
  return [=, is_first = petsc::rank(comm) == 0](Portion& portion) {
    if (is_first) portion.add(npy_header("<f8", std::span(shape).first(columns > 1 ? 2 : 1), unconverged));
    portion.add_words<double>(local_values, order);
  };
}

}  // namespace

void write_npy(OutputFile& file, const RowStream& rows, bool unconverged) {
  file.write_once(
      npy_header(rows.is_complex ? "<c16" : "<f8", std::array<std::int64_t, 2>{rows.n, rows.n}, unconverged));
  const std::size_t parts = rows.is_complex ? 2 : 1;
  file.write([&](Portion& portion) {
    std::vector<double> full;
    rows.for_each([&](PetscInt, auto columns, auto values) {
      full.assign(parts * rows.n, 0);
      for (std::size_t k = 0; k < values.size(); ++k) full[parts * columns[k / parts] + k % parts] = values[k];
      portion.add_words<double>(full, order);
    });
  });
}

void write_npy(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns) {
  file.write(vector_bytes(file.comm(), local_values, unconverged, columns));
}

void write_npz(OutputFile& file, const RowStream& rows, bool unconverged) {
  const std::int64_t entries = petsc::sum(file.comm(), rows.local_entries);
  const Integers integers{std::in_range<std::int32_t>(std::max<std::int64_t>(entries, rows.n)) ? 4 : 8, order};
  const std::string index_type = fmt::format("<i{}", integers.width);
  const auto list = [](std::string_view type, std::int64_t count, bool mark = false) {
    return npy_header(type, {&count, 1}, mark);
  };
  ZipWriter archive(file);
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
  add("indptr.npy", list(index_type, std::int64_t{rows.n} + 1) + little_endian(0, integers.width),
      [&](Portion& portion) {
        std::int64_t end = before;
        rows.for_each([&](PetscInt, auto columns, auto) {
          end += std::ssize(columns);
          portion.add_integers(std::array{end}, integers);
        });
      });
  add("indices.npy", list(index_type, entries), [&](Portion& portion) {
    rows.for_each([&](PetscInt, auto columns, auto) { portion.add_integers(columns, integers); });
  });
  add("data.npy", list(rows.is_complex ? "<c16" : "<f8", entries, unconverged), [&](Portion& portion) {
    rows.for_each([&](PetscInt, auto, auto values) { portion.add_words<double>(values, order); });
  });
  archive.finish();
}

void write_npz(OutputFile& file, std::span<const double> local_values, bool unconverged, PetscInt columns) {
  ZipWriter archive(file);
  archive.add("arr_0.npy", vector_bytes(file.comm(), local_values, unconverged, columns));
  archive.finish();
}

}  // namespace ldm::io
