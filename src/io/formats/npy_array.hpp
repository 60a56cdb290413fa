#pragma once

#include <bit>
#include <complex>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "petsc/error.hpp"

/// One array in NumPy's format: a magic, a Python dictionary with the type and shape, and the items.
namespace ldm::io {

inline constexpr std::string_view npy_magic = "\x93NUMPY";

/// Gives the items in the order of the file. The header is read as text, and nothing in it is ever run.
class NpyArray {
 public:
  /// Fills the span and gives the count of bytes, which is less only at the end.
  using Bytes = std::function<std::size_t(std::span<char>)>;

  /// `name` starts each message. No more than `capacity` bytes can come.
  NpyArray(std::string name, Bytes bytes, double capacity);

  [[nodiscard]] const std::vector<std::int64_t>& shape() const { return shape_; }
  [[nodiscard]] std::int64_t count() const { return count_; }
  [[nodiscard]] bool is_complex() const { return kind_ == 'c'; }
  [[nodiscard]] bool is_mask() const { return kind_ == 'b'; }
  [[nodiscard]] bool by_columns() const { return by_columns_; }
  [[nodiscard]] bool unconverged() const { return unconverged_; }

  std::complex<double> number();
  std::int64_t integer();
  /// Of ASCII characters.
  std::string text();
  /// Reads to the end, where checksums are tested, and refuses anything after the items.
  void finish();

  template <class... Args>
  [[nodiscard]] Error error(fmt::format_string<Args...> format, Args&&... args) const {
    return input_error("{}: {}", name_, fmt::format(format, std::forward<Args>(args)...));
  }

 private:
  std::string take(std::size_t bytes);
  std::string_view next_item();
  void read_type(std::string_view value);
  void read_shape(std::string_view value);

  std::string name_;
  Bytes bytes_;
  char kind_ = 0;
  std::size_t item_bytes_ = 0;
  std::endian order_ = std::endian::native;
  bool by_columns_ = false;
  bool unconverged_ = false;
  std::vector<std::int64_t> shape_;
  std::int64_t count_ = 1;
  std::int64_t unread_ = 0;  ///< Items that are not in the buffer yet.
  std::string buffer_;
  std::size_t position_ = 0;
};

/// All that precedes the items of an array by rows. `type` is like "<f8".
std::string npy_header(std::string_view type, std::span<const std::int64_t> shape, bool unconverged = false);

}  // namespace ldm::io
