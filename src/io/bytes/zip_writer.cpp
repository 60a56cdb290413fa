#include "io/bytes/zip_writer.hpp"

#include <zlib.h>

#include "petsc/comm.hpp"

namespace ldm::io::zip {
namespace {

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

}  // namespace

void Writer::add(const std::string& name, const Portion::Producer& produce) {
  Member& member = members_.emplace_back(Member{.name = name, .offset = size_});
  measure(file_.comm(), produce, member);
  const std::string extra = extra_field({member.bytes, member.bytes});
  const std::string header = "PK\3\4" + description(member, extra) + name + extra;
  file_.write_once(header);
  file_.write(produce);
  size_ += std::ssize(header) + member.bytes;
}

void Writer::finish() {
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

}  // namespace ldm::io::zip
