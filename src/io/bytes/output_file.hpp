#pragma once

#include <petscsys.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "io/bytes/words.hpp"

namespace ldm::io {

/// Where one process's writes to a path go. A file is written under a temporary name beside its place, so that nothing
/// existing is touched before `commit`. A device, a pipe or the standard output is a stream, written directly.
class Destination {
 public:
  explicit Destination(const std::string& path);
  Destination(Destination&&) = delete;
  ~Destination();

  [[nodiscard]] int descriptor() const { return descriptor_; }
  /// Empty for a stream.
  [[nodiscard]] const std::string& temporary() const { return temporary_; }
  /// Frees the descriptor of a file that is whole.
  void close();
  /// Removes the file that `commit` will replace.
  void vacate() const;
  void commit();

 private:
  std::string target_;
  std::string temporary_;
  int descriptor_ = -1;
};

/// Whether `path` is a device, a pipe or a standard output.
bool is_stream(const std::string& path);

/// Throws an input error if a Destination could not be made. It leaves no trace, and does not wait for a pipe's reader.
void require_writable(const std::string& path);

/// The same for all names of one file, which need not exist. Empty for what no output replaces, such as a device.
std::string identity_of(const std::string& path);

/// Whether `path` is where this process's standard output goes, /dev/null aside.
bool is_standard_output(const std::string& path);

/// One rank's part of a section of a file, handed on in pieces. Each piece of a gzip file is a gzip member of its own,
/// so the ranks compress at the same time.
class Portion {
 public:
  using Sink = std::function<void(std::string_view)>;
  /// Adds one rank's bytes. It must not communicate, and may be asked for the same bytes twice.
  using Producer = std::function<void(Portion&)>;

  static void run(const Producer& produce, bool gzip, const Sink& sink);

  void add(std::string_view bytes) {
    open_.append(bytes);
    if (open_.size() >= piece_bytes) close_piece();
  }

  /// Adds each of `values` as a `Word`.
  template <class Word, class Values>
  void add_words(const Values& values, std::endian order) {
    for (const auto value : values) {
      const Word word = in_order(static_cast<Word>(value), order);
      add({reinterpret_cast<const char*>(&word), sizeof(Word)});
    }
  }

  void add_integers(const auto& values, Integers as) {
    as.width == 4 ? add_words<std::int32_t>(values, as.order) : add_words<std::int64_t>(values, as.order);
  }

 private:
  static constexpr std::size_t piece_bytes = 1 << 20;
  Portion(bool gzip, const Sink& sink) : gzip_(gzip), sink_(sink) {}
  void close_piece();

  bool gzip_;
  const Sink& sink_;
  std::string open_;
};

/// A file that all ranks write together, in gzip if its name ends in .gz. It appears, whole, at `commit`.
/// Every call is collective, and every failure is thrown on all ranks.
class OutputFile {
 public:
  /// A rank learns where its share goes only when all have made theirs. It keeps up to `held_bytes` until then, and
  /// makes a longer share again.
  OutputFile(MPI_Comm comm, std::string path, std::int64_t held_bytes = std::int64_t{1} << 29);
  OutputFile(OutputFile&&) = delete;
  ~OutputFile();

  [[nodiscard]] MPI_Comm comm() const { return comm_; }
  /// Appends the ranks' shares, in order of rank.
  void write(const Portion::Producer& produce);
  /// Appends the first rank's bytes.
  void write_once(std::string_view bytes);
  void commit();

 private:
  void write_side_by_side(const Portion::Producer& produce);
  void write_through_first_rank(const Portion::Producer& produce);
  void put(std::string_view bytes);
  void throw_any_failure() const;

  MPI_Comm comm_;
  std::string path_;
  bool gzip_;
  std::int64_t held_bytes_;
  std::unique_ptr<Destination> destination_;  ///< On the first rank.
  int shared_ = -1;  ///< A descriptor on every rank, if all of them can reach the temporary file.
  std::int64_t size_ = 0;
  int failure_ = 0;  ///< The first errno of this rank.
};

/// The files that are committed inside `add` wait under their temporary names, so that a kill or a failure does not
/// leave new files beside old ones.
class OutputSet {
 public:
  explicit OutputSet(MPI_Comm comm) : comm_(comm) {}

  /// If `write` throws, none of its files stays in the set.
  void add(const std::function<void()>& write);
  /// Collective. If the last file describes the others, its old self goes first, so that it never describes a mixture.
  void commit(bool last_describes);

 private:
  MPI_Comm comm_;
  std::vector<std::unique_ptr<Destination>> waiting_;
};

/// Collective: writes the first rank's `text` as a whole file.
void write_text(MPI_Comm comm, const std::string& path, std::string_view text);

}  // namespace ldm::io
