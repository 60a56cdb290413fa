#include "bindings/elsi/density.hpp"

#include <algorithm>
#include <cstdio>
#include <set>

#include "petsc/comm.hpp"
#include "petsc/redistribute.hpp"
#include "petsc/scope.hpp"
#include "solver/input/choices.hpp"

namespace ldm::elsi {
namespace {

/// The columns of a Hermitian matrix are the conjugates of its rows.
Columns conjugated(Columns columns) {
  for (Complex& value : columns.values) value = std::conj(value);
  return columns;
}

/// The rows of each sector lie on the ranks of its own group.
class Sectors {
 public:
  Sectors(MPI_Comm all, const Setup& setup) : own_(setup.sector()), weights_(setup.sectors()) {
    const PetscInt rows = petsc::Ownership::even(setup.checked_comm(), setup.n).local();
    for (int k = 0; k < setup.sectors(); ++k) {
      if (owners_.emplace_back(all, k == own_ ? rows : 0).total() == setup.n) continue;
      throw input_error(
          "spin {} and k-point {} belong to {} groups of ranks; give each its own through elsi_set_spin and "
          "elsi_set_kpoint, and all of them to elsi_set_mpi_global",
          k / setup.kpoints + 1, k % setup.kpoints + 1, owners_.back().total() / setup.n);
    }
    if (petsc::rank(setup.comm) == 0) weights_[own_] = setup.weight;
    petsc::sum_in_place(all, weights_);
  }

  [[nodiscard]] double weight(std::size_t sector) const { return weights_[sector]; }

  [[nodiscard]] std::vector<Owned<Mat>> matrices(const Places& places, Input values, double negligible) const {
    Columns own = conjugated(collect(owners_[own_], places, values, negligible));
    std::vector<Owned<Mat>> matrices;
    for (const petsc::Ownership& owners : owners_) {
      petsc::LocalRows rows;
      if (owners.local() > 0 && values.is_complex) {
        rows = petsc::real_form(own);
      } else if (owners.local() > 0) {
        rows = {own.offsets, own.columns, {}};
        for (const Complex value : own.values) rows.values.push_back(value.real());
      }
      matrices.push_back(petsc::make_aij(owners.comm(), std::move(rows)));
    }
    return matrices;
  }

  /// `matrix` is that of this rank's sector.
  void hand_back(Mat matrix, double factor, const Places& places, Output values) const {
    Columns columns;
    if (values.is_complex) {
      columns = conjugated(petsc::complex_rows(matrix));
    } else {
      petsc::LocalRows rows = petsc::local_rows(matrix);
      columns = {std::move(rows.offsets), std::move(rows.columns), {rows.values.begin(), rows.values.end()}};
    }
    const petsc::Ownership& owners = owners_[own_];
    spread(
        owners, places, [&](Place place) { return factor * entry_of(columns, owners.begin(), place); }, values);
  }

