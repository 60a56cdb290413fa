// Files with lattice vectors, their supercells and their k-points.
#include <fmt/ranges.h>

#include <complex>
#include <random>

#include "io/files.hpp"

namespace ldm::io {
namespace {

/// Hermitian couplings of three orbitals. One vector is longer than most supercells here, and wraps several times.
class Crystal {
 public:
  static constexpr int n = 3;

  explicit Crystal(bool is_complex) {
    std::mt19937 random(1);
    const auto draw = [&] { return static_cast<double>(random() % 2001) / 1000 - 1; };
    for (const Cell& cell : {Cell{0, 0, 0}, Cell{1, 0, 0}, Cell{0, 1, -1}, Cell{-2, 1, 5}, Cell{1, 1, 1}}) {
      for (int k = 0; k < n * n; ++k) {
        const std::complex<double> value(draw(), is_complex ? draw() : 0);
        blocks_[cell][k / n][k % n] += value;
        blocks_[{-cell[0], -cell[1], -cell[2]}][k % n][k / n] += std::conj(value);
      }
    }
  }

  [[nodiscard]] std::string wannier90(const std::string& title = " written on 1Jan2024 at 12:00:00") const {
    std::string text = fmt::format("{}\n{:12}\n{:12}\n", title, n, blocks_.size());
    std::string lines;
    for (const auto& [cell, block] : blocks_) {
      const int degeneracy = cell[1] == 0 ? 1 : 4;
      text += fmt::format("{:5}{}", degeneracy, cell == Cell{} ? "\n" : "");
      for (int k = 0; k < n * n; ++k) {
        const std::complex<double> value = block[k % n][k / n] * static_cast<double>(degeneracy);
        lines += fmt::format("{:5}{:5}{:5}{:5}{:5}{:12.6f}{:12.6f}\n", cell[0], cell[1], cell[2], k % n + 1, k / n + 1,
                             value.real(), value.imag());
      }
    }
    return text + "\n" + lines;
  }

  /// A _tb.dat, up to its positions.
  [[nodiscard]] std::string with_cell() const {
    std::string text = fmt::format(" written\n 2.5 0.0 0.0\n 0.0 2.5 0.0\n 0.0 0.0 2.5\n {}\n {}\n", n, blocks_.size());
    for (std::size_t k = 0; k < blocks_.size(); ++k) text += " 2";
    for (const auto& [cell, block] : blocks_) {
      text += fmt::format("\n\n {} {} {}", cell[0], cell[1], cell[2]);
      for (int k = 0; k < n * n; ++k) {
        const std::complex<double> value = 2.0 * block[k % n][k / n];
        text += fmt::format("\n {} {} {:.8E} {:.8E}", k % n + 1, k / n + 1, value.real(), value.imag());
      }
    }
    return text + "\n";
  }

  /// WannierTools' form. With `degeneracy` 0 it has neither the count of vectors nor their degeneracies.
  [[nodiscard]] std::string sparse(int degeneracy) const {
    std::string text = fmt::format("sparse\n{} ! lines\n{} ! orbitals\n", blocks_.size() * n * n, n);
    if (degeneracy > 0)
      text +=
          fmt::format("{} ! vectors\n{}\n", blocks_.size(), fmt::join(std::vector(blocks_.size(), degeneracy), " "));
    for (int k = 0; k < n * n; ++k) {
      for (const auto& [cell, block] : blocks_) {
        const std::complex<double> value = block[k / n][k % n] * std::max<double>(degeneracy, 1);
        text += fmt::format("{} {} {} {} {}\n", fmt::join(cell, " "), k / n + 1, k % n + 1, value.real(), value.imag());
      }
    }
    return text;
  }

  [[nodiscard]] std::string abacus(bool is_new, bool is_complex) const {
    std::string text =
        is_new ? fmt::format(
                     " --- Ionic Step 1 ---\n # print H matrix in real space H(R)\n 1 # number of spin directions\n"
                     " 1 # spin index\n {} # number of localized basis\n {} # number of Bravais lattice vector R\n\n"
                     " user_defined_lattice\n 5.4\n 1 0 0\n 0 1 0\n 0 0 1\n C H N O\n 1 1 1 1\n Direct\n 0 0 0\n\n"
                     " #---#\n # CSR Format #\n #---#\n",
                     n, blocks_.size() + 1)
               : fmt::format("STEP: 0\nMatrix Dimension of H(R): {}\nMatrix number of H(R): {}\n9 9 9 0\n", n,
                             blocks_.size() + 1);
    for (const auto& [cell, block] : blocks_) {
      text += fmt::format("{} {}\n{}", fmt::join(cell, " "), n * n, is_new ? " # CSR values\n" : "");
      for (int k = 0; k < n * n; ++k) {
        const std::complex<double> value = block[k / n][k % n];
        text += is_complex ? fmt::format(" ({},{})", value.real(), value.imag()) : fmt::format(" {}", value.real());
        if (is_new && k == n) text += '\n';
      }
      text += is_new ? "\n # CSR column indices\n 0 1 2 0\n 1 2 0 1 2\n # CSR row pointers\n 0 3 6 9\n\n"
                     : "\n 0 1 2 0 1 2 0 1 2\n 0 3 6 9\n";
    }
    return text;
  }

