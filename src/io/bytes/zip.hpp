#pragma once

#include <cstdint>
#include <string>
#include <string_view>

/// What the reader and the writer share of the zip format, with its 64-bit extension.
namespace ldm::io::zip {

inline constexpr std::string_view local_signature = "PK\3\4";
inline constexpr std::string_view central_signature = "PK\1\2";
inline constexpr std::string_view end_signature = "PK\5\6";
inline constexpr std::string_view end64_signature = "PK\6\6";
inline constexpr std::string_view locator_signature = "PK\6\7";

/// A field of 32 bits with this value is found in the extra field of that tag.
inline constexpr std::int64_t see_extra = 0xFFFFFFFF;
inline constexpr int extra_tag = 1;

inline constexpr int stored = 0;
inline constexpr int deflated = 8;

struct Member {
  std::string name;
  int method = stored;
  std::uint32_t crc = 0;
  std::int64_t packed_bytes = 0;
  std::int64_t bytes = 0;
  std::int64_t offset = 0;  ///< Of its local header.
};

}  // namespace ldm::io::zip
