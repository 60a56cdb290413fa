#include "io/bytes/destination.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <random>

#include "petsc/error.hpp"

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

}  // namespace

bool is_stream(const std::string& path) {
  std::error_code ignored;
  return fs::is_other(path, ignored) || is_open_as(path, STDOUT_FILENO) || is_open_as(path, STDERR_FILENO);
}

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

Destination::Destination(const std::string& path) {
  if (is_stream(path)) {
    // A copy of a standard descriptor shares its position, so earlier output is not overwritten.
    descriptor_ = Descriptor(is_open_as(path, STDOUT_FILENO)   ? dup(STDOUT_FILENO)
                             : is_open_as(path, STDERR_FILENO) ? dup(STDERR_FILENO)
                                                               : open(path.c_str(), O_WRONLY | O_CLOEXEC));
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
  descriptor_ = Descriptor(open(temporary.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666));
  if (descriptor() < 0) throw unwritable(path, errno);
  if (exists) fchmod(descriptor(), existing.st_mode & 0777);
  target_ = target;
  temporary_ = temporary;
}

Destination::~Destination() {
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
  if (stat(path.c_str(), &status) == 0) return fmt::format("{}:{}", status.st_dev, status.st_ino);
  return errno == ELOOP ? path : follow_links(path).string();
}

bool would_replace(const std::string& output, const std::string& other) {
  std::error_code ignored;
  return !fs::is_other(output, ignored) && identity_of(output) == identity_of(other);
}

bool is_standard_output(const std::string& path) {
  return is_open_as(path, STDOUT_FILENO) && !is_open_as("/dev/null", STDOUT_FILENO);
}

}  // namespace ldm::io
