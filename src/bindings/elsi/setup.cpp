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

void set_occupations(const Setup& setup, Options& options) {
  if (setup.gives_projector()) return;
  const bool is_pexsi = setup.solver == HostSolver::pexsi;
  const double width = is_pexsi ? setup.pexsi_temperature : setup.width;
  if (!(width > 0 && std::isfinite(width))) {
    throw input_error("elsi_set_{} gave {}; give a positive width", is_pexsi ? "pexsi_temp" : "mu_broaden_width",
                      width);
  }
  options.beta = 1 / width;
  if (is_pexsi || setup.scheme == Scheme::fermi) return;
  if (setup.scheme == Scheme::gaussian || (setup.scheme == Scheme::methfessel_paxton && setup.order == 0)) {
    options.smearing = Smearing::gaussian;
  } else if (setup.scheme == Scheme::methfessel_paxton) {
    if (setup.order < 0) throw input_error("elsi_set_mu_mp_order gave {}; give 0 or more", setup.order);
    options.smearing = Smearing::methfessel_paxton;
    options.smearing_order = setup.order;
  } else if (setup.scheme == Scheme::cold) {
    options.smearing = Smearing::cold;
  } else {
    throw input_error(
        "elsi_set_mu_broaden_scheme gave {}; use 0 (Gaussian), 1 (Fermi), 2 (Methfessel-Paxton) or 4 (cold)",
        static_cast<int>(setup.scheme));
  }
}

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

auto filling(const Options& options) {
  return std::tie(options.occupied, options.chemical_potential, options.beta, options.temperature, options.smearing,
                  options.smearing_order, options.electrons, options.spinors);
}

}  // namespace

void Distribution::init(int parallel_mode, int n_basis, double n_electron) {
  if (parallel_mode != 0 && parallel_mode != 1)
    throw input_error("parallel_mode is {}; use 0 (SINGLE_PROC) or 1 (MULTI_PROC)", parallel_mode);
  *this = {n_basis, n_electron, parallel_mode == 0};
  if (!is_single) return;
  comm = MPI_COMM_SELF;
  grid.emplace();
}

MPI_Comm Distribution::checked_comm() const {
  if (comm == MPI_COMM_NULL)
    throw input_error("the handle has no communicator; call elsi_set_mpi or elsi_set_rw_mpi first");
  return comm;
}

Places Distribution::dense_places() const {
  if (!grid) throw input_error("the handle has no grid; call elsi_set_blacs or elsi_set_rw_blacs first");
  const int ranks = petsc::size(checked_comm());
  if (grid->rows.ranks * grid->columns.ranks != ranks) {
    throw input_error("the BLACS grid is {} by {}, but the communicator has {} ranks; make the grid from all of them",
                      grid->rows.ranks, grid->columns.ranks, ranks);
  }
  return grid->places(n);
}

Places Distribution::pexsi_places(std::span<const int> starts, std::span<const int> indices) const {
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
  own.electrons = std::round(states_of_sector()) * spin_factor();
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
  if (columns.empty()) throw input_error("the handle has no sparsity pattern; call elsi_set_csc first");
  if (format == Format::pexsi_csc) return pexsi_places(columns, rows);
  return csc_places(n, Cyclic{csc_block, petsc::rank(checked_comm()), petsc::size(checked_comm())}.own(n), columns,
                    rows);
}

Options Setup::options() const {
  Options asked;
  asked.occupied = electrons / spin_factor();
  asked.tol = default_tolerance;
  asked.want_energy_density = true;
  set_occupations(*this, asked);
  Options options = asked;
  options.set_from();
  refuse_unread_options();
  if (filling(options) != filling(asked)) {
    throw input_error(
        "PETSC_OPTIONS changes the electrons or their occupation function; set those in the host's input");
  }
  // PEXSI too gives a dense matrix only where H or S has an entry.
  const bool wants_pattern = format != Format::blacs_dense || solver == HostSolver::pexsi;
  if (!wants_pattern && solver::is_on_pattern(options)) {
    throw input_error(
        "PETSC_OPTIONS asks for the entries on the pattern alone, but the host for all; use a sparse layout");
  }
  options.on_pattern = wants_pattern && !solver::iterates(options, nullptr);
  return options;
}

}  // namespace ldm::elsi
