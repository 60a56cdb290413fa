#include "io/bytes/output_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <new>
#include <random>

#include "io/bytes/lines.hpp"
#include "petsc/comm.hpp"

namespace ldm::io {
namespace {

namespace fs = std::filesystem;

Error unwritable(const std::string& path, int code) {
  const char* reason = code == ENOENT ? "its folder does not exist" : std::strerror(code);
  return input_error("{}: cannot be written: {}; choose another path", path, reason);
}

bool is_open_as(const std::string& path, int descriptor) {
  struct stat named {};
  struct stat opened {};
  return stat(path.c_str(), &named) == 0 && fstat(descriptor, &opened) == 0 && named.st_dev == opened.st_dev &&
         named.st_ino == opened.st_ino;
}

/// Follows symbolic links, even to a file that does not exist yet: renaming over a link would cut it.
fs::path follow_links(const std::string& path) {
  constexpr int most_links = 40;
  std::error_code code;
  fs::path target = fs::absolute(path, code);
  for (int links = 0; fs::is_symlink(target, code); ++links) {
    if (links == most_links) throw unwritable(path, ELOOP);
    target = target.parent_path() / fs::read_symlink(target, code);
  }
  const fs::path canonical = fs::weakly_canonical(target, code);
  return code ? target : canonical;
}

std::string gzip_member(std::string& bytes) {
  constexpr int gzip_window = MAX_WBITS + 16;
  constexpr int memory_level = 8;
  z_stream stream{};
  // Digits hardly repeat, so higher levels cost much and gain little.
  deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, gzip_window, memory_level, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&stream, bytes.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(bytes.data());
  stream.avail_in = static_cast<uInt>(bytes.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  const int code = deflate(&stream, Z_FINISH);
  deflateEnd(&stream);
  if (code != Z_STREAM_END) throw std::bad_alloc();  // With room for the bound, only the start can have failed.
  return packed.substr(0, stream.total_out);
}

void release(int& descriptor) {
  if (descriptor >= 0) close(std::exchange(descriptor, -1));
}

/// Of the OutputSet that is being added to.
std::vector<std::unique_ptr<Destination>>* deferred = nullptr;

}  // namespace

bool is_stream(const std::string& path) {
  std::error_code ignored;
  return fs::is_other(path, ignored) || is_open_as(path, STDOUT_FILENO) || is_open_as(path, STDERR_FILENO);
}

Destination::Destination(const std::string& path) {
  if (is_stream(path)) {
    // A copy of a standard descriptor shares its position, so earlier output is not overwritten.
    descriptor_ = is_open_as(path, STDOUT_FILENO)   ? dup(STDOUT_FILENO)
                  : is_open_as(path, STDERR_FILENO) ? dup(STDERR_FILENO)
                                                    : open(path.c_str(), O_WRONLY | O_CLOEXEC);
    if (descriptor() < 0) throw unwritable(path, errno);
    return;
  }
  const fs::path target = follow_links(path);
  struct stat existing {};
  const bool exists = stat(target.c_str(), &existing) == 0;
  if (!exists && errno != ENOENT) throw unwritable(path, errno);
  if (!target.has_filename() || S_ISDIR(existing.st_mode)) throw unwritable(path, EISDIR);
  if (exists && access(target.c_str(), W_OK) != 0) throw unwritable(path, errno);

  const std::string name = fmt::format("{:.200}.{:08x}.tmp", target.filename().string(), std::random_device()());
  const fs::path temporary = target.parent_path() / name;
  descriptor_ = open(temporary.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  if (descriptor() < 0) throw unwritable(path, errno);
  if (exists) fchmod(descriptor(), existing.st_mode & 0777);
  target_ = target;
  temporary_ = temporary;
}

void Destination::close() { release(descriptor_); }

Destination::~Destination() {
  close();
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

void Destination::vacate() const {
  if (!temporary_.empty()) unlink(target_.c_str());
}

void Destination::commit() {
  if (temporary_.empty()) return;
  if (rename(temporary_.c_str(), target_.c_str()) != 0) {
    throw run_error("{}: cannot be replaced: {}", target_, std::strerror(errno));
  }
  temporary_.clear();
}

void require_writable(const std::string& path) {
  if (!is_stream(path)) {
    const Destination trial(path);
  } else if (!is_open_as(path, STDOUT_FILENO) && !is_open_as(path, STDERR_FILENO) && access(path.c_str(), W_OK) != 0) {
    throw unwritable(path, errno);
  }
}

std::string identity_of(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return errno == ELOOP ? path : follow_links(path).string();
  return S_ISREG(status.st_mode) ? fmt::format("{}:{}", status.st_dev, status.st_ino) : "";
}

bool is_standard_output(const std::string& path) {
  return is_open_as(path, STDOUT_FILENO) && !is_open_as("/dev/null", STDOUT_FILENO);
}

void Portion::run(const Producer& produce, bool gzip, const Sink& sink) {
  Portion portion(gzip, sink);
  produce(portion);
  if (!portion.open_.empty()) portion.close_piece();
}

void Portion::close_piece() {
  if (gzip_) open_ = gzip_member(open_);
  sink_(open_);
  open_.clear();
}

OutputFile::OutputFile(MPI_Comm comm, std::string path, std::int64_t held_bytes)
    : comm_(comm), path_(std::move(path)), gzip_(lower_case(path_).ends_with(".gz")), held_bytes_(held_bytes) {
  const std::string temporary =
      petsc::from_first_rank(comm, [&] { return (destination_ = std::make_unique<Destination>(path_))->temporary(); });
  if (!temporary.empty()) shared_ = open(temporary.c_str(), O_WRONLY | O_CLOEXEC);
  if (petsc::any(comm, shared_ < 0)) release(shared_);
}

OutputFile::~OutputFile() { release(shared_); }

void OutputFile::put(std::string_view bytes) {
  const int descriptor = shared_ < 0 && destination_ ? destination_->descriptor() : shared_;
  while (!bytes.empty() && failure_ == 0) {
    const ssize_t written = ::write(descriptor, bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(written);
    } else if (errno != EINTR) {
      failure_ = errno;
    }
  }
}

void OutputFile::write_side_by_side(const Portion::Producer& produce) {
  std::int64_t position = size_;
  const Portion::Sink put_next = [&](std::string_view piece) {
    if (lseek(shared_, position, SEEK_SET) != position) failure_ = errno;
    // NFS clients write back whole pages, and so each other's bytes, unless the range is locked. A file system that
    // refuses locks needs none.
    const bool is_locked = lockf(shared_, F_TLOCK, std::ssize(piece)) == 0;
    put(piece);
    if (is_locked) std::ignore = lockf(shared_, F_ULOCK, -std::ssize(piece));
    position += std::ssize(piece);
  };
  const bool is_first = petsc::rank(comm_) == 0;
  std::int64_t length = 0;
  std::vector<std::string> held;
  Portion::run(produce, gzip_, [&](std::string_view piece) {
    length += std::ssize(piece);
    if (is_first) return put_next(piece);
    if (length > held_bytes_) return held.clear();
    held.emplace_back(piece);
  });
  position = size_ + petsc::sum_below(comm_, length);
  size_ += petsc::sum(comm_, length);
  for (const std::string& piece : held) put_next(piece);
  if (!is_first && length > held_bytes_) Portion::run(produce, gzip_, put_next);
}

void OutputFile::write_through_first_rank(const Portion::Producer& produce) {
  // Collective: whether any rank had a piece. The first rank so holds one piece at a time.
  const auto pass_on = [&](std::string_view piece) {
    const std::vector<char> arrived = petsc::exchange<char>(comm_, {{0, {piece.begin(), piece.end()}}});
    put({arrived.data(), arrived.size()});
    return petsc::any(comm_, !piece.empty());
  };
  for (int turn = 0; turn < petsc::size(comm_); ++turn) {
    if (turn == petsc::rank(comm_)) Portion::run(produce, gzip_, pass_on);
    while (pass_on({})) {
    }
  }
}

void OutputFile::throw_any_failure() const {
  if (const int failure = petsc::max(comm_, failure_); failure != 0) {
    throw run_error("{}: writing failed: {}; make room, or choose another path", path_, std::strerror(failure));
  }
}

void OutputFile::write(const Portion::Producer& produce) {
  if (shared_ >= 0) {
    write_side_by_side(produce);
  } else {
    write_through_first_rank(produce);
  }
  throw_any_failure();
}

void OutputFile::write_once(std::string_view bytes) {
  write([&](Portion& portion) {
    if (petsc::rank(comm_) == 0) portion.add(bytes);
  });
}

void OutputFile::commit() {
  // The bytes must be on disk before the name is; a network file system reports a full disk only here.
  // Streams answer EINVAL.
  const int descriptor = destination_ ? destination_->descriptor() : shared_;
  if (descriptor >= 0 && fsync(descriptor) != 0 && errno != EINVAL && errno != EROFS) failure_ = errno;
  throw_any_failure();
  petsc::collectively(comm_, [&] {
    if (!destination_) return;
    if (deferred == nullptr) return destination_->commit();
    deferred->emplace_back(std::move(destination_))->close();
  });
}

void OutputSet::add(const std::function<void()>& write) {
  std::vector<std::unique_ptr<Destination>> added;
  deferred = &added;
  const std::unique_ptr<void, void (*)(void*)> until_the_end(&added, [](void*) { deferred = nullptr; });
  write();
  std::ranges::move(added, std::back_inserter(waiting_));
}

void OutputSet::commit(bool last_describes) {
  petsc::collectively(comm_, [&] {
    if (last_describes && waiting_.size() > 1) waiting_.back()->vacate();
    for (const auto& destination : waiting_) destination->commit();
  });
  waiting_.clear();
}

void write_text(MPI_Comm comm, const std::string& path, std::string_view text) {
  OutputFile file(comm, path);
  file.write_once(text);
  file.commit();
}

}  // namespace ldm::io
