#include "io/files.hpp"

namespace ldm::io {
namespace {

using Cp2k = Files;

std::string sample(const Dense& a, bool binary, bool upper, const test::Encoding& encoding = {}) {
  const auto integer = [&](int value) { return test::word(value, 4, encoding.big_endian); };
  std::string bytes;
  for (int i = 0; i < a.n; ++i) {
    for (int j = upper ? i : 0; j < a.n; ++j) {
      const std::string record = integer(i + 1) + integer(j + 1) + test::scalar(a, i, j, encoding);
      const std::string length = integer(static_cast<int>(record.size()));
      bytes += binary ? fmt::format("{0}{1}{0}", length, record)
                      : fmt::format("{:8}{:8}{:25.16E}{}\n", i + 1, j + 1, a(i, j),
                                    encoding.complex ? fmt::format("{:25.16E}", encoding.imaginary_at(i, j)) : "");
    }
  }
  return bytes;
}

TEST_F(Cp2k, TextAndBinaryNeedNoHeader) {
  const Dense a = test::random_band(7, 2, 1);
  const Dense b = test::imaginary_part_for(a);
  for (int kind = 0; kind < 16; ++kind) {
    const test::Encoding encoding{.big_endian = (kind & 4) != 0, .complex = (kind & 8) != 0, .imaginary = &b};
    const MatrixFile file = read(sample(a, (kind & 1) != 0, (kind & 2) != 0, encoding));
    EXPECT_EQ(test::gather(file.matrix).values, (encoding.complex ? test::real_form(a, b) : a).values) << kind;
    EXPECT_TRUE(file.warnings.empty()) << kind;
  }
  EXPECT_EQ(values("       1       1 -0.25000000000000E+001\n"), std::vector{-2.5});
  // Several batches, dealt out before the size is known.
  const Dense large = test::random_band(400, 400, 2);
  EXPECT_TRUE(values(sample(large, true, false)) == large.values);
}

TEST_F(Cp2k, TheNameTellsWhoWroteIt) {
  const auto facts = [&](const char* name) { return read_matrix(PETSC_COMM_WORLD, put("1 1 1.0\n", name)).facts; };
  EXPECT_FALSE(facts("triplets").needs_overlap);
  EXPECT_TRUE(facts("w-KS_SPIN_1-1_0.csr").needs_overlap);
  EXPECT_TRUE(facts("w-KS_SPIN_2-1_0.csr").is_one_spin && facts("w-KS_SPIN_1-1_0.csr").is_one_spin);
  EXPECT_HAS(failure([&] { facts("w-KS_SPIN_1_R_1-1_0.csr"); }), "without its lattice vector");
}

TEST_F(Cp2k, NamesTheCause) {
  Dense a = test::random_band(3, 1, 1);
  std::string binary = sample(a, true, true);
  EXPECT_HAS(refusal("1 1 1.0\n1 2 0.5\n"), "line 2: the file ends without entry (2, 2)");
  EXPECT_HAS(refusal("1 1 1.0\n       110000001 0.5\n"), "without entry (10000001, 10000001)");
  EXPECT_HAS(refusal("1 1 1.0\n0 2 0.5\n"), "line 2: the index (0, 2) is out of range");
  EXPECT_HAS(refusal("1 1 1.0\n2 2 0.5 1.0\n"), "but the first line is real");
  EXPECT_HAS(refusal("1 1 1.0\n1 2 0.5\n2 1 0.7\n2 2 1.0\n"), "line 2: the matrix is not symmetric");
  ++binary[24];
  EXPECT_HAS(refusal(binary), "record 2 is not as long as the first");
  a(1, 2) = std::numeric_limits<double>::infinity();
  EXPECT_HAS(refusal(sample(a, true, true)), "entry (2, 3) is inf");
}

TEST_F(Cp2k, DamageIsNoticedOrSurvived) {
  const Dense a = test::random_band(3, 1, 1);
  for (const bool binary : {false, true}) {
    const std::string bytes = sample(a, binary, true);
    // The first entry alone, or with the blanks that start the second, is a whole matrix.
    expect_every_cut_noticed(bytes, 6, bytes.size() / 6 + 8);
    expect_damage_survived(test::Parser::stream, bytes);
  }
}

}  // namespace
}  // namespace ldm::io
