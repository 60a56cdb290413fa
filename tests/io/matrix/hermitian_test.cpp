// Complex files, and the test of symmetry.
#include "io/files.hpp"
#include "ldm/solver.hpp"

namespace ldm::io {
namespace {

class Hermitian : public Files {
 protected:
  const std::string banner = "%%MatrixMarket matrix ";
  const std::string general = banner + "coordinate real general\n";
};

TEST_F(Hermitian, MatrixMarketInEveryLayout) {
  // [1, 2 - 3i; 2 + 3i, 4]
  const std::vector<double> expected{1, 0, 2, 3, 0, 1, -3, 2, 2, -3, 4, 0, 3, 2, 0, 4};
  for (const char* rest : {
           "coordinate complex hermitian\n2 2 3\n1 1 1 0\n2 1 2 3\n2 2 4 0\n",
           "coordinate complex hermitian\n2 2 3\n1 1 1 1e-17\n1 2 2 -3\n2 2 4 0\n",
           "coordinate complex general\n2 2 4\n1 2 2 -3\n2 1 2 3\n2 2 4 0\n1 1 1 0\n",
           "coordinate complex general\n2 2 3\n1 2 2 -3\n2 2 4 0\n1 1 1 0\n",
           "array complex general\n2 2\n1 0\n2 3\n2 -3\n4 0\n",
           "array complex hermitian\n2 2\n1 0\n2 3\n4 0\n",
       }) {
    const MatrixFile file = read(banner + rest);
    EXPECT_TRUE(file.is_complex && file.n == 2) << rest;
    EXPECT_EQ(test::gather(file.matrix).values, expected) << rest;
  }
  EXPECT_EQ(values(banner + "array complex hermitian\n2 2\n0 0\n0 1\n0 0\n"),
            (std::vector<double>{0, 0, 0, 1, 0, 0, -1, 0, 0, -1, 0, 0, 1, 0, 0, 0}));
}

TEST_F(Hermitian, OtherProgramsFormatsAndOurOwn) {
  for (const int n : {2, 7}) {
    const Dense a = test::random_band(n, 2, n);
    const Dense b = test::imaginary_part_for(a);
    const std::vector<double> expected = test::real_form(a, b).values;
    const test::Encoding encoding{.width = sizeof(PetscInt), .complex = true, .imaginary = &b};
    for (const auto& bytes : {test::elsi_sample(a, 2, encoding), test::petsc_sample(a, encoding),
                              test::petsc_sample(a, encoding, true), test::dftbplus_sample(a, encoding)}) {
      const MatrixFile file = read(bytes);
      EXPECT_TRUE(file.is_complex && file.n == n && file.warnings.empty());
      EXPECT_EQ(petsc::Ownership::of(file.matrix).local() % 2, 0);
      EXPECT_EQ(test::gather(file.matrix).values, expected);
    }
    const MatrixFile file = read(test::petsc_sample(a, encoding));
    for (const char* name : {"P.mtx", "P.petsc", "P.bin.gz", "P.npy.gz", "P.npz.gz"}) {
      write_matrix(path(name), file.matrix, n == 2, true);
      const MatrixFile again = read_matrix(PETSC_COMM_WORLD, path(name), {.takes_unconverged = n == 2});
      EXPECT_EQ(test::gather(again.matrix).values, expected) << name;
      EXPECT_EQ(again.unconverged, n == 2) << name;
    }
    EXPECT_TRUE(get("P.petsc").starts_with(test::petsc_sample(a, encoding)));
    EXPECT_TRUE(get("P.mtx").starts_with(banner + "coordinate complex hermitian\n"));
  }
}

TEST_F(Hermitian, OnlyRoundOffMakesAComplexFileReal) {
  const std::string start = banner + "coordinate complex hermitian\n3 3 2\n";
  EXPECT_FALSE(read(start + "2 1 1 1e-13\n3 3 1 0\n").is_complex);
  EXPECT_FALSE(read(start + "2 1 1e-17 1e-17\n3 3 1 0\n").is_complex);
  EXPECT_TRUE(read(start + "2 1 1 1e-11\n3 3 1 0\n").is_complex);
  EXPECT_TRUE(read(start + "2 1 1 0.005\n3 3 1e10 0\n").is_complex);
}

TEST_F(Hermitian, ARefusalNamesThePairAndItsLine) {
  EXPECT_HAS(refusal(banner + "coordinate complex general\n3 3 3\n1 1 1 0\n% note\n3 2 1 2\n2 3 1 2\n"),
             "sample, line 5: the matrix is not Hermitian: entry (2, 3) is 1+2i, but (3, 2) is 1+2i");
  EXPECT_HAS(refusal(banner + "coordinate complex symmetric\n2 2 1\n2 1 1 2\n"), "write 'hermitian' in place of");
  EXPECT_HAS(refusal(test::gzip(banner + "array complex hermitian\n2 2\n1 0\n0 0\n1 -1\n")),
             "line 5: the matrix is not Hermitian: entry (2, 2) is 1-1i, which is not real");
}

TEST_F(Hermitian, AHugeEntryExcusesNoOther) {
  const std::string noisy = general + "3 3 5\n1 2 -1\n2 1 -1.25\n2 3 -1\n3 2 -1\n3 3 1e8\n";
  EXPECT_HAS(refusal(noisy), "entry (1, 2) is -1, but (2, 1) is -1.25");
  EXPECT_HAS(refusal(noisy), "-symmetrize");
  EXPECT_HAS(refusal(general + "3 3 4\n1 2 -1\n2 1 -1\n2 3 -1\n3 3 1e8\n"), "entry (2, 3) is -1, but (3, 2) is 0");
  const MatrixFile averaged = read_matrix(PETSC_COMM_WORLD, put(noisy), {.symmetrize = true});
  EXPECT_EQ(test::gather(averaged.matrix)(1, 0), -1.125);
  EXPECT_HAS(averaged.warnings.at(0), "asymmetry was averaged away");

  Dense host = test::random_band(6, 1, 1);
  host(5, 5) = 1e8;
  host(0, 1) = 0;
  Options options;
  options.occupied = 2;
  EXPECT_HAS(failure([&] { static_cast<void>(solve(test::distribute(host), nullptr, options)); }),
             "not symmetric: entries (1, 2)");
  host(0, 1) = host(1, 0) + 1e-4;
  host(5, 5) = 1e3;
  EXPECT_HAS(solve(test::distribute(host), nullptr, options).warnings.at(0),
             "averaged away: in the Hamiltonian, entries (1, 2)");
}

TEST_F(Hermitian, OneTriangleIsMirroredWithAWarning) {
  for (const std::string& text :
       {general + "3 3 3\n1 2 -1\n2 3 -2\n3 3 1e6\n", banner + "array real general\n3 3\n0 -1 0\n0 0 -2\n0 0 1e6\n"}) {
    const MatrixFile file = read(text);
    EXPECT_EQ(test::gather(file.matrix).values, (std::vector<double>{0, -1, 0, -1, 0, -2, 0, -2, 1e6}));
    EXPECT_HAS(file.warnings.at(0), "only one triangle is stored");
  }
  EXPECT_HAS(refusal(general + "2 2 2\n1 2 1\n2 1 0\n"), "not symmetric");
}

TEST_F(Hermitian, FewDigitsAndNoiseAreStillAccepted) {
  for (const char* entries : {
           "1 1 -490.0000\n2 2 0.3000\n3 3 0.2000\n2 3 0.0124\n3 2 0.0123\n",
           "1 1 1\n2 2 1\n3 3 1\n1 2 1e-8\n2 1 -2e-8\n",
           "1 1 1\n2 2 1\n1 3 1e-8\n3 1 -2e-8\n3 3 0\n",
           "1 1 1\n2 2 1e-18\n2 3 1e-17\n3 2 -2e-17\n3 3 0\n",
       }) {
    EXPECT_EQ(refusal(general + "3 3 5\n" + entries), "accepted") << entries;
  }
}

TEST_F(Hermitian, EachKPointOfADftbplusFileHasAName) {
  std::vector<std::vector<double>> expected;
  std::string text = "#  REAL NALLORB NKPOINT\n F 3 3\n";
  for (int k = 0; k < 3; ++k) {
    const Dense a = test::random_band(3, 1, k);
    const Dense b = test::imaginary_part_for(a);
    const std::string sample = test::dftbplus_sample(a, {.complex = true, .imaginary = &b});
    text += sample.substr(sample.find("#   IKPOINT"));
    expected.push_back(test::real_form(a, b).values);
  }
  const std::string name = put(text);
  Scanner scanner(PETSC_COMM_WORLD);
  const auto part = [&](int k) {
    return test::gather(read_matrix(scanner, fmt::format("{}:{}", name, k), {}).matrix).values;
  };
  for (const int k : {3, 2, 2, 1}) EXPECT_EQ(part(k), expected[k - 1]) << k;
  EXPECT_HAS(failure([&] { read_matrix(PETSC_COMM_WORLD, name + ":4"); }), "there is no matrix 4");
  EXPECT_HAS(failure([&] { read_matrix(PETSC_COMM_WORLD, name + ":0"); }), "count from 1");
  EXPECT_HAS(failure([&] { read_matrix(PETSC_COMM_WORLD, name); }), "holds 3 k-points; name one as " + name + ":1");
  // A later matrix comes from the file that is still open.
  on_first([&] { fs::remove(name); });
  EXPECT_EQ(part(3), expected[2]);

  const std::string spins = "T 1 1\n1 1\n5\n1 2\n7\n";
  EXPECT_HAS(refusal(spins), "more than one matrix");
  EXPECT_EQ(test::gather(read_matrix(PETSC_COMM_WORLD, put(spins) + ":2").matrix)(0, 0), 7);
  EXPECT_HAS(failure([&] { read_matrix(PETSC_COMM_WORLD, put(general + "1 1 0\n") + ":1"); }), "leave out ':1'");
  EXPECT_EQ(read_matrix(PETSC_COMM_WORLD, put(general + "2 2 0\n", "odd:1")).n, 2);
}

}  // namespace
}  // namespace ldm::io
