#include "bindings/elsi/density.hpp"

#include <algorithm>
#include <cstdio>

#include "bindings/elsi/entry.hpp"
#include "bindings/elsi/levels.hpp"
#include "function/smearing.hpp"
#include "petsc/comm.hpp"
#include "petsc/redistribute.hpp"
#include "petsc/scope.hpp"
#include "solver/input/choices.hpp"
#include "solver/input/input_matrix.hpp"

namespace ldm::elsi {
namespace {

/// The sectors are the diagonal blocks of one matrix, and the rows of each lie on the ranks of its own group. As it is
/// Hermitian, its rows are the conjugates of the host's columns.
class Sectors {
 public:
  Sectors(MPI_Comm all, const Setup& setup)
      : owners_(all, petsc::Ownership::even(setup.checked_comm(), setup.n).local()), weights_(setup.sectors()) {
    std::vector<double> rows(setup.sectors());
    rows[setup.sector()] = owners_.local();
    petsc::sum_in_place(all, rows);
    for (int k = 0; k < setup.sectors(); ++k) {
      if (rows[k] == setup.n) continue;
      throw input_error(
          "spin {} and k-point {} belong to {:.3g} groups of ranks; give each its own through elsi_set_spin and "
          "elsi_set_kpoint, and all of them to elsi_set_mpi_global",
          k / setup.kpoints + 1, k % setup.kpoints + 1, rows[k] / setup.n);
    }
    if (petsc::rank(setup.checked_comm()) == 0) weights_[setup.sector()] = setup.weight;
    petsc::sum_in_place(all, weights_);
  }

  [[nodiscard]] const std::vector<double>& weights() const { return weights_; }

  [[nodiscard]] Owned<Mat> matrix(const Places& places, Input values, double negligible) const {
    Columns own = collect(owners_, places, values, negligible);
    for (Complex& value : own.values) value = std::conj(value);
    if (values.is_complex) return petsc::make_aij(owners_.comm(), petsc::real_form(own));
    petsc::LocalRows rows{std::move(own.offsets), std::move(own.columns), {}};
    for (const Complex value : own.values) rows.values.push_back(value.real());
    return petsc::make_aij(owners_.comm(), std::move(rows));
  }

  void hand_back(Mat matrix, double factor, const Places& places, Output values) const {
    petsc::LocalRows rows = solver::stored_rows(matrix, values.is_complex);
    const Input entries{rows.values.data(), values.is_complex};
    Columns columns{std::move(rows.offsets), std::move(rows.columns), {}};
    columns.values.resize(columns.columns.size());
    for (std::size_t k = 0; k < columns.values.size(); ++k) columns.values[k] = factor * std::conj(entries[k]);
    spread(owners_, places, columns, values);
  }

 private:
  petsc::Ownership owners_;
  std::vector<double> weights_;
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
  if (!setup.gives_projector()) return difference_in_smearing(options);
  const double states = std::round(setup.states_of_sector());
  const auto differs = [&](const auto& own) { return std::abs(own.trace - states) > std::sqrt(options.tol); };
  if (!(result.sectors.empty() ? differs(result) : std::ranges::any_of(result.sectors, differs))) return {};
  return fmt::format(
      "libOMM and NTPoly would fill {} states of each spin and k-point; ldm puts the host's electrons "
      "into the lowest states of all, so the result differs from ELSI's",
      states);
}

void tell(const Setup& setup, const Options& options, const Result& result, double seconds) {
  std::ranges::for_each(result.warnings, warn_once);
  warn_once(difference_from_elsi(setup, options, result));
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
  if ((h.is_complex ? 2.0 : 1.0) * setup.n * setup.sectors() >= std::numeric_limits<PetscInt>::max())
    throw input_error("the sectors have more rows in all than PetscInt can count; use a PETSc with 64-bit indices");
  const Sectors sectors(all, setup);
  const PetscInt first = static_cast<PetscInt>(setup.sector()) * setup.n;
  for (Place& place : places) place = {first + place.row, first + place.column};
  // A stored zero of a sparse layout is an entry that the host wants.
  const double negligible = setup.wants_pattern() ? -1 : 0;

  if (petsc::any(all, places != places_) || was_complex != h.is_complex || setup.unit_overlap) forget_overlap();
  places_ = std::move(places);
  hamiltonian_ = sectors.matrix(places_, h, negligible);
  if (!std::exchange(knows_overlap_, !setup.unit_overlap)) {
    overlap_ = setup.unit_overlap ? Owned<Mat>() : sectors.matrix(places_, s, negligible);
    solver_.set_overlap(overlap_);
  }
  const Result result = sectors.weights() == std::vector{1.0} ? solver_.solve(hamiltonian_)
                                                              : solver_.solve_joined(hamiltonian_, sectors.weights());
  if (!result.converged())
    throw run_error("{}; PETSC_OPTIONS takes these options as -ldm_tol and so on", result.message);

  const double factor = setup.spin_factor();
  HostDensity density{factor * result.band_energy, result.chemical_potential, factor * result.entropy / result.beta,
                      std::vector<double>((h.is_complex ? 2 : 1) * places_.size()), h.is_complex};
  sectors.hand_back(result.density, factor, places_, p);
  sectors.hand_back(result.energy_density, factor, places_, {density.weighted.data(), h.is_complex});
  if (petsc::rank(all) == 0) tell(setup, options, result, MPI_Wtime() - start);
  return density;
}

void DensitySolver::add_levels(const Setup& setup, HostDensity& last) {
  if (!last.levels.empty()) return;
  const petsc::Scope scope;
  const petsc::SubComm group(session_.comm(), setup.sector());
  const auto own_block = [&](Mat joined) {
    if (joined == nullptr) return Owned<Mat>();
    petsc::LocalRows rows = petsc::local_rows(joined);
    for (PetscInt& column : rows.columns) column %= static_cast<PetscInt>(setup.n) * (last.is_complex ? 2 : 1);
    return petsc::make_aij(group, std::move(rows));
  };
  const Owned<Mat> h = own_block(hamiltonian_);
  last.levels = levels_of(h, own_block(overlap_), last.is_complex);
  const Options& options = solver_.options();
  const function::Broadening shape{options.smearing, options.smearing_order};
  for (const double level : last.levels)
    last.occupations.push_back(setup.spin_factor() *
                               shape.occupation(options.beta * (level - last.chemical_potential)));
}

}  // namespace ldm::elsi
