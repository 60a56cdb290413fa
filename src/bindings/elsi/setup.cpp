#include "bindings/elsi/setup.hpp"

#include <string_view>

#include "petsc/comm.hpp"
#include "petsc/options.hpp"
#include "petsc/redistribute.hpp"
#include "solver/input/input_options.hpp"

namespace ldm::elsi {
namespace {

/// Hosts converge their charges to about this, and noise above it would cost them cycles.
constexpr double default_tolerance = 1e-8;

constexpr const char* monitor_flag = "-ldm_monitor";

void refuse_unread_options() {
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  petsc::check(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  std::string unread;
  for (const std::string_view name : std::span(names, count)) {
    if (name.starts_with("ldm_") && name != &monitor_flag[1]) unread = name;
  }
  petsc::check(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  if (!unread.empty()) throw input_error("-{} in PETSC_OPTIONS is not an option; see ldm solve -help", unread);
}

auto filling_of(const Options& options) {
  return std::tie(options.occupied, options.chemical_potential, options.beta, options.temperature, options.smearing,
                  options.smearing_order, options.electrons, options.spinors);
}

}  // namespace

void Distribution::init(int parallel_mode, int n_basis, double n_electron) {
  if (parallel_mode != 0 && parallel_mode != 1)
    throw input_error("parallel_mode is {}; use 0 (SINGLE_PROC) or 1 (MULTI_PROC)", parallel_mode);
  *this = {n_basis, n_electron, parallel_mode == 0};
  if (is_single) grid.emplace();
}

MPI_Comm Distribution::checked_comm() const {
  if (is_single) return MPI_COMM_SELF;
  if (comm != MPI_COMM_NULL) return comm;
  throw input_error("the handle has no communicator; call elsi_set_mpi or elsi_set_rw_mpi first");
}

Places Distribution::dense_places() const {
  if (!grid) throw input_error("the handle has no grid; call elsi_set_blacs or elsi_set_rw_blacs first");
  const int ranks = petsc::size(checked_comm());
  if (grid->ranks() != ranks) {
    throw input_error("the BLACS grid is {} by {}, but the communicator has {} ranks; make the grid from all of them",
                      grid->rows.ranks, grid->columns.ranks, ranks);
  }
  Places places;
  const std::vector<PetscInt> rows = own_indices(grid->rows, n);
  for (const PetscInt column : own_indices(grid->columns, n)) {
    for (const PetscInt row : rows) places.push_back({row, column});
  }
  return places;
}

Places Distribution::pexsi_places(std::span<const std::int64_t> starts, std::span<const int> indices) const {
  const petsc::Ownership owners(checked_comm(), static_cast<PetscInt>(starts.size()) - 1);
  if (owners.total() == n) return csc_places(n, petsc::own_numbers(owners), starts, indices);
  throw input_error("the ranks' n_lcol add up to {}, but must to n_basis = {}", owners.total(), n);
}

bool Setup::fixes_spins() const {
  // A host's count is a sum of charges, with their round-off.
  return spins == 2 && gives_projector() && std::abs(std::remainder(states_of_sector(), 1)) < default_tolerance;
}

Setup Setup::own_spin() const {
  Setup own = *this;
  own.degeneracy = spin_factor();
  // libOMM and NTPoly leave half of the electrons to the other spin, even if no rank has it.
  if (gives_projector()) own.electrons = fixes_spins() ? std::round(states_of_sector()) * spin_factor() : electrons / 2;
  own.spins = own.spin = 1;
  return own;
}

bool Setup::monitors() const { return output > 0 || petsc::option_text(nullptr, monitor_flag); }

Places Setup::places(bool is_sparse) const {
  if (is_sparse == (format == Format::blacs_dense)) {
    throw input_error("matrix_format is {}; call the routine {} _sparse in its name", static_cast<int>(format),
                      is_sparse ? "without" : "with");
  }
  if (format == Format::blacs_dense) return dense_places();
  if (format == Format::generic_coo) return coo_places(n, rows, columns);
  if (starts.empty()) throw input_error("the handle has no sparsity pattern; call elsi_set_csc first");
  if (format == Format::pexsi_csc) return pexsi_places(starts, rows);
  const petsc::Axis dealt{petsc::size(checked_comm()), petsc::rank(checked_comm()), csc_block};
  return csc_places(n, own_indices(dealt, n), starts, rows);
}

Options Setup::filling() const {
  Options options;
  options.occupied = electrons / spin_factor();
  if (gives_projector()) return options;
  const bool is_pexsi = solver == HostSolver::pexsi;
  const double kt = is_pexsi ? pexsi_temperature : width;
  if (!(kt > 0 && std::isfinite(kt))) {
    throw input_error("elsi_set_{} gave {}; give a positive width", is_pexsi ? "pexsi_temp" : "mu_broaden_width", kt);
  }
  options.beta = 1 / kt;
  if (is_pexsi || scheme == Scheme::fermi) return options;
  if (scheme != Scheme::gaussian && scheme != Scheme::methfessel_paxton && scheme != Scheme::cold) {
    throw input_error(
        "elsi_set_mu_broaden_scheme gave {}; use 0 (Gaussian), 1 (Fermi), 2 (Methfessel-Paxton) or 4 (cold)",
        static_cast<int>(scheme));
  }
  options.smearing = scheme == Scheme::cold ? Smearing::cold : Smearing::gaussian;
  if (scheme != Scheme::methfessel_paxton || order == 0) return options;
  if (order < 0) throw input_error("elsi_set_mu_mp_order gave {}; give 0 or more", order);
  options.smearing = Smearing::methfessel_paxton;
  options.smearing_order = order;
  return options;
}

Options Setup::options() const {
  Options asked = filling();
  asked.tol = default_tolerance;
  asked.want_energy_density = true;
  Options options = asked;
  options.set_from();
  refuse_unread_options();
  if (filling_of(options) != filling_of(asked)) {
    throw input_error(
        "PETSC_OPTIONS changes the electrons or their occupation function; set those in the host's input");
  }
  if (!wants_pattern() && solver::is_on_pattern(options)) {
    throw input_error(
        "PETSC_OPTIONS asks for the entries on the pattern alone, but the host for all; use a sparse layout");
  }
  options.on_pattern = wants_pattern() && !solver::iterates(options, nullptr);
  return options;
}

std::string difference_in_smearing(const Options& options) {
  if (options.smearing == Smearing::cold) {
    return "cold smearing follows Marzari and Vanderbilt, and ELSI 2.9.1 mirrors their function about mu; "
           "occupations and the entropy differ from ELSI's";
  }
  if (options.smearing == Smearing::methfessel_paxton) {
    return fmt::format(
        "Methfessel-Paxton smearing has its authors' coefficients, and ELSI 2.9.1 has others; {} from ELSI's",
        options.smearing_order > 1 ? "occupations and the entropy differ" : "the entropy differs");
  }
  return {};
}

}  // namespace ldm::elsi
