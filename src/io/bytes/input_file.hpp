#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "petsc/error.hpp"

struct gzFile_s;

namespace ldm::io {

/// The bytes of a file or a pipe, unpacked if they are gzip. Failures are input errors that name the file.
class InputFile {
 public:
  explicit InputFile(std::string path);

  /// The first bytes, enough to tell the format. `read` still starts from the first.
  [[nodiscard]] std::string_view head() const { return head_; }
  [[nodiscard]] bool is_gzip() const;
  /// Gives the number of bytes read, which is less than asked for only at the end.
  std::size_t read(std::span<char> bytes);
  /// No more bytes than this can come, as far as is known without reading them.
  [[nodiscard]] double capacity() const;

  /// These two refuse a pipe, and do not mix with `read`.
  std::int64_t size();
  std::string read_at(std::int64_t offset, std::int64_t count);

  template <class... Args>
  [[nodiscard]] Error error(fmt::format_string<Args...> format, Args&&... args) const {
    return input_error("{}: {}", path_, fmt::format(format, std::forward<Args>(args)...));
  }
  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  void seek(std::int64_t offset);

  std::string path_;
  std::unique_ptr<gzFile_s, int (*)(gzFile_s*)> stream_;
  std::optional<std::int64_t> stored_size_;  ///< A pipe has none.
  std::optional<std::int64_t> unpacked_size_;
  std::string head_;
};

/// Collective: for a file of which each rank reads a part. It is refused unless all see the same bytes under this name.
std::unique_ptr<InputFile> open_on_every_rank(MPI_Comm comm, const std::string& path);

}  // namespace ldm::io
