#include "io/matrix/parser.hpp"

#include <filesystem>

namespace ldm::io {

std::optional<std::int64_t> lone_count(std::optional<Fields> fields) {
  if (!fields || fields->words().size() != 1 || !is_digits(fields->words().front())) return std::nullopt;
  return fields->integer("the count");
}

bool is_one_of_pair(const std::string& path, std::string_view first, std::string_view second) {
  const std::filesystem::path given(path);
  std::string name = given.filename();
  if (name.find(second) != std::string::npos) return true;
  const std::size_t place = name.find(first);
  std::error_code ignored;
  return place != std::string::npos &&
         std::filesystem::exists(given.parent_path() / name.replace(place, first.size(), second), ignored);
}

void check_claim(const Lines& lines, std::int64_t count, const char* items, int bytes_each) {
  if (static_cast<double>(count) * bytes_each <= lines.file().capacity()) return;
  throw lines.error("the header claims {} {}, more than the file can hold; it is cut off, or the header is wrong",
                    count, items);
}

}  // namespace ldm::io
