#pragma once

#include <map>
#include <memory>
#include <string>

#include "io/matrix/parser.hpp"

namespace ldm::io {

/// A file with the parser for its content. PETSc's and ELSI's files have none, since each rank reads its own part.
class Source {
 public:
  explicit Source(std::string path) : file_(std::move(path)) {}
  Source(Source&&) = delete;

  [[nodiscard]] InputFile& file() { return file_; }
  /// The first call recognises the format, or refuses the file.
  Parser& parser();
  /// Null for a binary format.
  [[nodiscard]] const Lines* lines() const { return lines_ ? &*lines_ : nullptr; }

  std::int64_t part = 0;  ///< The matrix that was selected last.

 private:
  InputFile file_;
  std::optional<Lines> lines_;
  std::unique_ptr<Parser> parser_;
};

/// FILE, or FILE:K for matrix K of a file that holds several. A file whose own name ends so is taken whole.
struct MatrixName {
  explicit MatrixName(const std::string& name);

  std::string path;
  std::int64_t part = 0;  ///< From 1; zero if none is named.
};

/// What the parsers have found. The entries are spread over the ranks in any way.
struct Scanned {
  Header header;
  EntryLists entries;
  std::vector<Cell> cells;
};

/// Takes the entries out of files. One with several matrices stays open, so reading those in order is a single pass.
class Scanner {
 public:
  explicit Scanner(MPI_Comm comm) : comm_(comm) {}

  [[nodiscard]] MPI_Comm comm() const { return comm_; }
  /// Collective.
  Scanned scan(const std::string& name);
  /// Collective: reads a text again for the first line with an entry at one of two places. Zero if there is no telling.
  [[nodiscard]] std::int64_t find_line(const std::string& name, const petsc::Entry& one,
                                       const petsc::Entry& other) const;

 private:
  MPI_Comm comm_;
  std::map<std::string, std::unique_ptr<Source>> open_;  ///< On the first rank.
};

}  // namespace ldm::io
