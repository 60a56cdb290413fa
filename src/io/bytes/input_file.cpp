#include "io/bytes/input_file.hpp"

#include <sys/stat.h>
#include <zlib.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <limits>

#include "petsc/comm.hpp"

namespace ldm::io {
namespace {

constexpr std::int64_t block_bytes = 1 << 16;
/// No deflate stream unpacks to more than this many times its size.
constexpr double best_deflate_ratio = 1032;

std::string this_host(MPI_Comm comm) {
  std::array<char, MPI_MAX_PROCESSOR_NAME> name{};
  int length = 0;
  petsc::check_mpi(MPI_Get_processor_name(name.data(), &length));
  return fmt::format("host {} (rank {})", name.data(), petsc::rank(comm));
}

}  // namespace

InputFile::InputFile(std::string path) : path_(std::move(path)), stream_(gzopen(path_.c_str(), "rb"), gzclose) {
  struct stat status {};
  if (!stream_ || stat(path_.c_str(), &status) != 0) throw error("cannot be opened: {}", std::strerror(errno));
  if (S_ISDIR(status.st_mode)) throw error("is a folder; name a file");
  if (S_ISREG(status.st_mode)) stored_size_ = status.st_size;
  gzbuffer(stream_.get(), block_bytes);
  head_.resize(16);
  head_.resize(read(head_));
  for (auto last = head_.rbegin(); last != head_.rend(); ++last) gzungetc(*last & 0xFF, stream_.get());
  if (!is_gzip()) unpacked_size_ = stored_size_;
}

bool InputFile::is_gzip() const { return gzdirect(stream_.get()) == 0; }

std::size_t InputFile::read(std::span<char> bytes) {
  const std::size_t count = gzfread(bytes.data(), 1, bytes.size(), stream_.get());
  int code = Z_OK;
  gzerror(stream_.get(), &code);
  if (code == Z_ERRNO) throw error("cannot be read: {}", std::strerror(errno));
  if (code == Z_BUF_ERROR) throw error("the gzip data are cut off; copy or write the file again");
  if (code != Z_OK) throw error("the gzip data are damaged; copy or write the file again");
  return count;
}

double InputFile::capacity() const {
  if (unpacked_size_) return static_cast<double>(*unpacked_size_);
  if (stored_size_) return best_deflate_ratio * static_cast<double>(*stored_size_);
  return std::numeric_limits<double>::infinity();
}

void InputFile::seek(std::int64_t offset) {
  if (!stored_size_) throw error("a binary format cannot be read from a pipe; save it to a file first");
  if (gzseek(stream_.get(), offset, SEEK_SET) != offset) throw error("cannot be read at byte {}", offset);
}

std::int64_t InputFile::size() {
  if (unpacked_size_) return *unpacked_size_;
  seek(0);
  std::string block(block_bytes, '\0');
  std::int64_t total = 0;
  while (const std::size_t count = read(block)) total += static_cast<std::int64_t>(count);
  unpacked_size_ = total;
  return total;
}

std::string InputFile::read_at(std::int64_t offset, std::int64_t count) {
  if (count <= size() - offset) {
    std::string bytes(count, '\0');
    seek(offset);
    if (read(bytes) == bytes.size()) return bytes;
  }
  throw error("is cut off after {} bytes; copy or write the file again", size());
}

std::unique_ptr<InputFile> open_on_every_rank(MPI_Comm comm, const std::string& path) {
  constexpr std::string_view mend = "each rank reads a part, so put it where all hosts share it";
  std::unique_ptr<InputFile> file;
  petsc::collectively(comm, [&] {
    try {
      file = std::make_unique<InputFile>(path);
    } catch (const Error& error) {
      if (petsc::rank(comm) == 0) throw;
      throw input_error("{}, on {}; {}", error.what(), this_host(comm), mend);
    }
  });
  struct stat status {};
  stat(path.c_str(), &status);
  const std::array<std::int64_t, 4> stamp{static_cast<std::int64_t>(status.st_ino), status.st_size,
                                          status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
  if (!petsc::any(comm, stamp != petsc::from_first_rank(comm, [&] { return stamp; }))) return file;

  // These are several files, and only their bytes tell whether they are copies.
  uLong crc = 0;
  petsc::collectively(comm, [&] {
    for (std::int64_t offset = 0; offset < file->size(); offset += block_bytes) {
      const std::string block = file->read_at(offset, std::min(block_bytes, file->size() - offset));
      crc = crc32_z(crc, reinterpret_cast<const Bytef*>(block.data()), block.size());
    }
  });
  const bool differs = crc != petsc::from_first_rank(comm, [&] { return crc; });
  petsc::collectively(comm, [&] {
    if (differs) throw file->error("{} has another file of this name than rank 0 has; {}", this_host(comm), mend);
  });
  return file;
}

}  // namespace ldm::io
