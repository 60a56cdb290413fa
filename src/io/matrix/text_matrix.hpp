#pragma once

#include "io/matrix/parser.hpp"

namespace ldm::io {

/// The counted entries that follow the header of a Matrix Market or DFTB+ square file.
class TextMatrix : public Parser {
 public:
  TextMatrix(Lines& lines, const Header& header);

  bool read(EntryLists& entries) override;

 protected:
  [[nodiscard]] Lines& lines() const { return lines_; }
  [[nodiscard]] bool is_complete() const { return count_ == header_.entries; }
  /// Expects as many entries again.
  void start_again() { count_ = row_ = column_ = 0; }

 private:
  void read_entry(Fields& fields, EntryLists& entries);

  Lines& lines_;
  std::int64_t count_ = 0;
  std::int64_t row_ = 0;  ///< Of the next dense entry.
  std::int64_t column_ = 0;
};

}  // namespace ldm::io
