#pragma once

#include <string>
#include <utility>

namespace ldm::io {

/// Move-only owner of a file descriptor; -1 is none.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor();

  [[nodiscard]] int get() const { return number_; }

 private:
  int number_;
};

/// Where one process's writes to a path go. A file is written under a temporary name beside its place, so that nothing
/// existing is touched before `commit`. A device, a pipe or the standard output is a stream, written directly.
class Destination {
 public:
  explicit Destination(const std::string& path);
  Destination(Destination&&) = delete;
  ~Destination();

  [[nodiscard]] int descriptor() const { return descriptor_.get(); }
  /// Empty for a stream.
  [[nodiscard]] const std::string& temporary() const { return temporary_; }
  /// Frees the descriptor of a file that is whole.
  void close() { descriptor_ = Descriptor(); }
  /// Removes the file that `commit` will replace.
  void vacate() const;
  void commit();

 private:
  std::string target_;
  std::string temporary_;
  Descriptor descriptor_;
};

/// Whether `path` is a device, a pipe or a standard output.
bool is_stream(const std::string& path);

/// Throws an input error if a Destination could not be made. It leaves no trace, and does not wait for a pipe's reader.
void require_writable(const std::string& path);

/// The same for all names of one file, which need not exist.
std::string identity_of(const std::string& path);

/// Whether writing to `output` would replace the file `other`, under whatever name. Neither need exist.
bool would_replace(const std::string& output, const std::string& other);

/// Whether `path` is where this process's standard output goes, /dev/null aside.
bool is_standard_output(const std::string& path);

}  // namespace ldm::io
