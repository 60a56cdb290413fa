#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <fstream>
#include <random>

#include "io/bytes/output_file.hpp"
#include "io/checkpoint.hpp"
#include "io/files.hpp"
#include "io/parse_all.hpp"

namespace ldm::io {
namespace {

class Reading : public Files {
 protected:
  const std::string banner = "%%MatrixMarket matrix ";
  const std::string general = banner + "coordinate real general\n";
  const std::string lower = banner + "coordinate real symmetric\n% note\n3 3 4\n1 1 2\n2 1 -1\n3 2 5\n3 3 4\n";
  const std::vector<double> expected{2, -1, 0, -1, 0, 5, 0, 5, 4};
};

TEST_F(Reading, MatrixMarketInEveryLayout) {
  for (const char* rest : {
           "coordinate real general\n3 3 6\n3 3 4\n1 2 -1\n2 3 5\n1 1 2\n2 1 -1\n3 2 5\n",
           "coordinate integer symmetric\n3 3 4\n1 1 2\n1 2 -1\n2 3 5\n3 3 4\n",
           "coordinate real symmetric\n3 3 6\n1 1 2\n1 2 -1\n2 1 -1\n2 3 5\n3 3 4\n2 2 0\n",
           "coordinate complex hermitian\n3 3 4\n1 1 2 0\n2 1 -1 -0.0\n3 2 5 1e-17\n3 3 4 0\n",
           "array real general\n3 3\n2\n-1\n0\n-1\n0\n5\n0\n5\n4\n",
           "array double symmetric\n3 3\n2 -1 0\n0 5\n4\n",
           "array complex symmetric\n3 3\n2 0\n-1 0\n0 0\n0 0\n5 0\n4 0\n",
       }) {
    EXPECT_EQ(values(banner + rest), expected) << rest;
  }
}

TEST_F(Reading, MatrixMarketAsEditorsAndFortranLeaveIt) {
  const std::string windows = replaced(lower, "\n", "\r\n");
  std::vector<std::string> forms{
      windows + "\x1a",
      replaced(lower, "\n", "\r"),
      "\xEF\xBB\xBF" + lower,
      "\n \n%" + replaced(lower, "\n", " \n\n  "),
      replaced(lower, " ", "\t"),
      replaced(replaced(lower, " ", "\xC2\xA0"), "-", "\xE2\x88\x92"),
      replaced(lower, "note", "\xC5ngstr\xF6m"),
      replaced(replaced(lower, "MatrixMarket matrix", "matrixmarket MATRIX"), "symmetric", "Symmetric"),
      replaced(lower, "2 1 -1\n", "% half-way\n2, 1, -0.1D+01 ! hopping\n"),
      replaced(lower, "3 2 5", "3.0e+00 +2 +.5q1"),
      test::gzip(lower.substr(0, 60)) + test::gzip(lower.substr(60)),
      test::gzip(test::widen(windows, 2, false, true)),
  };
  for (int kind = 0; kind < 8; ++kind) forms.push_back(test::widen(windows, kind < 4 ? 2 : 4, kind & 1, kind & 2));
  // Pairs of surrogates, one of which the end of a block splits, and then half of one.
  std::string wide = test::widen(lower.substr(0, lower.find("note")) + "no", 2, false, true);
  if (wide.size() % 4 == 0) wide += test::word('t', 2, false);
  for (int k = 0; k < 20000; ++k) wide += test::word(0xDE00D83D, 4, false);
  forms.push_back(wide + test::word(0xD83D, 2, false) + test::widen(lower.substr(lower.find("note")), 2, false, false));
  for (const std::string& form : forms) {
    const MatrixFile file = read(form);
    EXPECT_EQ(test::gather(file.matrix).values, expected) << form;
    EXPECT_TRUE(file.warnings.empty()) << form;
  }
  EXPECT_EQ(values(general + "2 2 2\n1 1 1.5-100\n2 2 -2.0+100\n"), (std::vector{1.5e-100, 0.0, 0.0, -2e100}));
}

TEST_F(Reading, RepeatedEntriesAreAmbiguous) {
  EXPECT_HAS(refusal(general + "2 2 3\n2 2 1\n1 1 1\n2 2 0.5\n"), "1 of its entries repeat earlier places");
}

TEST_F(Reading, TheLastLineNeedsNoEndUnlessDigitsMayBeLost) {
  const std::string start = general + "3 3 3\n";
  for (const char* rest : {"1 1 0.25\n2 2 1.5\n3 3 -1", "1 1 0.250000\n2 2 1.500000\n3 3 -1.000000",
                           "1 1 2.5000000000000e-01\n2 2 1.5\n3 3 -1 # last"}) {
    EXPECT_EQ(values(start + rest), (std::vector<double>{0.25, 0, 0, 0, 1.5, 0, 0, 0, -1})) << rest;
  }
  for (const char* rest : {"1 1 0.250000\n2 2 1.500000\n3 3 -1.0", "1 1 2.500e-01\n2 2 1.500e+00\n3 3 -4.200e-0",
                           "1 1 0.3333333333333333\n2 2 1.5\n3 3 -4.2"}) {
    EXPECT_HAS(refusal(start + rest), "line 5: the file stops at") << rest;
  }
}

TEST_F(Reading, AMaskServesOnlyAsASupport) {
  const std::string name = put(banner + "coordinate pattern general\n3 3 3\n1 2\n3 2\n1 2\n");
  const Dense found = test::gather(read_matrix(PETSC_COMM_WORLD, name, {Purpose::support}).matrix);
  for (int k = 0; k < 9; ++k) EXPECT_EQ(found.values[k] > 0, k % 2 == 1) << k;
  EXPECT_HAS(failure([&] { read_matrix(PETSC_COMM_WORLD, name, {Purpose::hamiltonian}); }), "places but no values");
}

TEST_F(Reading, RanksAgreeOnTheFileThatEachReads) {
  const int rank = petsc::rank(PETSC_COMM_WORLD);
  const bool is_alone = petsc::size(PETSC_COMM_WORLD) == 1;
  const std::string own = path(std::to_string(rank));
  const auto open_with = [&](const std::string& bytes) {
    fs::remove(own);
    if (!bytes.empty()) std::ofstream(own) << bytes;
    return failure([&] { open_on_every_rank(PETSC_COMM_WORLD, own); });
  };
  EXPECT_EQ(open_with("copies"), "accepted");
  EXPECT_HAS(open_with(rank == 1 ? "old" : "new"), is_alone ? "accepted" : "(rank 1) has another file");
  EXPECT_HAS(open_with(rank == 1 ? "" : "new"), is_alone ? "accepted" : "No such file or directory, on host");
}

TEST_F(Reading, AveragesRoundOffAndNamesTheWorstAsymmetry) {
  const double mean = (1 + 1.0000001) / 2;
  EXPECT_EQ(values(general + "2 2 2\n1 2 1\n2 1 1.0000001\n"), (std::vector{0.0, mean, mean, 0.0}));
  EXPECT_HAS(refusal(general + "4 4 4\n1 2 1\n2 1 1.1\n3 4 2\n4 3 2.5\n"), "entry (3, 4) is 2, but (4, 3) is 2.5");
  EXPECT_HAS(refusal(replaced(lower, "3 3 4\n1 1 2", "3 3 4\n1 2 3")), "entry (1, 2) is 3, but (2, 1) is -1");
}

TEST_F(Reading, NamesTheLineAndCauseOfBadText) {
  const std::string padding = "% " + std::string(100, '-') + "\n";
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "sample: is empty"},
      {"% nothing\n", "holds no matrix"},
      {"3 3 1\n1 1 1\n", "line 1: '3 3 1' starts none of the formats"},
      {general, "cut off before the line of sizes"},
      {general + "2 3 0\n", "line 2: the matrix is 2 by 3"},
      {general + "0 0 0\n", "at least one"},
      {general + "2 2 -1\n", "negative"},
      {general + "2 2 99999999999\n1 1 1\n", "line 2: the header claims 99999999999 entries"},
      {general + "9223372036854775807 9223372036854775807 0\n", "PetscInt"},
      {general + "1e30 1e30 1\n", "too large to count"},
      {banner + "array real general\n2000000000 2000000000\n", "more than the file can hold"},
      {banner + "array real general\n1 1 1\n1\n", "an array has two"},
      {general + padding + "2 2 3\n1 1 1\n", "line 4: the file ends after 1 of 3 entries"},
      {general + "2 2 2\n1 1 1\n2 2", "line 4: the value is missing; the file is cut off"},
      {general + "2 2 1\n1 1 1\n2 2 1\n", "line 4: there are more than the 1 entries"},
      {replaced(general + "2 2 1\n\n1 1 NaN\n", "\n", "\r\n"), "line 4: the value is NaN, which is not finite"},
      {general + "2 2 1\n1 1 1e999\n", "not finite"},
      {general + "2 2 1\n0 1 1\n", "line 3: the index (0, 1) is out of range"},
      {general + "2 2 1\n1 4294967297 1\n", "out of range"},
      {general + "2 2 1\n1.5 1 1\n", "not a whole number"},
      {general + "2 2 1\n1 1 0,5\n", "decimal point"},
      {general + "2 2 1\n1 1 ******\n", "Fortran format"},
      {general + "2 2 1\n1 1 1 0\n", "says that it is real"},
      {banner + "array pattern general\n1 1\n1\n", "write 'coordinate'"},
      {banner + "coordinate real skew-symmetric\n1 1 0\n", "'skew-symmetric', but must be"},
      {banner + "coordinate complex hermitian\n2 2 1\n2 2 1 0.5\n", "line 3: the matrix is not Hermitian"},
      {test::gzip(lower).substr(0, 60), "gzip data are cut off"},
      {test::gzip(lower).replace(30, 3, "???"), "gzip data are damaged"},
      {test::widen(lower, 2, false, true) + "1", "cut off inside a character"},
      {"# REAL\n T 2 4\n", "4 k-points"},
  };
  for (const auto& [text, cause] : cases) EXPECT_HAS(refusal(text), cause);
  EXPECT_HAS(failure([&] { read_matrix(PETSC_COMM_WORLD, path("absent")); }), "absent: cannot be opened");
  EXPECT_HAS(failure([&] { read_matrix(PETSC_COMM_WORLD, path("")); }), "is a folder");
}

