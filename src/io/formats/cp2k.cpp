#include <filesystem>

#include "io/bytes/words.hpp"
#include "io/formats/parsers.hpp"

namespace ldm::io {
namespace {

/// The largest index is the size. `place` is the InputFile or its Lines.
class Triplets : public Parser {
 protected:
  /// Anyone may write triplets, so it takes the name to tell that they are CP2K's.
  Triplets(const InputFile& file, bool complex) {
    const std::string name = std::filesystem::path(file.path()).filename();
    const auto has = [&](const char* part) { return name.find(part) != std::string::npos; };
    if (has("_SPIN_1_R_") || has("_SPIN_2_R_"))
      throw file.error("is CP2K's block of one cell, without its lattice vector; give the _K_ files as sectors");
    if (has("_SPIN_") && has(".csr")) {
      header_.facts = {.units = Units::hartree,
                       .needs_overlap = true,
                       .is_one_spin = is_one_of_pair(file.path(), "KS_SPIN_1", "KS_SPIN_2")};
    }
    header_.complex = complex;
    header_.may_be_triangle = true;
  }

  template <class Place>
  void add(const Place& place, EntryLists& entries, std::int64_t row, std::int64_t column, double real,
           double imaginary) {
    if (std::min(row, column) < 1)
      throw place.error("the index ({}, {}) is out of range; indices start at 1", row, column);
    largest_ = std::max({largest_, row, column});
    check_shape(place, largest_, largest_);
    if (row == column) last_diagonal_ = std::max(last_diagonal_, row);
    ++header_.entries;
    entries.add(header_, row - 1, column - 1, real, imaginary);
  }

  /// Without a count of entries, only the last one shows that the file is whole. Always false, as `read` is at the end.
  template <class Place>
  bool finish(const Place& place) {
    if (last_diagonal_ != largest_) {
      throw place.error(
          "the file ends without entry ({0}, {0}), the last that CP2K writes; it is cut off, or needs a Matrix Market "
          "header",
          largest_);
    }
    header_.n = largest_;
    return false;
  }

 private:
  std::int64_t largest_ = 0;
  std::int64_t last_diagonal_ = 0;
};

class Text final : public Triplets {
 public:
  Text(Lines& lines, bool complex) : Triplets(lines.file(), complex), lines_(lines) {}

  bool read(EntryLists& entries) override {
    auto fields = lines_.next_fields();
    if (!fields) return finish(lines_);
    // Indices are eight characters wide, so a column from ten million on touches its row.
    constexpr std::int64_t width = 100'000'000;
    const std::int64_t first = fields->integer("the row index");
    const std::int64_t row = first >= width ? first / width : first;
    const std::int64_t column = first >= width ? first % width : fields->integer("the column index");
    const double real = fields->real("the value");
    add(lines_, entries, row, column, real, header_.complex ? fields->real("the imaginary part") : 0);
    fields->finish("the value, but the first line is {}", header_.complex ? "complex" : "real");
    return true;
  }

 private:
  Lines& lines_;
};

/// A record is its length, two indices, the value, and its length again.
constexpr int integer_bytes = 4;
constexpr int real_length = 2 * integer_bytes + 8;
constexpr int complex_length = real_length + 8;

class Binary final : public Triplets {
 public:
  Binary(InputFile& file, std::endian order, int length)
      : Triplets(file, length == complex_length), file_(file), integers_{integer_bytes, order}, length_(length) {}

  bool read(EntryLists& entries) override {
    std::array<char, complex_length + 2 * integer_bytes> storage{};
    const std::size_t bytes = length_ + 2 * integer_bytes;
    const std::string_view record(storage.data(), file_.read({storage.data(), bytes}));
    if (record.empty()) return finish(file_);
    const std::int64_t number = header_.entries + 1;
    if (record.size() < bytes) throw file_.error("is cut off in record {}; copy or write the file again", number);
    if (integers_.at(record, 0) != length_ || integers_.at(record, length_ / integer_bytes + 1) != length_) {
      throw file_.error("record {} is not as long as the first; the file is damaged", number);
    }
    const std::string_view values = record.substr(3 * integer_bytes);
    const auto real = word_at<double>(values, 0, integers_.order);
    const double imaginary = header_.complex ? word_at<double>(values, 1, integers_.order) : 0;
    check_finite(file_, integers_.at(record, 1), integers_.at(record, 2), real, imaginary);
    add(file_, entries, integers_.at(record, 1), integers_.at(record, 2), real, imaginary);
    return true;
  }

 private:
  InputFile& file_;
  Integers integers_;
  int length_;
};

}  // namespace

std::unique_ptr<Parser> open_cp2k_text(Lines& lines, std::string_view line) {
  constexpr std::size_t most_words = 4;
  std::vector<std::string_view> words;
  for (Fields fields(lines, line); !fields.done(); words.push_back(fields.word(""))) {
    if (!fields.at_number() || words.size() == most_words) return nullptr;
  }
  // Three whole numbers may be the sizes of a Matrix Market file that has lost its banner.
  if (words.size() < 3 || words[0] != "1" || is_digits(words[2])) return nullptr;
  lines.put_back();
  return std::make_unique<Text>(lines, words.size() == most_words);
}

std::unique_ptr<Parser> open_cp2k_binary(InputFile& file) {
  for (const std::endian order : {std::endian::little, std::endian::big}) {
    for (const int length : {real_length, complex_length}) {
      if (Integers{integer_bytes, order}.starts(file.head(), length))
        return std::make_unique<Binary>(file, order, length);
    }
  }
  return nullptr;
}

}  // namespace ldm::io
