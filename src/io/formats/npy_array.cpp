#include "io/formats/npy_array.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>

#include "io/bytes/lines.hpp"
#include "io/bytes/words.hpp"

namespace ldm::io {
namespace {

constexpr std::size_t longest_header = 1 << 16;
constexpr std::size_t longest_text = 256;
constexpr std::int64_t buffer_items = 1 << 13;
/// A Python comment after the dictionary, which NumPy passes over.
constexpr std::string_view unconverged_mark = "# NOT CONVERGED";

std::string_view without_leading(std::string_view text, const char* characters) {
  return text.substr(std::min(text.find_first_not_of(characters), text.size()));
}

/// The rest of the dictionary from the value of `key` on; empty if it has none.
std::string_view value_of(std::string_view dictionary, std::string_view key) {
  const std::size_t colon = dictionary.find(':', dictionary.find(key));
  return colon == std::string_view::npos ? "" : without_leading(dictionary.substr(colon + 1), " ");
}

double real_at(std::string_view item, std::size_t bytes, int index, std::endian order) {
  return bytes == sizeof(float) ? word_at<float>(item, index, order) : word_at<double>(item, index, order);
}

}  // namespace

NpyArray::NpyArray(std::string name, Bytes bytes, double capacity) : name_(std::move(name)), bytes_(std::move(bytes)) {
  const std::string start = take(npy_magic.size() + 2);
  const int version = static_cast<unsigned char>(start[npy_magic.size()]);
  if (!start.starts_with(npy_magic) || version < 1 || version > 3) {
    throw error("is not a NumPy array of format 1, 2 or 3; save it with numpy.save");
  }
  const std::uint64_t length = unsigned_from(take(version == 1 ? 2 : 4), std::endian::little);
  if (length > longest_header) throw error("the NumPy header claims {} bytes; the file is damaged", length);
  const std::string dictionary = take(length);
  read_type(value_of(dictionary, "descr"));
  read_shape(value_of(dictionary, "shape"));
  const std::string_view order = value_of(dictionary, "fortran_order");
  by_columns_ = order.starts_with("True");
  if (!by_columns_ && !order.starts_with("False")) throw error("the NumPy header has no order; the file is damaged");
  unconverged_ = dictionary.find(unconverged_mark) != std::string::npos;
  if (static_cast<double>(count_) * static_cast<double>(item_bytes_) > capacity) {
    throw error("the header claims {} items, more than the file can hold; it is cut off", count_);
  }
  unread_ = count_;
}

void NpyArray::read_type(std::string_view value) {
  const std::string_view type = value.empty() ? value : value.substr(1, value.find(value[0], 1) - 1);
  if (type.size() >= 2 && type[1] == 'O') {
    throw error(
        "holds pickled Python objects, which are never loaded; save a sparse matrix with scipy.sparse.save_npz");
  }
  if (type.size() >= 3 && std::string_view("<>|=").find(type[0]) != std::string_view::npos) {
    if (type[0] == '<' || type[0] == '>') order_ = type[0] == '<' ? std::endian::little : std::endian::big;
    if (std::from_chars(type.data() + 2, type.data() + type.size(), item_bytes_).ptr == type.data() + type.size()) {
      kind_ = type[1];
    }
  }
  const std::size_t size = item_bytes_;
  const bool is_known = (kind_ == 'f' && (size == 4 || size == 8)) || (kind_ == 'c' && (size == 8 || size == 16)) ||
                        ((kind_ == 'i' || kind_ == 'u') && std::has_single_bit(size) && size <= 8) ||
                        (is_mask() && size == 1) ||
                        ((kind_ == 'S' || kind_ == 'U') && size >= 1 && size <= longest_text);
  if (!is_known)
    throw error("the NumPy type '{}' cannot be read; convert it with astype(float) or astype(complex)", excerpt(type));
  if (kind_ == 'U') item_bytes_ *= sizeof(char32_t);
}

void NpyArray::read_shape(std::string_view value) {
  const auto damaged = [&] { return error("the NumPy header has no valid shape; the file is damaged"); };
  if (!value.starts_with('(')) throw damaged();
  // Python 2 wrote an L after long integers.
  for (value = without_leading(value.substr(1), " "); !value.starts_with(')'); value = without_leading(value, "L, ")) {
    std::int64_t extent = 0;
    const auto [stop, code] = std::from_chars(value.data(), value.data() + value.size(), extent);
    if (code != std::errc() || extent < 0 || __builtin_mul_overflow(count_, extent, &count_)) throw damaged();
    shape_.push_back(extent);
    value.remove_prefix(stop - value.data());
  }
}

std::string NpyArray::take(std::size_t bytes) {
  std::string taken(bytes, '\0');
  if (bytes_(taken) != bytes) throw error("is cut off; copy or write the file again");
  return taken;
}

std::string_view NpyArray::next_item() {
  if (position_ == buffer_.size()) {
    if (unread_ == 0) throw error("has only {} items, too few for the matrix; the file is damaged", count_);
    const std::int64_t items = std::min(unread_, buffer_items);
    buffer_ = take(items * item_bytes_);
    unread_ -= items;
    position_ = 0;
  }
  position_ += item_bytes_;
  return std::string_view(buffer_).substr(position_ - item_bytes_, item_bytes_);
}

std::complex<double> NpyArray::number() {
  if (kind_ == 'i' || kind_ == 'u') return static_cast<double>(integer());
  if (is_mask()) return next_item()[0] != 0 ? 1 : 0;
  if (kind_ == 'f') return real_at(next_item(), item_bytes_, 0, order_);
  if (kind_ != 'c') throw error("holds text, not numbers");
  const std::string_view item = next_item();
  return {real_at(item, item_bytes_ / 2, 0, order_), real_at(item, item_bytes_ / 2, 1, order_)};
}

std::int64_t NpyArray::integer() {
  if (kind_ != 'i' && kind_ != 'u') throw error("must hold integers; the file is damaged");
  const std::uint64_t bits = unsigned_from(next_item(), order_);
  if (kind_ == 'u') {
    if (static_cast<std::int64_t>(bits) < 0) throw error("the integer {} is too large to count", bits);
    return static_cast<std::int64_t>(bits);
  }
  const std::size_t spare = 64 - 8 * item_bytes_;
  return static_cast<std::int64_t>(bits << spare) >> spare;
}

std::string NpyArray::text() {
  if (kind_ != 'S' && kind_ != 'U') throw error("must hold text; the file is damaged");
  std::string characters(next_item());
  std::erase(characters, '\0');
  return characters;
}

void NpyArray::finish() {
  while (unread_ > 0) next_item();
  char more = 0;
  if (bytes_({&more, 1}) != 0) throw error("goes on after its {} items; save one array to a file", count_);
}

std::string npy_header(std::string_view type, std::span<const std::int64_t> shape, bool unconverged) {
  constexpr std::size_t alignment = 64;
  constexpr std::size_t preamble = npy_magic.size() + 4;
  std::string dictionary =
      fmt::format("{{'descr': '{}', 'fortran_order': False, 'shape': ({}{}), }} {}", type, fmt::join(shape, ", "),
                  shape.size() == 1 ? "," : "", unconverged ? unconverged_mark : "");
  dictionary.append(alignment - 1 - (preamble + dictionary.size()) % alignment, ' ');
  dictionary += '\n';
  return std::string(npy_magic) + little_endian(1, 2) + little_endian(dictionary.size(), 2) + dictionary;
}

}  // namespace ldm::io
