#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/bytes/input_file.hpp"

namespace ldm::io {

bool is_digits(std::string_view word);
std::string lower_case(std::string_view text);

/// The start of a text from a file, fit to be quoted in a message.
std::string excerpt(std::string_view text);

class Fields;

/// The lines of a text in UTF-8, UTF-16, UTF-32 or a superset of ASCII, ended by LF, CRLF or CR.
class Lines {
 public:
  explicit Lines(InputFile& file);

  /// The next line that is not blank, without leading blanks. It is valid until the next call.
  std::optional<std::string_view> next();
  /// The same, of the next line that is no comment either.
  std::optional<Fields> next_fields();
  /// The same, where the file must go on. `part` names what would be cut off.
  Fields expect(const char* part);
  /// Makes next() give the last line again.
  void put_back() { is_put_back_ = true; }
  /// Is shown each value as it is read. Refuses one at the very end of the file, if it may have lost digits.
  void require_whole(std::string_view value) const;
  [[nodiscard]] std::int64_t number() const { return number_; }
  /// False if the file stops inside the last line given.
  [[nodiscard]] bool line_was_ended() const { return ended_; }
  [[nodiscard]] const InputFile& file() const { return file_; }

  template <class... Args>
  [[nodiscard]] Error error(fmt::format_string<Args...> format, Args&&... args) const {
    return input_error("{}, line {}: {}", file_.path(), number_, fmt::format(format, std::forward<Args>(args)...));
  }

 private:
  bool refill();
  std::string decode(std::string_view block);
  std::optional<std::string_view> next_raw();

  InputFile& file_;
  std::shared_ptr<void> decoder_;  ///< An iconv_t, or null.
  std::string undecoded_;
  std::string buffer_;
  std::size_t position_ = 0;
  std::string plain_;
  std::int64_t number_ = 0;
  char last_end_ = '\n';
  bool ended_ = true;
  std::string_view line_;  ///< The last one given.
  bool is_put_back_ = false;
  /// Of the values so far: their count, and the fewest and the most characters after the point.
  mutable std::int64_t values_ = 0;
  mutable std::size_t shortest_tail_ = std::string_view::npos;
  mutable std::size_t longest_tail_ = 0;
};

/// The blank-separated fields of the current line, up to a comment. Failures name the line.
class Fields {
 public:
  Fields(const Lines& lines, std::string_view line) : lines_(lines), rest_(line) { skip_blanks(); }

  [[nodiscard]] bool done() const { return rest_.empty() || rest_[0] == '%' || rest_[0] == '#' || rest_[0] == '!'; }
  /// Whether the next field starts as a number does.
  [[nodiscard]] bool at_number() const { return rest_.find_first_of("0123456789+-.") == 0; }
  /// `what` names the field, should it be missing or wrong.
  std::string_view word(const char* what);
  /// A word, or all that is between double quotes.
  std::string_view name(const char* what);
  std::int64_t integer(const char* what);
  /// A finite number as C or Fortran writes it.
  double real(const char* what);
  /// Refuses a further field. The message says that it "follows" what the arguments describe.
  template <class... Args>
  void finish(fmt::format_string<Args...> last, Args&&... args) {
    if (!done())
      throw lines_.error("'{}' follows {}", excerpt(word("")), fmt::format(last, std::forward<Args>(args)...));
  }
  /// Those that are left, without taking them.
  [[nodiscard]] std::vector<std::string_view> words() const;

 private:
  void skip_blanks();
  /// A word, which a comment or a negative number may follow without a blank.
  std::string_view number(const char* what);

  const Lines& lines_;
  std::string_view rest_;
};

}  // namespace ldm::io
