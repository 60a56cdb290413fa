#pragma once

#include <vector>

#include "io/bytes/output_file.hpp"

namespace ldm::io::zip {

struct Member {
  std::string name;
  std::uint32_t crc = 0;
  std::int64_t bytes = 0;
  std::int64_t offset = 0;  ///< Of its local header.
};

/// An archive whose members are stored, not packed, so that the ranks can write their shares side by side, which no
/// library does. Every call is collective.
class Writer {
 public:
  explicit Writer(OutputFile& file) : file_(file) {}

  void add(const std::string& name, const Portion::Producer& produce);
  /// Writes the directory.
  void finish();

 private:
  OutputFile& file_;
  std::vector<Member> members_;
  std::int64_t size_ = 0;
};

}  // namespace ldm::io::zip