 private:
  int own_;
  std::vector<double> weights_;
  std::vector<petsc::Ownership> owners_;
};

/// Ranks that were told different things would solve different problems, or wait for each other.
void require_agreement(MPI_Comm all, const Setup& setup, const Options& options) {
  for (const auto& [name, value] : std::initializer_list<std::pair<const char*, double>>{
           {"n_basis", setup.n},
           {"counts of spins", setup.spins},
           {"counts of k-points", setup.kpoints},
           {"counts of electrons", options.occupied},
           {"broadening widths", options.beta},
           {"broadening schemes", static_cast<int>(options.smearing)},
           {"broadening orders", options.smearing_order},
           {"values of elsi_set_unit_ovlp", setup.unit_overlap},
           {"kinds of matrix, real and complex", options.is_complex}}) {
    if (petsc::min(all, value) != petsc::max(all, value))
      throw input_error("the ranks have different {}; set the same on all", name);
  }
}

/// How the result differs from what ELSI would have given. Empty if it does not.
std::string difference_from_elsi(const Setup& setup, const Options& options, const Result& result) {
  if (options.smearing == Smearing::cold) {
    return "cold smearing follows Marzari and Vanderbilt, and ELSI 2.9.1 mirrors their function about mu; "
           "occupations and the entropy differ from ELSI's";
  }
  if (options.smearing == Smearing::methfessel_paxton) {
    return fmt::format(
        "Methfessel-Paxton smearing has its authors' coefficients, and ELSI 2.9.1 has others; {} from ELSI's",
        options.smearing_order > 1 ? "occupations and the entropy differ" : "the entropy differs");
  }
  const double states = std::round(setup.states_of_sector());
  const auto differs = [&](const auto& own) { return std::abs(own.trace - states) > std::sqrt(options.tol); };
  if (!setup.gives_projector() ||
      !(result.sectors.empty() ? differs(result) : std::ranges::any_of(result.sectors, differs)))
    return {};
  return fmt::format(
      "libOMM and NTPoly would fill {} states of each spin and k-point; ldm puts the host's electrons "
      "into the lowest states of all, so the result differs from ELSI's",
      states);
}

void tell(const Setup& setup, const Options& options, const Result& result, double seconds) {
  static std::set<std::string> told{""};  // A host may make a handle for each geometry.
  std::vector<std::string> warnings = result.warnings;
  warnings.push_back(difference_from_elsi(setup, options, result));
  for (const std::string& warning : warnings) {
    if (told.insert(warning).second) fmt::print(stderr, "ldm: warning: {}\n", warning);
  }
  if (!setup.monitors()) return;
  fmt::print("ldm: {}, {:.3g} s, matrix error {:.1e}, mu {:.8g}\n",
             solver::name_in(solver::matrix_functions, result.matrix_function), seconds, result.matrix_error,
             result.chemical_potential);
  static_cast<void>(std::fflush(stdout));
}

}  // namespace

bool DensitySolver::runs_on(MPI_Comm all) const {
  int likeness = MPI_UNEQUAL;
  petsc::check_mpi(MPI_Comm_compare(all, session_.comm(), &likeness));
  return likeness == MPI_CONGRUENT;
}

HostDensity DensitySolver::solve(const Setup& setup, Places places, Input h, Input s, Output p) {
  const petsc::Scope scope;
  const double start = MPI_Wtime();
  MPI_Comm all = session_.comm();
  const bool was_complex = solver_.options().is_complex;
  Options& options = solver_.options() = setup.options();
  options.is_complex = h.is_complex;
  require_agreement(all, setup, options);
  const Sectors sectors(all, setup);
  // A stored zero of a sparse layout is an entry that the host wants.
  const double negligible = setup.format != Format::blacs_dense ? -1
                            : setup.solver == HostSolver::pexsi ? setup.zero
                                                                : 0;

  if (petsc::any(all, places != places_) || was_complex != h.is_complex || setup.unit_overlap) forget_overlap();
  places_ = std::move(places);
  const std::vector<Owned<Mat>> hamiltonians = sectors.matrices(places_, h, negligible);
  const bool is_plain = setup.sectors() == 1 && sectors.weight(0) == 1;
  if (overlaps_.size() != hamiltonians.size()) {
    overlaps_ = setup.unit_overlap ? std::vector<Owned<Mat>>() : sectors.matrices(places_, s, negligible);
    solver_.set_overlap(is_plain && !setup.unit_overlap ? Mat(overlaps_.front()) : nullptr);
  }
  std::vector<Sector> list;
  for (std::size_t k = 0; k < hamiltonians.size(); ++k) {
    list.push_back({sectors.weight(k), hamiltonians[k], setup.unit_overlap ? nullptr : Mat(overlaps_[k])});
  }
  const Result result = is_plain ? solver_.solve(hamiltonians.front()) : solver_.solve_sectors(list);
  if (!result.converged())
    throw run_error("{}; PETSC_OPTIONS takes these options as -ldm_tol and so on", result.message);

  const double factor = setup.spin_factor();
  HostDensity density{factor * result.band_energy, result.chemical_potential, factor * result.entropy / result.beta,
                      std::vector<double>((h.is_complex ? 2 : 1) * places_.size()), h.is_complex};
  const auto hand_back = [&](const auto& own) {
    sectors.hand_back(own.density, factor, places_, p);
    sectors.hand_back(own.energy_density, factor, places_, {density.weighted.data(), h.is_complex});
  };
  is_plain ? hand_back(result) : hand_back(result.sectors[setup.sector()]);
  if (petsc::rank(all) == 0) tell(setup, options, result, MPI_Wtime() - start);
  return density;
}

}  // namespace ldm::elsi
