#pragma once

#include <vector>

#include "io/bytes/output_file.hpp"
#include "io/bytes/zip.hpp"

namespace ldm::io::zip {

/// An archive whose members are stored, not packed, so that the ranks can write their shares side by side.
/// Every call is collective.
class Writer {
 public:
  explicit Writer(OutputFile& file) : file_(file) {}

  void add(const std::string& name, const Share::Producer& produce);
  /// Writes the directory.
  void finish();

 private:
  OutputFile& file_;
  std::vector<Member> members_;
  std::int64_t size_ = 0;
};

}  // namespace ldm::io::zip
