#include <complex>
#include <numbers>

#include "bindings/c_api_fixture.hpp"
#include "support/systems.hpp"

namespace ldm::test {
namespace {

using Complex = std::complex<double>;

constexpr int sites = 12;
constexpr double beta = 3;
constexpr double mu = -0.4;
constexpr double near = 1e-5;

/// A ring's matrix with `bond` from each site to the next, in the arrays of a host.
struct RingArrays : HostArrays {
  RingArrays(double diagonal, Complex bond) : HostArrays(pattern(), PETSC_COMM_WORLD, 1) {
    for (std::size_t k = 0; k < columns.size(); ++k) {
      const std::int64_t step = step_of(k);
      complex_values.push_back(step == 0 ? diagonal : step == 1 ? bond : std::conj(bond));
      values[k] = complex_values[k].real();
    }
    as_real = as_complex = view();
    as_complex.values = reinterpret_cast<const double*>(complex_values.data());
  }
  RingArrays(const RingArrays&) = delete;

  /// Column minus row of an entry, around the ring.
  [[nodiscard]] std::int64_t step_of(std::size_t entry) const {
    return (columns[entry] - base - first - static_cast<std::int64_t>(entry / 3) + sites) % sites;
  }
  static Dense pattern() {
    Dense a = identity(sites);
    for (int i = 0; i < sites; ++i) a(i, (i + 1) % sites) = a((i + 1) % sites, i) = 1;
    return a;
  }

  std::vector<Complex> complex_values;
  ldm_csr as_real{};
  ldm_csr as_complex{};
};

/// Plane waves diagonalise H and S, whatever the flux.
struct Ring {
  Complex hopping;
  Complex overlap = 0;

  /// The sum over levels of their occupations times term(k, S(k)).
  template <class Term>
  [[nodiscard]] Complex sum(const Term& term) const {
    Complex total = 0;
    for (int level = 0; level < sites; ++level) {
      const double k = 2 * std::numbers::pi * level / sites;
      const double s = 1 + 2 * (overlap * std::polar(1.0, k)).real();
      total += term(k, s) / (1 + std::exp(beta * (2 * (hopping * std::polar(1.0, k)).real() / s - mu)));
    }
    return total;
  }
  [[nodiscard]] double trace() const {
    return sum([](double, double) { return 1.0; }).real();
  }
  [[nodiscard]] Complex density(std::int64_t step) const {
    return sum([&](double k, double s) { return std::polar(1 / (sites * s), -k * static_cast<double>(step)); });
  }
  [[nodiscard]] double band_energy() const { return 2 * sites * (std::conj(hopping) * density(1)).real(); }
};

const Complex with_flux = -std::polar(1.0, 0.3);

class CPhysics : public CApi {
 protected:
  void SetUp() override {
    CApi::SetUp();
    set("beta", beta);
    set("want_populations", 1);
  }

  void expect_results_of(const Ring& ring, bool is_complex) {
    EXPECT_NEAR(get("trace"), ring.trace(), sites * near);
    EXPECT_NEAR(get("band_energy"), ring.band_energy(), sites * near);
    RingArrays p(NAN, NAN);
    const int status = is_complex ? ldm_get_complex_on_pattern(solver, "density", &p.as_real,
                                                               reinterpret_cast<double*>(p.complex_values.data()))
                                  : ldm_get_on_pattern(solver, "density", &p.as_real, p.values.data());
    ASSERT_EQ(status, LDM_SUCCESS) << ldm_message();
    for (std::size_t k = 0; k < p.columns.size(); ++k) {
      EXPECT_LT(std::abs((is_complex ? p.complex_values[k] : p.values[k]) - ring.density(p.step_of(k))), near);
    }
    std::vector<double> populations(p.as_real.rows);
    EXPECT_EQ(ldm_get_populations(solver, p.as_real.rows, populations.data()), LDM_SUCCESS) << ldm_message();
    EXPECT_THAT(populations, testing::Each(testing::DoubleNear(ring.trace() / sites, near)));
  }

