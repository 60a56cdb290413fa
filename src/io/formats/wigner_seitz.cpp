#include "io/formats/wigner_seitz.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <filesystem>

namespace ldm::io::wannier90 {

std::optional<Shifts> Shifts::beside(const std::string& path) {
  const std::string_view name = std::string_view(path).substr(0, path.size() - (path.ends_with(".gz") ? 3 : 0));
  constexpr std::string_view ending = "_hr.dat";
  if (!name.ends_with(ending) && !name.ends_with("_tb.dat")) return std::nullopt;
  for (const char* packing : {"", ".gz"}) {
    const std::string found = fmt::format("{}_wsvec.dat{}", name.substr(0, name.size() - ending.size()), packing);
    if (std::error_code ignored; std::filesystem::exists(found, ignored)) return Shifts(found);
  }
  return std::nullopt;
}

Shifts::Shifts(std::string path) : path_(std::move(path)) {
  InputFile file(path_);
  Lines lines(file);
  std::string title = lower_case(lines.next().value_or(""));
  std::erase(title, ' ');
  if (!title.starts_with('#'))
    throw file.error("does not start with the comment that Wannier90 writes; restore or remove it");
  are_applied_ = title.find("write_ndegen_applied=.t") != std::string::npos;
  if (are_applied_) return;
  const auto expect = [&] {
    if (auto fields = lines.next_fields()) return *fields;
    throw lines.error("the file is cut off; copy or write it again");
  };
  while (auto fields = lines.next_fields()) {
    const Cell cell = read_cell(lines, *fields);
    const std::int64_t row = fields->integer("the row index");
    const std::int64_t column = fields->integer("the column index");
    Fields counted = expect();
    const std::int64_t count = counted.integer("the count of shifts");
    if (count < 1 || !counted.done()) throw lines.error("a positive count of shifts was expected; the file is damaged");
    records_.push_back({{cell, row, column}, shifts_.size(), static_cast<std::size_t>(count)});
    for (std::int64_t k = 0; k < count; ++k) {
      Fields shift = expect();
      shifts_.push_back(read_cell(lines, shift));
      if (!shift.done()) throw lines.error("a shift of three numbers was expected; the file is damaged");
    }
  }
  std::ranges::sort(records_, {}, &Record::place);
}

std::span<const Cell> Shifts::of(const Lines& lines, const Cell& cell, std::int64_t row, std::int64_t column) const {
  const std::tuple place(cell, row, column);
  const std::span found(std::ranges::lower_bound(records_, place, {}, &Record::place),
                        std::ranges::upper_bound(records_, place, {}, &Record::place));
  if (found.size() == 1) return std::span(shifts_).subspan(found.front().first, found.front().count);
  throw lines.error("{} lists entry ({}, {}) of cell {} {} times; it is cut off, or of another run", path_, row, column,
                    fmt::join(cell, " "), found.size());
}

}  // namespace ldm::io::wannier90
