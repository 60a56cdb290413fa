#pragma once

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

 private:
  InputFile file_;
  std::optional<Lines> lines_;
  std::unique_ptr<Parser> parser_;
};

}  // namespace ldm::io