TEST_F(Reading, OtherProgramsFormats) {
  for (const int n : {1, 2, 11}) {
    const Dense a = test::random_band(n, 2, n);
    for (int kind = 0; kind < 8; ++kind) {
      const test::Encoding encoding{
          .width = kind < 4 ? 4 : 8, .big_endian = (kind & 1) != 0, .complex = (kind & 2) != 0};
      const MatrixFile elsi = read(test::elsi_sample(a, 3, encoding));
      EXPECT_EQ(test::gather(elsi.matrix).values, a.values) << kind;
      EXPECT_EQ(elsi.electrons, 3);
      EXPECT_EQ(values(test::petsc_sample(a, encoding, encoding.big_endian)), a.values) << kind;
    }
    EXPECT_EQ(values(test::dftbplus_sample(a)), a.values);
    EXPECT_EQ(values(test::dftbplus_sample(a, {.complex = true})), a.values);
    EXPECT_EQ(values(test::gzip(test::elsi_sample(a, 3))), a.values);
    EXPECT_EQ(values(test::elsi_sample(a, 3) + "the rest of a longer matrix that it replaced"), a.values);
    EXPECT_FALSE(read(test::elsi_sample(a, -910910)).electrons);
  }
}

TEST_F(Reading, NamesTheCauseOfBadBinary) {
  Dense a = test::random_band(6, 1, 1);
  const test::Encoding complex{.complex = true, .imaginary = &a};
  for (const auto& bytes :
       {test::elsi_sample(a, 2, complex), test::petsc_sample(a, complex), test::dftbplus_sample(a, complex)}) {
    EXPECT_HAS(refusal(bytes), "the matrix is not Hermitian");
  }
  const auto patched = [](std::string bytes, std::size_t index, std::int64_t value, bool big_endian) {
    return bytes.replace(4 * index, 4, test::word(value, 4, big_endian));
  };
  const std::string elsi = test::elsi_sample(a, 2);
  const std::string binary = test::petsc_sample(a);
  EXPECT_HAS(refusal(patched(elsi, 5, 2'000'000'000, false)), "claims 6 rows and 2000000000 entries");
  EXPECT_HAS(refusal(patched(elsi, 16 + 5, 2, false)), "impossible length");
  EXPECT_HAS(refusal(patched(elsi, 16 + 6 + 17, 7, false)), "the index 7 of entry 18 is out of range");
  EXPECT_HAS(refusal(patched(binary, 4 + 5, 2, true)), "the rows hold 17 entries, but the header claims 18");
  EXPECT_HAS(refusal(patched(binary, 4 + 6 + 17, -1, true)), "the index -1 of entry 18 is out of range");
  EXPECT_HAS(refusal(patched(binary, 0, 1211214, true)), "PETSc vector");
  a(5, 5) = std::nan("");
  EXPECT_HAS(refusal(test::petsc_sample(a)), "entry (6, 6) is nan");
}

TEST_F(Reading, NoCutOffFileIsTakenQuietly) {
  const Dense a = test::random_band(3, 1, 2);
  for (const auto& bytes : {test::elsi_sample(a, 2), test::petsc_sample(a), test::dftbplus_sample(a),
                            test::coordinate_sample(a), test::gzip(test::coordinate_sample(a))}) {
    expect_every_cut_noticed(bytes, 5);
  }
}

TEST_F(Reading, ParsersSurviveRandomDamage) {
  using enum test::Parser;
  const Dense a = test::random_band(4, 1, 3);
  State state;
  state.matrices.push_back(test::distribute(a));
  checkpoint::save(PETSC_COMM_WORLD, path("saved"), checkpoint::fingerprint(state.matrices[0], nullptr, {}), state);
  for (const auto& [parser, sample] :
       {std::pair(stream, lower), std::pair(stream, test::dftbplus_sample(a)),
        std::pair(elsi, test::elsi_sample(a, 2, {.width = 8})),
        std::pair(petsc_binary, test::petsc_sample(a, {.width = 8})), std::pair(checkpoint, get("saved"))}) {
    expect_damage_survived(parser, sample);
  }
}

using Writing = Files;

TEST_F(Writing, EveryFormatGivesBackEveryBit) {
  std::mt19937 random(5);
  // The last size takes several batches to read and several pieces to write.
  for (const int n : {1, 2, 17, 420}) {
    Dense a = test::random_band(n, n > 100 ? n : 3, n);
    for (int i = 0; i < n; ++i) a(i, i) = std::ldexp(a(i, i), static_cast<int>(random() % 2090) - 1070);
    const auto matrix = test::distribute(a);
    for (const char* name : {"P.mtx", "P.mtx.gz", "P.petsc", "P.bin.gz", "P.npy", "P.npz"}) {
      write_matrix(path(name), matrix, n == 2);
      const MatrixFile file = read_matrix(PETSC_COMM_WORLD, path(name), {.takes_unconverged = n == 2});
      EXPECT_TRUE(test::gather(file.matrix).values == a.values) << name << ' ' << n;
      EXPECT_EQ(file.unconverged, n == 2) << name;
    }
  }
  EXPECT_TRUE(get("P.mtx").starts_with("%%MatrixMarket matrix coordinate real symmetric\n"));
  EXPECT_TRUE(get("P.mtx.gz").starts_with("\x1f\x8b"));
  EXPECT_EQ(file_count(), 6);
}

TEST_F(Writing, AgreesWithPetscsOwnReaderAndWriter) {
  const Dense a = test::random_band(9, 2, 4);
  write_matrix(path("ours.petsc"), test::distribute(a), true);
  Owned<PetscViewer> viewer;
  Owned<Mat> loaded;
  petsc::check(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path("ours.petsc").c_str(), FILE_MODE_READ, viewer.out()));
  petsc::check(MatCreate(PETSC_COMM_WORLD, loaded.out()));
  petsc::check(MatLoad(loaded, viewer));
  EXPECT_EQ(test::gather(loaded).values, a.values);

  Owned<Vec> diagonal;
  petsc::check(MatCreateVecs(loaded, diagonal.out(), nullptr));
  petsc::check(MatGetDiagonal(loaded, diagonal));
  petsc::check(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path("theirs").c_str(), FILE_MODE_WRITE, viewer.out()));
  petsc::check(MatView(loaded, viewer));
  petsc::check(VecView(diagonal, viewer));
  viewer.reset();
  EXPECT_EQ(test::gather(read_matrix(PETSC_COMM_WORLD, put(get("theirs"))).matrix).values, a.values);
  write_matrix(path("matrix.bin"), loaded);
  write_vector(path("vector.bin"), diagonal);
  EXPECT_EQ(get("matrix.bin") + get("vector.bin"), get("sample"));
}

TEST_F(Writing, AFailureLeavesTheOldFileWhole) {
  const std::string target = put("old", "P.mtx");
  const auto matrix = test::distribute(test::random_band(60, 5, 1));
  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{7000, before.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &small);
  const std::string message = failure([&] { write_matrix(target, matrix); }, Error::Kind::runtime);
  setrlimit(RLIMIT_FSIZE, &before);
  std::signal(SIGXFSZ, handler);
  EXPECT_HAS(message, "P.mtx: writing failed");
  EXPECT_EQ(get("P.mtx"), "old");
  EXPECT_EQ(file_count(), 1);
}

TEST_F(Writing, AShareTooLongToHoldIsMadeAgain) {
  const auto part = [](int rank) { return std::string((3 << 19) + rank, static_cast<char>('a' + rank)); };
  OutputFile file(PETSC_COMM_WORLD, path("long"), 1 << 20);
  file.write([&](Portion& portion) {
    for (const char c : part(petsc::rank(PETSC_COMM_WORLD))) portion.add({&c, 1});
  });
  file.write_once("end");
  file.commit();
  std::string expected;
  for (int rank = 0; rank < petsc::size(PETSC_COMM_WORLD); ++rank) expected += part(rank);
  EXPECT_TRUE(get("long") == expected + "end");
}

TEST_F(Writing, KeepsLinksAndPermissions) {
  const std::string target = put("old", "target");
  on_first([&] {
    chmod(target.c_str(), 0640);
    fs::create_symlink("target", path("link"));
    fs::create_symlink("future", path("dangling"));
  });
  for (const char* name : {"link", "dangling"}) {
    write_text(PETSC_COMM_WORLD, path(name), "new");
    EXPECT_TRUE(fs::is_symlink(path(name)));
  }
  EXPECT_EQ(get("target") + get("future"), "newnew");
  EXPECT_EQ(fs::status(target).permissions(), fs::perms{0640});
}

TEST_F(Writing, APipeGetsTheSameBytesAsAFile) {
  const auto matrix = test::distribute(test::random_band(10, 2, 6));
  on_first([&] { mkfifo(path("pipe").c_str(), 0600); });
  const int reader = open(path("pipe").c_str(), O_RDONLY | O_NONBLOCK);
  write_matrix(path("pipe"), matrix);
  write_matrix(path("file"), matrix);
  on_first([&] {
    std::string bytes(4096, '\0');
    bytes.resize(std::max<ssize_t>(0, ::read(reader, bytes.data(), bytes.size())));
    EXPECT_EQ(bytes, get("file"));
  });
  close(reader);
  EXPECT_TRUE(fs::is_fifo(path("pipe")));
}

TEST_F(Writing, KnowsBadPathsAndOtherNamesOfAFile) {
  const std::string input = put("H", "H.mtx");
  on_first([&] {
    fs::create_symlink("H.mtx", path("soft"));
    fs::create_hard_link(input, path("hard"));
    fs::create_symlink("loop", path("loop"));
  });
  for (const char* name : {"./H.mtx", "soft", "hard"}) EXPECT_EQ(identity_of(path(name)), identity_of(input)) << name;
  EXPECT_EQ(identity_of(path("new")), identity_of(path("./new")));
  EXPECT_NE(identity_of(path("new")), identity_of(input));
  for (const std::string& name : {input, path("new")}) EXPECT_NE(identity_of(name), "");
  EXPECT_EQ(identity_of("/dev/null"), "");
  EXPECT_HAS(failure([&] { require_writable(path("absent/P.mtx")); }), "its folder does not exist");
  for (const char* name : {"", ".", "absent/", "H.mtx/P.mtx", "loop"}) {
    EXPECT_HAS(failure([&] { require_writable(path(name)); }), "cannot be written") << name;
  }
  require_writable(path("new"));
  EXPECT_EQ(file_count(), 4);
}

class Checkpoint : public Files {
 protected:
  Checkpoint() {
    state.matrices.push_back(test::distribute(z));
    state.matrices.push_back(test::distribute(Dense(z.n)));
    state.scalars = {1.5, infinity};
  }
  [[nodiscard]] std::string load_refusal(const std::string& file, const checkpoint::Fingerprint& of) const {
    return failure([&] { checkpoint::load(PETSC_COMM_WORLD, file, of); });
  }

  const Dense h = test::random_band(5, 1, 1);
  const Dense z = test::random_band(5, 1, 2);
  const Owned<Mat> hamiltonian = test::distribute(h);
  const Options options = [] {
    Options chosen;
    chosen.occupied = 2;
    chosen.eta = 10;
    return chosen;
  }();
  const checkpoint::Fingerprint problem = checkpoint::fingerprint(hamiltonian, nullptr, options);
  State state;
};

TEST_F(Checkpoint, GoesFromOneRankToAny) {
  on_first([&] {
    State alone;
    alone.matrices.push_back(test::distribute(z, PETSC_COMM_SELF));
    alone.scalars = state.scalars;
    const auto same = checkpoint::fingerprint(test::distribute(h, PETSC_COMM_SELF), nullptr, options);
    checkpoint::save(PETSC_COMM_SELF, path("saved"), same, alone);
  });
  const State loaded = checkpoint::load(PETSC_COMM_WORLD, path("saved"), problem);
  EXPECT_EQ(test::gather(loaded.matrices.at(0)).values, z.values);
  EXPECT_EQ(loaded.scalars, state.scalars);
}

TEST_F(Checkpoint, RefusesAnotherProblem) {
  checkpoint::save(PETSC_COMM_WORLD, path("saved"), problem, state);
  const auto with = [&](void (*change)(Options&)) {
    Options other = options;
    change(other);
    return load_refusal(path("saved"), checkpoint::fingerprint(hamiltonian, nullptr, other));
  };
  EXPECT_HAS(with([](Options& o) { o.occupied = 3; }), "its -occupied differs");
  EXPECT_HAS(with([](Options& o) { o.beta = 1; }), "its -beta differs");
  EXPECT_HAS(with([](Options& o) { o.eta = 11; }), "its -eta differs");
  EXPECT_HAS(with([](Options& o) { o.band = 0; }), "its -band or -support differs");
  EXPECT_HAS(with([](Options& o) { o.method = Method::bregman; }), "its -method differs");
  EXPECT_HAS(with([](Options& o) { o.refit = true; }), "its -refit differs");
  EXPECT_HAS(with([](Options& o) { o.energy_error = 0.1; }), "its -energy_error differs");
  EXPECT_HAS(with([](Options& o) { o.is_complex = true; }), "real or complex");
  EXPECT_HAS(with([](Options& o) { o.chemical_potential = 0; }), "its -chemical_potential differs");
  EXPECT_HAS(with([](Options& o) { o.temperature = 0; }), "its -temperature differs");
  EXPECT_HAS(with([](Options& o) { o.overlap_cutoff = 1e-8; }), "its -overlap_cutoff differs");
  EXPECT_EQ(with([](Options& o) { o.units = Units::ev; }), "accepted");
  EXPECT_EQ(with([](Options& o) { o.tol = 1e-9; }), "accepted");
  EXPECT_EQ(with([](Options& o) { o.max_iterations = 1; }), "accepted");
  const Mat other = state.matrices[0];
  EXPECT_HAS(load_refusal(path("saved"), checkpoint::fingerprint(other, nullptr, options)), "its Hamiltonian differs");
  EXPECT_HAS(load_refusal(path("saved"), checkpoint::fingerprint(hamiltonian, other, options)), "its overlap differs");
}

TEST_F(Checkpoint, HoldsTheStateOfComplexSectors) {
  const auto up = test::distribute(test::random_band(6, 1, 3));
  const auto down = test::distribute(test::random_band(6, 1, 4));
  Options warm = options;
  warm.is_complex = true;
  warm.temperature = 300;
  warm.units = Units::hartree;
  const auto of = [&](const std::vector<Sector>& sectors, const std::vector<PetscInt>& atoms = {1, 2}) {
    return checkpoint::fingerprint(nullptr, nullptr, warm, sectors, atoms);
  };
  const std::vector<Sector> sectors{{1, up}, {2, down}};
  const Dense blocks = test::random_band(12, 2, 5);
  State saved;
  saved.matrices.push_back(test::distribute(blocks));
  checkpoint::save(PETSC_COMM_WORLD, path("saved"), of(sectors), saved);
  const State loaded = checkpoint::load(PETSC_COMM_WORLD, path("saved"), of(sectors));
  EXPECT_EQ(test::gather(loaded.matrices.at(0)).values, blocks.values);

  EXPECT_HAS(load_refusal(path("saved"), of({{1, up}})), "its count of -sectors differs");
  EXPECT_HAS(load_refusal(path("saved"), of({{2, up}, {1, down}})), "weights");
  EXPECT_HAS(load_refusal(path("saved"), of({{1, down}, {2, up}})), "its Hamiltonian differs");
  EXPECT_HAS(load_refusal(path("saved"), of({{1, up}, {2, down, up}})), "its overlap differs");
  EXPECT_HAS(load_refusal(path("saved"), of(sectors, {2, 1})), "its -atoms differs");
  warm.units = Units::ev;
  EXPECT_HAS(load_refusal(path("saved"), of(sectors)), "its -units differs");
}

TEST_F(Checkpoint, NoticesAnyChangedByteAndAnyCut) {
  checkpoint::save(PETSC_COMM_WORLD, path("saved"), problem, state);
  const std::string bytes = get("saved");
  for (std::size_t k = 0; k < bytes.size(); ++k) {
    std::string changed = bytes;
    changed[k] = static_cast<char>(changed[k] ^ 1 << k % 7);
    EXPECT_HAS(load_refusal(put(changed), problem), path("sample")) << "byte " << k;
    if (k % 8 != 0) continue;
    EXPECT_HAS(load_refusal(put(bytes.substr(0, k)), problem), path("sample")) << k << " bytes";
  }
  EXPECT_HAS(load_refusal(put(std::string(bytes).replace(15, 1, "\x03")), problem), "has format 3");
  EXPECT_HAS(load_refusal(put(test::petsc_sample(h)), problem), "is not a checkpoint");
}

}  // namespace
}  // namespace ldm::io
