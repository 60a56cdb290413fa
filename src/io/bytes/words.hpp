#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>

namespace ldm::io {

/// Turns the host's byte order into `order`, and back.
template <class T>
T in_order(T value, std::endian order) {
  if (order != std::endian::native) std::ranges::reverse(std::as_writable_bytes(std::span(&value, 1)));
  return value;
}

/// Element `index` of an array of T.
template <class T>
T word_at(std::string_view bytes, std::int64_t index, std::endian order) {
  T value{};
  std::memcpy(&value, bytes.data() + index * sizeof(T), sizeof(T));
  return in_order(value, order);
}

/// How a binary file stores integers.
struct Integers {
  int width = 4;
  std::endian order = std::endian::big;

  [[nodiscard]] std::int64_t at(std::string_view bytes, std::int64_t index) const {
    return width == 4 ? word_at<std::int32_t>(bytes, index, order) : word_at<std::int64_t>(bytes, index, order);
  }
  [[nodiscard]] bool starts(std::string_view bytes, std::int64_t magic) const {
    return std::ssize(bytes) >= width && at(bytes, 0) == magic;
  }
};

/// The number that up to eight `bytes` hold.
inline std::uint64_t unsigned_from(std::string_view bytes, std::endian order) {
  std::uint64_t value = 0;
  for (std::size_t k = 0; k < bytes.size(); ++k) {
    value = value << 8 | static_cast<unsigned char>(bytes[order == std::endian::big ? k : bytes.size() - 1 - k]);
  }
  return value;
}

/// The lowest `count` bytes of a number, the lowest first.
inline std::string little_endian(std::uint64_t value, int count) {
  std::string bytes;
  for (int k = 0; k < count; ++k) bytes += static_cast<char>(value >> 8 * k);
  return bytes;
}

/// The big-endian bytes of an array of words.
template <class Words>
std::string big_endian(Words words) {
  for (auto& word : words) word = in_order(word, std::endian::big);
  return {reinterpret_cast<const char*>(words.data()), words.size() * sizeof(words[0])};
}

}  // namespace ldm::io
