#pragma once

#include <functional>
#include <vector>

#include "io/bytes/input_file.hpp"
#include "io/bytes/zip.hpp"

namespace ldm::io::zip {

/// The members, whose sizes are possible ones. Nothing is unpacked.
std::vector<Member> read_directory(InputFile& file);

/// A function that unpacks the next bytes of a member, and gives their count. It never gives more in all than
/// Member::bytes, and tests the checksum with the last. Each has the file open by itself.
std::function<std::size_t(std::span<char>)> unpack(const std::string& path, const Member& member);

}  // namespace ldm::io::zip
