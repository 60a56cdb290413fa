#include "io/formats/dftbplus.hpp"

namespace ldm::io::dftbplus {
namespace {

class Square final : public TextMatrix {
 public:
  Square(Lines& lines, const Header& header, std::int64_t points) : TextMatrix(lines, header), points_(points) {}

  bool select(std::int64_t part) override {
    is_named_ = part > 0;
    if (!is_named_ && points_ != 1) throw several(fmt::format("{} k-points", points_));
    while (current_ < std::max<std::int64_t>(part, 1)) {
      for (EntryLists skipped; current_ > 0 && !is_complete(); skipped.clear()) TextMatrix::read(skipped);
      start_matrix(part);
    }
    return true;
  }

  bool read(EntryLists& entries) override {
    if (!is_complete()) return TextMatrix::read(entries);
    if (is_named_ || !lines().next_fields()) return false;
    throw several("more than one matrix");
  }

 private:
  [[nodiscard]] Error several(const std::string& what) const {
    return lines().error(
        "the file holds {0}; name one as {1}:1, {1}:2 and so on, or solve them together with -sectors FILE, whose "
        "lines are like '0.25 {1}:1 oversqr.dat:1'",
        what, lines().file().path());
  }

  /// Some versions also write the spins into one file, so the k-points do not bound the count.
  void start_matrix(std::int64_t wanted) {
    auto indices = lines().next_fields();
    if (!indices && current_ < points_) throw lines().error("the file is cut off before matrix {}", current_ + 1);
    if (!indices) throw lines().error("the file ends after matrix {}, so there is no matrix {}", current_, wanted);
    indices->integer("the index of the k-point");
    if (!indices->done()) indices->integer("the index of the spin");
    if (!indices->done()) throw lines().error("the index of a k-point was expected; the header's size is wrong");
    start_again();
    ++current_;
  }

  std::int64_t points_;
  std::int64_t current_ = 0;
  bool is_named_ = false;
};

}  // namespace

Header header_of(const std::string& path) {
  const bool is_one_spin =
      is_one_of_pair(path, "hamsqr1.dat", "hamsqr2.dat") || is_one_of_pair(path, "hamreal1.dat", "hamreal2.dat");
  return {.dense = true,
          .is_halved = is_one_spin,
          .facts = {.units = Units::hartree, .needs_overlap = true, .is_one_spin = is_one_spin}};
}

std::unique_ptr<Parser> open(Lines& lines, std::string_view line) {
  Fields sizes(lines, line);
  const std::string is_real = lower_case(sizes.word("T or F"));
  if ((is_real != "t" && is_real != "f") || !(sizes.done() || sizes.at_number())) return nullptr;
  const std::int64_t n = sizes.integer("the number of orbitals");
  check_shape(lines, n, n);
  const std::int64_t points = sizes.integer("the number of k-points");
  if (points < 1) throw lines.error("the number of k-points is {}, but must be at least 1", points);
  Header header = header_of(lines.file().path());
  header.n = n;
  header.entries = dense_entries(n, false);
  header.complex = is_real == "f";
  return std::make_unique<Square>(lines, header, points);
}

}  // namespace ldm::io::dftbplus
