#include "io/bytes/lines.hpp"

#include <fast_float/fast_float.h>
#include <iconv.h>

#include <algorithm>
#include <charconv>
#include <cmath>

namespace ldm::io {
namespace {

constexpr std::size_t block_bytes = 1 << 16;
constexpr std::size_t longest_line = std::size_t{1} << 28;

/// What tells a typed file from a program's. Digits are those after the point.
constexpr std::int64_t most_typed_values = 200;
constexpr std::size_t most_typed_digits = 10;
constexpr std::size_t least_printed_digits = 4;

/// Space, tab, form feed and the end-of-file mark of DOS.
bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\f' || c == '\x1a'; }

/// For iconv; null for a superset of ASCII, which is taken as it is. Every format starts with a character of ASCII,
/// so the zeros around it do for a byte-order mark.
const char* encoding_of(std::string_view head) {
  using namespace std::string_view_literals;
  if (head.size() < 4) return nullptr;
  if (head.starts_with("\0\0"sv)) return "UTF-32BE";
  if (head.substr(2).starts_with("\0\0"sv)) return "UTF-32LE";
  if (head[0] == '\0' || head.starts_with("\xFE\xFF")) return "UTF-16BE";
  return head[1] == '\0' || head.starts_with("\xFF\xFE") ? "UTF-16LE" : nullptr;
}

/// Undoes what editors and web pages put in: byte-order marks, no-break spaces and the typographic minus.
void make_plain(std::string& line) {
  // Line ends, which no line has, fill the gaps, so that the text moves only once.
  for (const auto& [from, to] : {std::pair<std::string_view, std::string_view>{"\xEF\xBB\xBF", " \n\n"},
                                 {"\xC2\xA0", " \n"},
                                 {"\xE2\x88\x92", "-\n\n"}}) {
    for (std::size_t at = line.find(from); at != line.npos; at = line.find(from, at)) to.copy(&line[at], to.size());
  }
  std::erase(line, '\n');
}

std::optional<double> parse_c(std::string_view text) {
  double value = 0;
  const auto [end, code] = fast_float::from_chars(text.data(), text.data() + text.size(), value);
  if (code == std::errc::invalid_argument || end != text.data() + text.size()) return std::nullopt;
  return value;
}

/// Fortran may write a plus sign, D or Q for E, and no letter before an exponent of three digits.
std::optional<double> parse_fortran(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  std::string number(text);
  if (const std::size_t letter = number.find_first_of("dDqQ"); letter != std::string::npos) number[letter] = 'e';
  const std::size_t sign = number.find_last_of("+-");
  if (sign != std::string::npos && sign + 4 == number.size() && number.find('.') < sign &&
      number.find_first_of("eE") == std::string::npos) {
    number.insert(sign, 1, 'e');
  }
  return parse_c(number);
}

}  // namespace

Lines::Lines(InputFile& file) : file_(file) {
  const char* encoding = encoding_of(file.head());
  if (encoding == nullptr) return;
  iconv_t decoder = iconv_open("UTF-8//IGNORE", encoding);
  if (reinterpret_cast<std::intptr_t>(decoder) == -1)
    throw file.error("this system cannot decode {}; use UTF-8", encoding);
  decoder_.reset(decoder, iconv_close);
}

bool Lines::refill() {
  buffer_.erase(0, std::exchange(position_, 0));
  if (buffer_.size() > longest_line) throw file_.error("line {} has no end; this is not a text file", number_ + 1);
  std::string block(block_bytes, '\0');
  block.resize(file_.read(block));
  if (block.empty() && !undecoded_.empty()) throw file_.error("is cut off inside a character, or is not a text file");
  buffer_ += decoder_ ? decode(block) : block;
  return !block.empty();
}

std::string Lines::decode(std::string_view block) {
  undecoded_ += block;
  std::string text(2 * undecoded_.size(), '\0');
  char* from = undecoded_.data();
  char* to = text.data();
  std::size_t left = undecoded_.size();
  std::size_t room = text.size();
  // It pauses after passing over a broken character, and stops before one that goes on in the next block.
  for (std::size_t before = 0; left > 0 && std::exchange(before, left) != left;)
    iconv(decoder_.get(), &from, &left, &to, &room);
  undecoded_.erase(0, undecoded_.size() - left);
  return text.substr(0, text.size() - room);
}

std::optional<std::string_view> Lines::next_raw() {
  std::size_t length = 0;
  unsigned bits = 0;
  do {
    const std::string_view rest = std::string_view(buffer_).substr(position_);
    for (; length < rest.size() && rest[length] != '\n' && rest[length] != '\r'; ++length) {
      bits |= static_cast<unsigned char>(rest[length]);
    }
  } while (position_ + length == buffer_.size() && refill());
  if (position_ == buffer_.size()) return std::nullopt;

  const std::string_view line = std::string_view(buffer_).substr(position_, length);
  ended_ = position_ + length < buffer_.size();
  const char end = ended_ ? buffer_[position_ + length] : '\0';
  const bool second_half_of_crlf = length == 0 && end == '\n' && last_end_ == '\r';
  if (!second_half_of_crlf) ++number_;
  last_end_ = end;
  position_ += length + (ended_ ? 1 : 0);
  if (bits < 0x80) return line;
  make_plain(plain_.assign(line));
  return plain_;
}

std::optional<std::string_view> Lines::next() {
  if (std::exchange(is_put_back_, false)) return line_;
  while (auto line = next_raw()) {
    while (!line->empty() && is_blank(line->front())) line->remove_prefix(1);
    line_ = *line;
    if (!line->empty()) return line;
  }
  return std::nullopt;
}

std::optional<Fields> Lines::next_fields() {
  while (const auto line = next()) {
    if (const Fields fields(*this, *line); !fields.done()) return fields;
  }
  return std::nullopt;
}

Fields Lines::expect(const char* part) {
  if (const auto fields = next_fields()) return *fields;
  throw error("the file is cut off in {}; copy or write it again", part);
}

void Lines::require_whole(std::string_view value) const {
  const std::size_t point = value.find('.');
  const std::size_t tail = point == std::string_view::npos ? 0 : value.size() - point - 1;
  if (!ended_ && value.data() + value.size() == line_.data() + line_.size()) {
    // A program ends its last line, but an editor or a person may not. One format for all values shows their length.
    const bool has_one_format = values_ > 1 && shortest_tail_ == longest_tail_;
    const bool is_typed = values_ <= most_typed_values && longest_tail_ <= most_typed_digits &&
                          !(has_one_format && longest_tail_ >= least_printed_digits);
    if (!is_typed && !(has_one_format && tail >= longest_tail_)) {
      throw error("the file stops at '{}', which may have lost digits; copy it again, or if it is whole, end that line",
                  excerpt(value));
    }
  }
  ++values_;
  shortest_tail_ = std::min(shortest_tail_, tail);
  longest_tail_ = std::max(longest_tail_, tail);
}

void Fields::skip_blanks() {
  while (!rest_.empty() && is_blank(rest_[0])) rest_.remove_prefix(1);
}

std::string_view Fields::word(const char* what) {
  if (done()) throw lines_.error("{} is missing{}", what, lines_.line_was_ended() ? "" : "; the file is cut off");
  std::string_view field(rest_.begin(), std::find_if(rest_.begin(), rest_.end(), [](char c) { return is_blank(c); }));
  rest_.remove_prefix(field.size());
  skip_blanks();
  // Some Fortran compilers put a comma after each item of a list.
  if (field.size() > 1 && field.ends_with(',')) field.remove_suffix(1);
  return field;
}

std::string_view Fields::name(const char* what) {
  if (!rest_.starts_with('"')) return word(what);
  const std::size_t close = rest_.find('"', 1);
  if (close == std::string_view::npos) throw lines_.error("{} lacks its closing quote", what);
  if (close == 1) throw lines_.error("{} is missing between the quotes", what);
  const std::string_view field = rest_.substr(1, close - 1);
  rest_.remove_prefix(close + (rest_.substr(close).starts_with("\",") ? 2 : 1));
  skip_blanks();
  return field;
}

std::string_view Fields::number(const char* what) {
  const std::string_view start = rest_;
  std::string_view field = word(what);
  if (const std::size_t comment = field.find_first_of("#!"); comment != std::string_view::npos) {
    field = field.substr(0, comment);
    rest_ = {};
  }
  // A value that fills its Fortran column touches the one before. Unlike an exponent, it has a point.
  for (std::size_t sign = field.find('-', 1); sign != std::string_view::npos; sign = field.find('-', sign + 1)) {
    const std::size_t point = field.find('.', sign);
    if (point == std::string_view::npos) break;
    if (!is_digits(field.substr(sign - 1, 1)) || !is_digits(field.substr(sign + 1, point - sign - 1))) continue;
    rest_ = start.substr(sign);
    return field.substr(0, sign);
  }
  return field;
}

std::int64_t Fields::integer(const char* what) {
  const std::string_view field = number(what);
  std::int64_t value = 0;
  const auto [end, code] = std::from_chars(field.data(), field.data() + field.size(), value);
  if (code == std::errc() && end == field.data() + field.size()) return value;
  // MATLAB and NumPy save indices as reals.
  const auto whole = parse_fortran(field);
  if (!whole || *whole != std::trunc(*whole)) {
    throw lines_.error("{} is '{}', not a whole number{}", what, excerpt(field),
                       field.find_first_of(",;") != std::string_view::npos ? "; separate the fields by blanks" : "");
  }
  if (std::abs(*whole) > 9e18) throw lines_.error("{} is {}, which is too large to count", what, excerpt(field));
  return static_cast<std::int64_t>(*whole);
}

double Fields::real(const char* what) {
  const std::string_view field = number(what);
  auto value = parse_c(field);
  if (!value) value = parse_fortran(field);
  if (value && std::isfinite(*value)) {
    lines_.require_whole(field);
    return *value;
  }
  if (value) throw lines_.error("{} is {}, which is not finite; check the program that wrote it", what, excerpt(field));
  const char* hint = field.find(',') != std::string_view::npos ? "; write a decimal point, and blanks between fields"
                     : field.starts_with("**")                 ? "; it overflowed the Fortran format that wrote it"
                     : !lines_.line_was_ended()                ? "; the file is cut off"
                                                               : "";
  throw lines_.error("{} is '{}', not a number{}", what, excerpt(field), hint);
}

std::vector<std::string_view> Fields::words() const {
  std::vector<std::string_view> all;
  for (Fields rest = *this; !rest.done();) all.push_back(rest.number(""));
  return all;
}

bool is_digits(std::string_view word) {
  return !word.empty() && word.find_first_not_of("0123456789") == std::string_view::npos;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t longest = 40;
  std::string shown(text.substr(0, longest));
  for (char& c : shown) c = c >= ' ' && c <= '~' ? c : '?';
  return text.size() > longest ? shown + "..." : shown;
}

}  // namespace ldm::io