  const RingArrays real_h{0, -1};
  const RingArrays complex_h{0, with_flux};
};

TEST_F(CPhysics, SolvesARingWithAFluxByEitherMatrixFunction) {
  const Ring ring{with_flux, std::polar(0.1, -0.5)};
  const RingArrays overlap(1, ring.overlap);
  ASSERT_EQ(ldm_set_overlap_complex_csr(solver, &overlap.as_complex), LDM_SUCCESS) << ldm_message();
  set("occupied", ring.trace());
  for (const char* function : {"polynomial", "dense"}) {
    ldm_set_choice(solver, "matrix_function", function);
    ASSERT_EQ(ldm_solve_complex_csr(solver, &complex_h.as_complex), LDM_SUCCESS) << ldm_message();
    expect_results_of(ring, true);
    EXPECT_NEAR(get("chemical_potential"), mu, near);
    const char* ran = "";
    EXPECT_EQ(ldm_get_choice(solver, "matrix_function", &ran), LDM_SUCCESS);
    EXPECT_STREQ(ran, function);
  }

  ldm_csr p{};
  expect_refusal(ldm_get_csr(solver, "density", 1, &p), "into complex arrays");
  ASSERT_EQ(ldm_get_complex_csr(solver, "density", 1, &p), LDM_SUCCESS);
  ASSERT_EQ(p.rows, complex_h.as_real.rows);
  ASSERT_EQ(p.entries, p.rows * sites);
  for (std::int64_t k = 0; k < p.entries; ++k) {
    const Complex exact = ring.density(p.columns[k] - 1 - complex_h.first - k / sites);
    EXPECT_LT(std::abs(Complex(p.values[2 * k], p.values[2 * k + 1]) - exact), near);
  }
}

TEST_F(CPhysics, KeepsARealOverlapThroughRealAndComplexSolvesAtFixedMu) {
  const RingArrays overlap(1, 0.1);
  ASSERT_EQ(ldm_set_overlap_csr(solver, &overlap.as_real), LDM_SUCCESS);
  set("occupied", 1);
  set("chemical_potential", mu);
  expect_refusal(ldm_solve_csr(solver, &real_h.as_real), "chemical_potential");
  set("occupied", INFINITY);
  for (const bool is_complex : {false, true, false}) {
    ASSERT_EQ(
        is_complex ? ldm_solve_complex_csr(solver, &complex_h.as_complex) : ldm_solve_csr(solver, &real_h.as_real),
        LDM_SUCCESS)
        << ldm_message();
    expect_results_of({is_complex ? with_flux : -1, 0.1}, is_complex);
  }
  ldm_csr p{};
  expect_refusal(ldm_get_complex_csr(solver, "density", 0, &p), "into real arrays");
}

TEST_F(CPhysics, TakesKelvinAndAComplexMat) {
  constexpr double kelvin_in_an_ev = 11604.518;
  Dense real_form(2 * sites);
  for (int i = 0; i < 2 * sites; i += 2) {
    const int j = (i + 2) % (2 * sites);
    real_form(i, j) = real_form(j, i) = real_form(i + 1, j + 1) = real_form(j + 1, i + 1) = with_flux.real();
    real_form(i + 1, j) = real_form(j, i + 1) = with_flux.imag();
    real_form(i, j + 1) = real_form(j + 1, i) = -with_flux.imag();
  }
  set("is_complex", 1);
  set("occupied", Ring{with_flux}.trace());
  set("beta", INFINITY);
  set("temperature", kelvin_in_an_ev / beta);
  expect_refusal(ldm_solve_mat(solver, distribute(real_form)), "units");
  expect_refusal(ldm_set_choice(solver, "units", "joule"), "hartree");
  ASSERT_EQ(ldm_set_choice(solver, "units", "ev"), LDM_SUCCESS);
  ASSERT_EQ(ldm_solve_mat(solver, distribute(real_form)), LDM_SUCCESS) << ldm_message();
  EXPECT_NEAR(get("beta"), beta, near);
  EXPECT_NEAR(get("band_energy"), Ring{with_flux}.band_energy(), sites * near);
}

TEST_F(CPhysics, RefusesBadComplexMatrices) {
  set("occupied", 1);
  for (const auto& [imaginary, words] : {std::pair{double{NAN}, "is nan"}, {1.0, "Hamiltonian is not"}}) {
    RingArrays damaged(0, with_flux);
    if (damaged.first == 0) damaged.complex_values[0].imag(imaginary);
    expect_refusal(ldm_solve_complex_csr(solver, &damaged.as_complex), words);
  }
  if (petsc::size(comm) > 1) {
    const auto call = petsc::rank(comm) == 0 ? ldm_solve_csr : ldm_solve_complex_csr;
    expect_refusal(call(solver, &complex_h.as_complex), "complex on some ranks");
  }
  ASSERT_EQ(ldm_set_overlap_mat(solver, distribute(identity(sites))), LDM_SUCCESS);
  expect_refusal(ldm_solve_complex_csr(solver, &complex_h.as_complex), "a real Mat");
}

TEST_F(CPhysics, SectorsShareOneChemicalPotential) {
  const std::array rings{Ring{-1, 0.1}, Ring{with_flux, {0, 0.2}}};
  const std::array weights{0.5, 1.5};
  const RingArrays shared(1, rings[0].overlap);
  const RingArrays own(1, rings[1].overlap);
  set("occupied", INFINITY);  // The weights add up to 2, so a state holds one electron.
  set("electrons", weights[0] * rings[0].trace() + weights[1] * rings[1].trace());
  ASSERT_EQ(ldm_set_overlap_csr(solver, &shared.as_real), LDM_SUCCESS);
  for (const char* function : {"polynomial", "dense"}) {
    ldm_set_choice(solver, "matrix_function", function);
    ASSERT_EQ(ldm_add_sector_csr(solver, weights[0], &real_h.as_real, nullptr), LDM_SUCCESS);
    ASSERT_EQ(ldm_add_sector_complex_csr(solver, weights[1], &complex_h.as_complex, &own.as_complex), LDM_SUCCESS);
    ASSERT_EQ(ldm_solve_sectors(solver), LDM_SUCCESS) << ldm_message();
    EXPECT_NEAR(get("chemical_potential"), mu, near);
    EXPECT_NEAR(get("band_energy"), weights[0] * rings[0].band_energy() + weights[1] * rings[1].band_energy(),
                sites * near);
    for (const int sector : {0, 1}) {
      ASSERT_EQ(ldm_select_sector(solver, sector), LDM_SUCCESS);
      expect_results_of(rings[sector], true);
    }
  }

  double value = 0;
  Mat p = nullptr;
  expect_refusal(ldm_get_number(solver, "objective", &value), "LDM_ALL_SECTORS");
  expect_refusal(ldm_select_sector(solver, 2), "not among the 2");
  expect_refusal(ldm_get_mat(solver, "density", &p), "not among the 2");
  ASSERT_EQ(ldm_select_sector(solver, LDM_ALL_SECTORS), LDM_SUCCESS);
  expect_refusal(ldm_get_mat(solver, "density", &p), "ldm_select_sector");
  expect_refusal(ldm_solve_sectors(solver), "no sectors");
}

TEST_F(CPhysics, ARefusedSectorStopsTheNextSolve) {
  const Owned<Mat> ring = distribute(identity(sites) - RingArrays::pattern());
  set("occupied", Ring{-1}.trace());
  for (const double weight : {0.0, -1.0, double{NAN}, double{INFINITY}}) {
    expect_refusal(ldm_add_sector_mat(solver, weight, ring, nullptr), "must be positive");
  }
  if (petsc::size(comm) > 1)
    expect_refusal(ldm_add_sector_mat(solver, 1 + petsc::rank(comm), ring, nullptr), "differs");
  expect_refusal(ldm_add_sector_csr(solver, 1, nullptr, nullptr), "is null");
  ASSERT_EQ(ldm_add_sector_mat(solver, 1, ring, nullptr), LDM_SUCCESS);
  expect_refusal(ldm_solve_sectors(solver), "a sector was refused");

  ASSERT_EQ(ldm_add_sector_mat(solver, 1, ring, nullptr), LDM_SUCCESS);
  ASSERT_EQ(ldm_solve_sectors(solver), LDM_SUCCESS) << ldm_message();
  EXPECT_NEAR(get("band_energy"), Ring{-1}.band_energy(), sites * near);
}

TEST_F(CPhysics, AtomsAreNotPenalisedInside) {
  // Separate atoms: two with the levels -1 and 1, one with the level 2, and one with -4 and -2.
  constexpr double eta = 10;
  constexpr double energy = -8;
  constexpr int filled = 4;
  const std::vector<std::int64_t> orbitals{2, 1, 2, 2};
  Dense atoms(7);
  for (const int first : {0, 3, 5}) atoms(first, first + 1) = atoms(first + 1, first) = -1;
  atoms(2, 2) = 2;
  atoms(3, 3) = atoms(4, 4) = -3;
  set("beta", INFINITY);
  set("eta", eta);
  set("occupied", filled);
  ASSERT_EQ(ldm_set_atoms(solver, std::ssize(orbitals), orbitals.data()), LDM_SUCCESS) << ldm_message();
  ASSERT_EQ(solve(atoms), LDM_SUCCESS) << ldm_message();
  EXPECT_NEAR(get("objective"), energy + filled / eta, near);
  std::vector<double> populations(orbitals.size());
  ASSERT_EQ(ldm_get_atom_populations(solver, std::ssize(populations), populations.data()), LDM_SUCCESS);
  EXPECT_THAT(populations, testing::Pointwise(testing::DoubleNear(near), {1, 0, 2, 1}));
  expect_refusal(ldm_get_atom_populations(solver, 3, populations.data()), "there are 4 atoms");

  // Entry by entry, each half-filled atom pays for its bond too.
  ASSERT_EQ(ldm_set_atoms(solver, 0, nullptr), LDM_SUCCESS);
  ASSERT_EQ(solve(atoms), LDM_SUCCESS) << ldm_message();
  EXPECT_NEAR(get("objective"), energy + (filled + 2) / eta, near);
  expect_refusal(ldm_get_atom_populations(solver, 4, populations.data()), "set the atoms");
}

/// On the diagonal alone, the lowest sites are filled.
TEST_F(CPhysics, KeepsToASupport) {
  const HostArrays arrays(identity(n), comm, 1);
  ldm_csr support = arrays.view();
  ASSERT_EQ(ldm_set_support_csr(solver, &support), LDM_SUCCESS) << ldm_message();
  set("beta", INFINITY);
  set("occupied", n / 2.0);
  set("tol", 1e-3);
  ASSERT_EQ(solve(ring(n, 3)), LDM_SUCCESS) << ldm_message();
  EXPECT_NEAR(get("objective"), -1.5 * n / 2, 1.5e-3 * n / 2);

  support.base = 2;
  expect_refusal(ldm_set_support_csr(solver, &support), "base");
  expect_refusal(solve(ring(n, 3)), "support was refused");
  ASSERT_EQ(ldm_set_support_mat(solver, nullptr), LDM_SUCCESS);
  set("on_pattern", 1);
  ASSERT_EQ(solve(ring(n, 3)), LDM_SUCCESS) << ldm_message();
  EXPECT_LT(get("objective"), -1.6 * n / 2);
}

TEST_F(CPhysics, RefusesBadAtoms) {
  const auto set_atoms = [&](const std::vector<std::int64_t>& orbitals) {
    return ldm_set_atoms(solver, std::ssize(orbitals), orbitals.data());
  };
  expect_refusal(ldm_set_atoms(solver, -1, nullptr), "-1 atoms");
  expect_refusal(ldm_set_atoms(solver, 1, nullptr), "orbitals is null");
  expect_refusal(set_atoms({n, 0}), "atom 2 of 2 has 0 orbitals");
  if (petsc::size(comm) > 1) expect_refusal(set_atoms({1 + petsc::rank(comm), 1}), "atoms differ");
  expect_refusal(solve(h), "atoms were refused");
  ASSERT_EQ(set_atoms({1, n}), LDM_SUCCESS) << ldm_message();
  expect_refusal(solve(h), std::to_string(n + 1));
}

}  // namespace
}  // namespace ldm::test
