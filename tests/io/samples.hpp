#pragma once

#include <fmt/format.h>
#include <zlib.h>

#include <algorithm>
#include <bit>
#include <string>
#include <vector>

#include "support/dense.hpp"

/// Files as other programs write them, made without the product's writers. A complex file has the `imaginary` parts,
/// or zeros.
namespace ldm::test {

struct Encoding {
  int width = 4;
  bool big_endian = false;
  bool complex = false;
  const Dense* imaginary = nullptr;

  [[nodiscard]] double imaginary_at(int i, int j) const { return imaginary != nullptr ? (*imaginary)(i, j) : 0; }
};

/// Antisymmetric, on the pattern of `a`.
inline Dense imaginary_part_for(const Dense& a) {
  Dense b(a.n);
  for (int i = 0; i < a.n; ++i) {
    for (int j = 0; j < a.n; ++j) b(i, j) = a(i, j) * a(i, j) * (i - j);
  }
  return b;
}

inline Dense real_form(const Dense& real, const Dense& imaginary) {
  Dense form(2 * real.n);
  for (int i = 0; i < real.n; ++i) {
    for (int j = 0; j < real.n; ++j) {
      form(2 * i, 2 * j) = form(2 * i + 1, 2 * j + 1) = real(i, j);
      form(2 * i + 1, 2 * j) = imaginary(i, j);
      form(2 * i, 2 * j + 1) = -imaginary(i, j);
    }
  }
  return form;
}

inline std::string word(std::int64_t value, int width, bool big_endian) {
  std::string bytes;
  for (int k = 0; k < width; ++k) bytes += static_cast<char>(value >> 8 * k);
  if (big_endian) std::reverse(bytes.begin(), bytes.end());
  return bytes;
}

inline std::string scalar(const Dense& a, int i, int j, const Encoding& encoding) {
  const auto bytes = [&](double x) { return word(std::bit_cast<std::int64_t>(x), 8, encoding.big_endian); };
  return bytes(a(i, j)) + (encoding.complex ? bytes(encoding.imaginary_at(i, j)) : "");
}

inline std::string elsi_sample(const Dense& a, int electrons, const Encoding& encoding = {}) {
  const auto integer = [&](std::int64_t value) { return word(value, encoding.width, encoding.big_endian); };
  std::string starts;
  std::string rows;
  std::string values;
  std::int64_t count = 0;
  for (int j = 0; j < a.n; ++j) {
    starts += integer(count + 1);
    for (int i = 0; i < a.n; ++i) {
      if (a(i, j) == 0) continue;
      rows += word(i + 1, 4, encoding.big_endian);
      values += scalar(a, i, j, encoding);
      ++count;
    }
  }
  std::vector<std::int64_t> words{170915, -910910, encoding.complex ? 1 : 0, a.n, electrons, count};
  words.resize(16, -910910);
  std::string header;
  for (const std::int64_t value : words) header += integer(value);
  return header + starts + rows + values;
}

inline std::string petsc_sample(const Dense& a, Encoding encoding = {}, bool dense = false) {
  encoding.big_endian = true;
  const auto integer = [&](std::int64_t value) { return word(value, encoding.width, true); };
  std::string lengths;
  std::string columns;
  std::string values;
  std::int64_t count = 0;
  for (int i = 0; i < a.n; ++i) {
    const std::int64_t before = count;
    for (int j = 0; j < a.n; ++j) {
      if (a(i, j) == 0 && !dense) continue;
      columns += integer(j);
      values += scalar(a, i, j, encoding);
      ++count;
    }
    lengths += integer(count - before);
  }
  return integer(1211216) + integer(a.n) + integer(a.n) + (dense ? integer(-1) : integer(count) + lengths + columns) +
         values;
}

inline std::string dftbplus_sample(const Dense& a, const Encoding& encoding = {}) {
  std::string text = fmt::format("#      REAL   NALLORB   NKPOINT\n{:>11}{:10}{:10}\n#   IKPOINT\n{:11}\n# MATRIX\n",
                                 encoding.complex ? "F" : "T", a.n, 1, 1);
  for (int j = 0; j < a.n; ++j) {
    for (int i = 0; i < a.n; ++i) {
      text += fmt::format("{:25.16E}", a(i, j)) +
              (encoding.complex ? fmt::format("{:25.16E}", encoding.imaginary_at(i, j)) : "");
    }
    text += '\n';
  }
  return text;
}

inline std::string coordinate_sample(const Dense& a) {
  std::string lines;
  int count = 0;
  for (int j = a.n - 1; j >= 0; --j) {
    for (int i = 0; i < a.n; ++i) {
      if (a(i, j) == 0) continue;
      lines += fmt::format("{} {} {}\n", i + 1, j + 1, a(i, j));
      ++count;
    }
  }
  return fmt::format("%%MatrixMarket matrix coordinate real general\n{0} {0} {1}\n{2}", a.n, count, lines);
}

inline std::string gzip(std::string bytes) {
  z_stream stream{};
  deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&stream, bytes.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(bytes.data());
  stream.avail_in = bytes.size();
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = packed.size();
  deflate(&stream, Z_FINISH);
  deflateEnd(&stream);
  return packed.substr(0, stream.total_out);
}

/// UTF-16 or UTF-32.
inline std::string widen(std::string_view ascii, int width, bool big_endian, bool mark) {
  std::string wide = mark ? word(0xFEFF, width, big_endian) : "";
  for (const char c : ascii) wide += word(c, width, big_endian);
  return wide;
}

inline std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

}  // namespace ldm::test