  /// The first atom has two orbitals, and the second one.
  [[nodiscard]] std::string dftbplus() const {
    constexpr std::array starts{0, 2, 3};
    std::string text =
        fmt::format("# NATOM\n 2\n# IATOM NNEIGH NORB\n 1 {} 2\n 2 {} 1\n", 2 * blocks_.size(), blocks_.size());
    for (int atom = 0; atom < 2; ++atom) {
      int neighbour = 0;
      for (int other = atom; other < 2; ++other) {
        for (const auto& [cell, block] : blocks_) {
          text += fmt::format("# IATOM1 INEIGH IATOM2F ICELL(1) ICELL(2) ICELL(3)\n {} {} {} {} {} {}\n# MATRIX\n",
                              atom + 1, neighbour++, other + 1, cell[0], cell[1], cell[2]);
          for (int i = starts[atom]; i < starts[atom + 1]; ++i) {
            for (int j = starts[other]; j < starts[other + 1]; ++j)
              text += fmt::format("{:24.15E}", block[i][j].real());
            text += '\n';
          }
        }
      }
    }
    return text;
  }

  /// The real and imaginary parts.
  [[nodiscard]] std::array<Dense, 2> supercell(const Cell& size) const {
    const auto cells = static_cast<int>(size[0] * size[1] * size[2]);
    std::array parts{Dense(cells * n), Dense(cells * n)};
    for (int from = 0; from < cells; ++from) {
      const Cell position{from / (size[1] * size[2]), from / size[2] % size[1], from % size[2]};
      for (const auto& [cell, block] : blocks_) {
        int to = 0;
        for (int d = 0; d < 3; ++d)
          to = static_cast<int>(to * size[d] + (position[d] + cell[d] + 10 * size[d]) % size[d]);
        for (int k = 0; k < n * n; ++k) {
          parts[0](from * n + k / n, to * n + k % n) += block[k / n][k % n].real();
          parts[1](from * n + k / n, to * n + k % n) += block[k / n][k % n].imag();
        }
      }
    }
    return parts;
  }

 private:
  std::map<Cell, std::array<std::array<std::complex<double>, n>, n>> blocks_;
};

class Lattice : public Files {
 protected:
  [[nodiscard]] MatrixFile repeat(const std::string& text, const Cell& size) const {
    return read_matrix(PETSC_COMM_WORLD, put(text), {.supercell = size});
  }

  static void expect_matrix(const MatrixFile& file, const Dense& expected) {
    const Dense found = test::gather(file.matrix);
    ASSERT_EQ(found.n, expected.n);
    EXPECT_LT(test::relative_error(found, expected), 1e-14);
    EXPECT_TRUE(file.warnings.empty());
    int asymmetric = 0;
    for (int k = 0; k < found.n * found.n; ++k)
      asymmetric += found.values[k] != found(k % found.n, k / found.n) ? 1 : 0;
    EXPECT_EQ(asymmetric, 0);
  }

