#include "io/bytes/zip_reader.hpp"

#include <zlib.h>

#include <algorithm>
#include <new>

#include "io/bytes/lines.hpp"
#include "io/bytes/words.hpp"

namespace ldm::io::zip {
namespace {

constexpr std::int64_t end_bytes = 22;
constexpr std::int64_t locator_bytes = 20;
constexpr std::int64_t end64_bytes = 56;
constexpr std::int64_t local_bytes = 30;
constexpr std::int64_t longest_comment = 0xFFFF;
/// Far more than the few arrays of a matrix take.
constexpr std::int64_t longest_directory = 1 << 20;
constexpr std::int64_t block_bytes = 1 << 18;

Error damaged(const InputFile& file) {
  return file.error("the zip archive is cut off or damaged; copy or write the file again");
}

/// The fields of a record, one after another.
class Record {
 public:
  Record(const InputFile& file, std::string_view bytes) : file_(file), rest_(bytes) {}

  [[nodiscard]] bool done() const { return rest_.empty(); }
  std::string_view take(std::int64_t bytes) {
    if (bytes > std::ssize(rest_)) throw damaged(file_);
    return std::exchange(rest_, rest_.substr(bytes)).substr(0, bytes);
  }
  std::int64_t number(int bytes) {
    const auto value = static_cast<std::int64_t>(unsigned_from(take(bytes), std::endian::little));
    if (value < 0) throw damaged(file_);
    return value;
  }
  /// Then passes over `unused` bytes.
  void expect(std::string_view signature, int unused) {
    if (take(std::ssize(signature)) != signature) throw damaged(file_);
    take(unused);
  }

 private:
  const InputFile& file_;
  std::string_view rest_;
};

std::string read_central_records(InputFile& file) {
  const std::int64_t length = std::min(file.size(), locator_bytes + end_bytes + longest_comment);
  const std::string tail = file.read_at(file.size() - length, length);
  const std::size_t end = tail.rfind(end_signature, std::max<std::int64_t>(length - end_bytes, 0));
  if (end == std::string::npos) throw damaged(file);

  std::string record = tail.substr(end);
  const bool is_wide = end >= locator_bytes && tail.substr(end - locator_bytes).starts_with(locator_signature);
  if (is_wide) {
    Record locator(file, std::string_view(tail).substr(end - locator_bytes));
    locator.expect(locator_signature, 4);
    record = file.read_at(locator.number(8), end64_bytes);
  }
  // Versions, disks and counts come before the directory's length and place.
  Record fields(file, record);
  fields.expect(is_wide ? end64_signature : end_signature, is_wide ? 36 : 8);
  const std::int64_t bytes = fields.number(is_wide ? 8 : 4);
  if (bytes > longest_directory) throw file.error("the zip archive has too many members to be one matrix");
  return file.read_at(fields.number(is_wide ? 8 : 4), bytes);
}

Member read_member(InputFile& file, Record& fields) {
  Member member;
  fields.expect(central_signature, 4);
  const bool is_encrypted = (fields.number(2) & 1) != 0;
  member.method = static_cast<int>(fields.number(2));
  fields.take(4);  // The time.
  member.crc = static_cast<std::uint32_t>(fields.number(4));
  member.packed_bytes = fields.number(4);
  member.bytes = fields.number(4);
  const std::int64_t name_bytes = fields.number(2);
  const std::int64_t extra_bytes = fields.number(2);
  const std::int64_t comment_bytes = fields.number(2);
  fields.take(8);  // The disk and the attributes.
  member.offset = fields.number(4);
  member.name = fields.take(name_bytes);
  for (Record extras(file, fields.take(extra_bytes)); !extras.done();) {
    const std::int64_t tag = extras.number(2);
    Record extra(file, extras.take(extras.number(2)));
    for (std::int64_t* field : {&member.bytes, &member.packed_bytes, &member.offset}) {
      if (tag == extra_tag && *field == see_extra) *field = extra.number(8);
    }
  }
  fields.take(comment_bytes);

  if (is_encrypted || (member.method != stored && member.method != deflated)) {
    throw file.error("{} is encrypted, or packed by another method than deflate; save it with NumPy or SciPy",
                     excerpt(member.name));
  }
  const double most = static_cast<double>(member.packed_bytes) * (member.method == stored ? 1 : best_deflate_ratio);
  if (std::max(member.packed_bytes, member.offset) > file.size() || static_cast<double>(member.bytes) > most) {
    throw damaged(file);
  }
  return member;
}

class Unpacker {
 public:
  Unpacker(const std::string& path, Member member) : file_(path), member_(std::move(member)) {
    const std::string header = file_.read_at(member_.offset, local_bytes);
    Record fields(file_, header);
    fields.expect(local_signature, 22);
    const std::int64_t name_bytes = fields.number(2);
    position_ = member_.offset + local_bytes + name_bytes + fields.number(2);
    end_ = position_ + member_.packed_bytes;
    if (inflateInit2(&stream_, -MAX_WBITS) != Z_OK) throw std::bad_alloc();
  }
  Unpacker(const Unpacker&) = delete;
  Unpacker& operator=(const Unpacker&) = delete;
  ~Unpacker() { inflateEnd(&stream_); }

  std::size_t read(std::span<char> bytes) {
    bytes = bytes.first(std::min<std::size_t>(bytes.size(), member_.bytes - given_));
    if (bytes.empty()) return 0;
    if (member_.method == stored) {
      std::ranges::copy(next_packed(std::ssize(bytes)), bytes.begin());
    } else {
      inflate_into(bytes);
    }
    crc_ = crc32_z(crc_, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
    given_ += std::ssize(bytes);
    if (given_ == member_.bytes && crc_ != member_.crc) throw damaged(file_);
    return bytes.size();
  }

 private:
  std::string next_packed(std::int64_t count) {
    position_ += count;
    return file_.read_at(position_ - count, count);
  }

  void inflate_into(std::span<char> bytes) {
    stream_.next_out = reinterpret_cast<Bytef*>(bytes.data());
    stream_.avail_out = static_cast<uInt>(bytes.size());
    while (stream_.avail_out > 0) {
      if (stream_.avail_in == 0) {
        packed_ = next_packed(std::min(block_bytes, end_ - position_));
        stream_.next_in = reinterpret_cast<Bytef*>(packed_.data());
        stream_.avail_in = static_cast<uInt>(packed_.size());
      }
      const int code = inflate(&stream_, Z_NO_FLUSH);
      if (code != Z_OK && (code != Z_STREAM_END || stream_.avail_out > 0)) throw damaged(file_);
    }
  }

  InputFile file_;
  Member member_;
  std::int64_t position_ = 0;
  std::int64_t end_ = 0;
  std::int64_t given_ = 0;
  uLong crc_ = 0;
  z_stream stream_{};
  std::string packed_;
};

}  // namespace

std::vector<Member> read_directory(InputFile& file) {
  const std::string records = read_central_records(file);
  std::vector<Member> members;
  for (Record fields(file, records); !fields.done();) members.push_back(read_member(file, fields));
  return members;
}

std::function<std::size_t(std::span<char>)> unpack(const std::string& path, const Member& member) {
  return [unpacker = std::make_shared<Unpacker>(path, member)](std::span<char> bytes) { return unpacker->read(bytes); };
}

}  // namespace ldm::io::zip
