// Bad .npy and .npz files. tests/cli/test_formats.py holds the good ones against NumPy and SciPy.
#include "io/files.hpp"
#include "io/matrix/budget.hpp"

namespace ldm::io {
namespace {

using Members = std::map<std::string, std::string>;

std::string little(std::size_t value, int width) { return test::word(static_cast<std::int64_t>(value), width, false); }

std::string array(const std::string& type, const std::string& shape, const std::string& items) {
  const std::string header = fmt::format("{{'descr': '{}', 'fortran_order': False, 'shape': ({}), }}\n", type, shape);
  return "\x93NUMPY" + little(1, 2) + little(header.size(), 2) + header + items;
}

std::string integers(const std::vector<int>& values) {
  std::string items;
  for (const int value : values) items += test::word(value, 4, false);
  return array("<i4", fmt::format("{},", values.size()), items);
}

/// Deflated, with sizes of 32 bits.
std::string archive(const Members& members) {
  std::string files;
  std::string directory;
  for (const auto& [key, bytes] : members) {
    // A gzip member is ten bytes, the deflate stream, and then the checksum and the length.
    const std::string gzip = test::gzip(bytes);
    const std::string packed = gzip.substr(10, gzip.size() - 18);
    const std::string name = key + ".npy";
    const std::string fields = little(20, 4) + little(8, 6) + gzip.substr(gzip.size() - 8, 4) +
                               little(packed.size(), 4) + little(bytes.size(), 4) + little(name.size(), 4);
    directory +=
        fmt::format("PK\1\2{}{}{}{}{}", little(20, 2), fields, std::string(10, '\0'), little(files.size(), 4), name);
    files += fmt::format("PK\3\4{}{}{}", fields, name, packed);
  }
  return files + directory + "PK\5\6" + little(0, 4) + little(members.size(), 2) + little(members.size(), 2) +
         little(directory.size(), 4) + little(files.size(), 4) + little(0, 2);
}

class Numpy : public Files {
 protected:
  [[nodiscard]] std::string csr_with(Members changed) const {
    changed.insert(csr.begin(), csr.end());
    std::erase_if(changed, [](const auto& member) { return member.second.empty(); });
    return archive(changed);
  }

  const Members csr{{"format", array("|S3", "", "csr")},
                    {"shape", integers({2, 2})},
                    {"indptr", integers({0, 2, 3})},
                    {"indices", integers({0, 1, 0})},
                    {"data", integers({5, -1, -1})}};
  const std::string dense = array("|i1", "2, 2", "\1\2\2\xFD");
};

TEST_F(Numpy, NamesTheCause) {
  EXPECT_EQ(values(archive(csr)), (std::vector<double>{5, -1, -1, 0}));
  EXPECT_EQ(values(dense), (std::vector<double>{1, 2, 2, -3}));
  for (const auto& [bytes, cause] : std::vector<std::pair<std::string, std::string>>{
           {array("|O", "", "\x80\x04"), "pickled Python objects, which are never loaded"},
           {archive({{"arr_0", array("|O", "", "\x80\x04")}}), "member arr_0.npy: holds pickled"},
           {array("<f2", "1, 1", "ab"), "type '<f2' cannot be read"},
           {array("|i1", "2,", "ab"), "the shape (2)"},
           {array("|i1", "1, 2", "ab"), "must be square"},
           {array("<f8", "90000, 90000", ""), "more than the file can hold"},
           {array("<f8", "9000000000, 9000000000", ""), "no valid shape"},
           {array("<f8", "1, 1", std::string(8, '\xFF')), "entry (1, 1) is -nan"},
           {dense + dense, "goes on after its 4 items"},
           {archive({{"H", dense}, {"S", dense}}), "has 2 members, and is no sparse matrix"},
           {csr_with({{"format", array("|S3", "", "lil")}}), "'lil' cannot be read"},
           {csr_with({{"indices", ""}}), "lacks its 'indices'"},
           {csr_with({{"indices", integers({0, 2, 0})}}), "indices.npy: the index 2 is out of range"},
           {csr_with({{"indptr", integers({0, 2, 1})}}), "indptr.npy: falls"},
           {csr_with({{"indptr", integers({0, 3})}}), "has 2 items, but the matrix needs 3"},
       }) {
    EXPECT_HAS(refusal(bytes), cause);
  }
}

TEST_F(Numpy, AnArchivePastMemoryIsRefusedByItsDirectory) {
  Source source(put(archive(csr)));
  Header header = source.parser().header();
  double bytes = 0;
  for (const auto& member : csr) bytes += static_cast<double>(member.second.size());
  EXPECT_EQ(header.unpacked_bytes, bytes);
  header.unpacked_bytes = 1e18;
  EXPECT_HAS(failure([&] { require_room(PETSC_COMM_WORLD, "H.npz", header, 1e10); }), "unpacks to 1e+09 GB");
}

TEST_F(Numpy, DamageIsNoticedOrSurvived) {
  write_matrix(path("P.npz"), read(dense).matrix);
  const std::string ours = get("P.npz");
  std::string changed = ours;
  changed[ours.find("PK\1\2") - 1] ^= 1;
  EXPECT_HAS(refusal(changed), "damaged");
  for (const auto& bytes : {dense, archive(csr), ours}) {
    expect_every_cut_noticed(bytes, 29);
    expect_damage_survived(test::Parser::stream, bytes);
  }
}

}  // namespace
}  // namespace ldm::io