  const Crystal real{false};
  const Crystal complex{true};
};

TEST_F(Lattice, SupercellsAreRightAndExactlyHermitian) {
  for (const Cell& size : {Cell{1, 1, 1}, Cell{2, 1, 1}, Cell{1, 2, 2}, Cell{3, 2, 7}}) {
    expect_matrix(repeat(real.dftbplus(), size), real.supercell(size)[0]);
    expect_matrix(repeat(real.wannier90(), size), real.supercell(size)[0]);
    const auto [a, b] = complex.supercell(size);
    const MatrixFile file = repeat(complex.wannier90(), size);
    EXPECT_TRUE(file.is_complex && file.n == a.n);
    expect_matrix(file, test::real_form(a, b));

    const auto [unheld, rows] = read_rows(PETSC_COMM_WORLD, path("sample"), {.supercell = size});
    write_rows(path("H.petsc"), rows, false);
    expect_matrix(read_matrix(PETSC_COMM_WORLD, path("H.petsc")), test::real_form(a, b));
  }
}

TEST_F(Lattice, AllFormsGiveOneCrystal) {
  const Cell size{3, 2, 4};
  const auto [a, b] = complex.supercell(size);
  const std::string positions = "\n 0 0 0\n 1 1 0.1 0 0.2 0 0.3 0\n";
  for (const std::string& text :
       {complex.with_cell() + positions, complex.sparse(0), complex.sparse(2), complex.abacus(false, true),
        complex.abacus(true, true), replaced(complex.wannier90(), "\n\n", "    7    7\n")}) {
    expect_matrix(repeat(text, size), test::real_form(a, b));
  }
  for (const bool is_new : {false, true}) {
    expect_matrix(repeat(real.abacus(is_new, false), size), real.supercell(size)[0]);
    const std::string steps = real.abacus(is_new, false) + complex.abacus(is_new, true);
    EXPECT_HAS(refusal(steps), "several ionic steps");
    expect_matrix(read_matrix(PETSC_COMM_WORLD, path("sample:2"), {.supercell = size}), test::real_form(a, b));
    EXPECT_HAS(failure([&] { static_cast<void>(read_matrix(PETSC_COMM_WORLD, path("sample:3"))); }), "no step 3");
  }
}

TEST_F(Lattice, KPointsHaveTheLevelsOfTheSupercell) {
  const Cell mesh{3, 2, 4};
  Scanner scanner(PETSC_COMM_WORLD);
  auto crystal = read_matrix(scanner, put(complex.wannier90()), {.mesh = mesh}).crystal.value();
  const Dense joined = test::gather(assemble(bloch_rows(PETSC_COMM_WORLD, {&crystal, 1}, 0, crystal.points()), ""));
  const auto [a, b] = complex.supercell(mesh);
  const std::vector<double> levels = test::eigenvalues(test::real_form(a, b));
  for (std::size_t k = 0; const double level : test::eigenvalues(joined)) EXPECT_NEAR(level, levels[k++], 1e-12);
  for (int k = 0; k < joined.n * joined.n; ++k) ASSERT_EQ(joined.values[k], joined(k % joined.n, k / joined.n));
}

/// The hop to the second neighbour is shared with the third.
TEST_F(Lattice, WignerSeitzShiftsAreAppliedOnce) {
  const std::string name = put("chain\n1\n3\n2 1 2\n-2 0 0 1 1 8 0\n0 0 0 1 1 1 0\n2 0 0 1 1 8 0\n", "a_hr.dat");
  const std::string shifts =
      "## with use_ws_distance=.true.\n0 0 0 1 1\n1\n0 0 0\n2 0 0 1 1\n2\n0 0 0\n-5 0 0\n-2 0 0 1 1\n2\n0 0 0\n5 0 0\n";
  const auto first_row = [&](const std::string& text) {
    static_cast<void>(put(text, "a_wsvec.dat"));
    const MatrixFile file = read_matrix(PETSC_COMM_WORLD, name, {.supercell = Cell{7, 1, 1}});
    EXPECT_TRUE(file.warnings.empty());
    std::vector<double> entries = test::gather(file.matrix).values;
    entries.resize(7);
    return entries;
  };
  EXPECT_EQ(first_row(shifts), (std::vector<double>{1, 0, 2, 2, 2, 2, 0}));
  EXPECT_EQ(first_row(replaced(shifts, ".true.", ".true. write_ndegen_applied=.true.")),
            (std::vector<double>{1, 0, 8, 0, 0, 8, 0}));
  for (std::size_t length = 0; length + 1 < shifts.size(); ++length) {
    EXPECT_HAS(failure([&] { first_row(shifts.substr(0, length)); }), "a_wsvec.dat") << length;
  }
}

TEST_F(Lattice, ColumnsMayTouch) {
  EXPECT_EQ(values("deep\n1\n1\n    1\n    0    0    0    1    1-1800.000000-0000.000000\n"), std::vector{-1800.0});
}

/// The header and the empty block are as ABACUS's writers make them.
TEST_F(Lattice, AbacusTellsWhatItHolds) {
  const std::string text =
      " --- Ionic_Step 1 ---\n # print H matrix in real space H(R)\n 1 # number of spin directions\n"
      " 1 # spin index, E_Fermi = 1.5 eV\n 2 # number of localized basis\n 2 # number of Bravais lattice vector R\n\n"
      " user_defined_lattice\n 3\n 1 0 0\n 0 1 0\n 0 0 1\n H\n 1\n Direct\n 0 0 0\n\n"
      " -1 0 0 0\n # CSR values\n\n # CSR column indices\n\n # CSR row pointers\n 0 0 0\n"
      " 0 0 0 2\n # CSR values\n -1.5 2\n # CSR column indices\n 0 1\n # CSR row pointers\n 0 1 2\n\n";
  const MatrixFile file = read_matrix(PETSC_COMM_WORLD, put(text));
  EXPECT_EQ(test::gather(file.matrix).values, (std::vector<double>{-1.5, 0, 0, 2}));
  EXPECT_TRUE(file.facts.units == Units::rydberg && file.facts.needs_overlap);
  EXPECT_FALSE(file.facts.has_spinors || file.facts.is_one_spin);
  EXPECT_TRUE(read(replaced(text, "-1.5 2", "(-1.5,0) (2,0)")).facts.has_spinors);
  EXPECT_TRUE(read(replaced(text, "1 # number of spin", "2 # number of spin")).facts.is_one_spin);

  const std::string folded =
      replaced(text, "Direct\n 0 0 0\n", "Direct\n 0 0 0\n# representation: gamma-only folded\n");
  EXPECT_EQ(refusal(folded), "accepted");
  EXPECT_HAS(failure([&] { static_cast<void>(repeat(folded, {2, 1, 1})); }), "summed for the Gamma point");
  for (const char* of_one_point :
       {"3 (1,0) (0,0) (0,0)\n (1,0) (0,0)\n (1,0)\n", "#--\n# gamma only 1\n#--\nRow 1\n 1.0\n"})
    EXPECT_HAS(refusal(of_one_point), "write H(R) and S(R)");
}

TEST_F(Lattice, Wannier90MayHaveAnyTitle) {
  for (const char* title : {"", "# made by hand", "f orbitals of Ce", "3 bands"}) {
    expect_matrix(read(real.wannier90(title)), real.supercell(one_cell)[0]);
  }
}

TEST_F(Lattice, NamesTheLineAndCause) {
  const std::string chain = "chain\n1\n3\n1 1 1\n-1 0 0 1 1 1 0.5\n0 0 0 1 1 0 0\n1 0 0 1 1 1 -0.5\n";
  const std::string dimer = "2\n1 2 1\n2 1 1\n1 0 1 0 0 0\n-1\n1 1 2 0 0 0\n0.5\n2 0 2 0 0 0\n-2\n";
  EXPECT_EQ(values(chain), std::vector{2.0});
  EXPECT_EQ(values(dimer), (std::vector{-1.0, 0.5, 0.5, -2.0}));
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {replaced(chain, "-0.5", "0.5"),
            "line 5: the matrix is not Hermitian: entry (1, 1) of cell -1 0 0 is 1+0.5i, but (1, 1) of cell 1 0 0 is"},
           {replaced(chain, "\n1 1 1\n", "\n1 0 1\n"), "line 4: 3 positive degeneracies must follow"},
           {replaced(chain, "\n1 1 1\n", "\n1 1 1\n1\n"), "3 positive degeneracies must follow"},
           {replaced(chain, "\n1\n3\n", "\n99999\n3\n"), "more than the file can hold"},
           {replaced(chain, "0 0 0 1 1", "0 0 0 2 1"), "line 6: the index (2, 1) is out of range"},
           {replaced(chain, "-1 0 0", "-9000000000 0 0"), "too long"},
           {chain + "2 0 0 1 1 0 0\n", "line 8: there are more than the 3 entries"},
           {replaced(real.wannier90(), "    0    0    0    2    2", "    0    0    1    2    2"),
            "changes after 4 of its 9"},
           {replaced(dimer, "\n2 1 1\n", "\n3 1 1\n"), "line 3: DFTB+'s atom 2 was expected"},
           {replaced(dimer, "1 1 2 0", "1 1 3 0"), "line 6: the atom 3 is out of range"},
           {replaced(dimer, "2 0 2 0", "1 2 2 0"), "line 8: the block of atom 2 and its neighbour 0 was expected"},
           {replaced(dimer, "0.5", "0.5 1"), "line 7: the line has more values"},
           {dimer + "2 1 2 1 0 0\n1\n", "more blocks"},
       }) {
    EXPECT_HAS(refusal(text), cause);
  }
  EXPECT_HAS(failure([&] { static_cast<void>(repeat(chain, {1 << 30, 1 << 30, 1 << 30})); }), "PetscInt");
  EXPECT_HAS(failure([&] { static_cast<void>(repeat("1 1 1.0\n", {2, 1, 1})); }), "-supercell needs lattice vectors");
}

TEST_F(Lattice, NoCutOffFileIsTakenQuietly) {
  for (const auto& text : {real.dftbplus(), complex.wannier90(), complex.with_cell(), complex.sparse(2),
                           real.abacus(false, false), complex.abacus(true, true)}) {
    expect_every_cut_noticed(text.substr(0, text.find_last_not_of('\n') + 2), 61);  // Blank lines may go.
  }
}

TEST_F(Lattice, ParsersSurviveRandomDamage) {
  for (const auto& text : {real.dftbplus(), complex.wannier90(), complex.with_cell(), complex.sparse(2),
                           real.abacus(false, false), complex.abacus(true, true)})
    expect_damage_survived(test::Parser::stream, text);
}

}  // namespace
}  // namespace ldm::io
