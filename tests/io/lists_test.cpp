// The files of -sectors and -atoms.
#include "io/lists.hpp"
#include "io/files.hpp"

namespace ldm::io {
namespace {

using Lists = Files;

TEST_F(Lists, SectorsNameFilesBesideTheList) {
  const auto sectors = read_sector_list(
      PETSC_COMM_WORLD,
      put("\xEF\xBB\xBF# spins\r\n1/4 up.mtx /data/S.mtx # first\r\n\r\n.75D0 \"voil\xC3\xA0 H.dat:2\""));
  ASSERT_EQ(sectors.size(), 2U);
  EXPECT_EQ(std::tie(sectors[0].line, sectors[0].weight, sectors[0].hamiltonian, sectors[0].overlap),
            std::tuple(2, 0.25, path("up.mtx"), "/data/S.mtx"));
  EXPECT_EQ(std::tie(sectors[1].line, sectors[1].weight, sectors[1].hamiltonian, sectors[1].overlap),
            std::tuple(4, 0.75, path("voil\xC3\xA0 H.dat:2"), ""));
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"# none\n", "lists no sector"},
           {"1 H\n0 H\n", "sample, line 2: the weight is 0, but must be positive"},
           {"-1 H\n", "must be positive"},
           {"1/0 H\n", "must be positive and finite"},
           {"0,5 H\n", "decimal point"},
           {"H S\n", "'H' is no weight"},
           {"1\n", "the file of H is missing"},
           {"1 my H S\n", "double quotes"},
           {"1 \"H\n", "closing quote"},
       }) {
    EXPECT_HAS(failure([&, bytes = text] { read_sector_list(PETSC_COMM_WORLD, put(bytes)); }), cause);
  }
}

TEST_F(Lists, EachSectorHasItsOwnOutput) {
  EXPECT_EQ(sector_output("P.mtx", 0), "P.0.mtx");
  EXPECT_EQ(sector_output("run.1/P.eta10.petsc.gz", 12), "run.1/P.eta10.12.petsc.gz");
  EXPECT_EQ(sector_output("run.1/P", 1), "run.1/P.1");
  EXPECT_EQ(sector_output("P.gz", 1), "P.1.gz");
  EXPECT_EQ(sector_output("/dev/null", 1), "/dev/null");
}

TEST_F(Lists, AtomsMustAddUp) {
  const std::string water = put("4 # O\n1\n1", "water");
  EXPECT_EQ(parse_atom_list(water, 6), (std::vector<PetscInt>{4, 1, 1}));
  EXPECT_EQ(parse_atom_list(water, 12, 2), (std::vector<PetscInt>{4, 1, 1, 4, 1, 1}));
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"", "lists no atom"},
           {"2\n1\n", "sample, line 2: the atoms add up to 3, but the matrix has n = 6"},
           {"4\n3\n1\n", "line 2: this atom's 3 orbitals, after 4 others, are more than"},
           {"6\n0\n", "line 2: the atom has 0 orbitals"},
           {"1.5\n", "not a whole number"},
           {"O 4\n", "'O' is no number"},
           {"1 4\n", "'4' follows the count"},
       }) {
    EXPECT_HAS(failure([&, bytes = text] { parse_atom_list(put(bytes), 6); }), cause);
  }
}

}  // namespace
}  // namespace ldm::io
