#include "python/host.hpp"

#include <unistd.h>

#include <array>
#include <cstdlib>
#include <set>
#include <string_view>

#include "bindings/names.hpp"
#include "bindings/session.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/launcher.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/result/populations.hpp"

namespace ldm::python {
namespace {

/// Keeps PETSc running between calls. It is not destroyed with the statics, by when MPI has ended.
bindings::Session* keeper = nullptr;
pid_t mpi_starter = 0;

std::set<std::string> variable_names() {
  std::set<std::string> names;
  for (char** variable = environ; *variable != nullptr; ++variable) {
    const std::string_view text = *variable;
    names.emplace(text.substr(0, text.find('=')));
  }
  return names;
}

void start_mpi() {
  std::optional<petsc::HiddenLauncher> alone;
  if (petsc::is_in_step_without_pmi() || petsc::is_child_of_rank()) alone.emplace();
  const std::set<std::string> before = variable_names();
  // Without a launcher Open MPI would fork a daemon, which Ctrl-C at a terminal kills.
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  int provided = 0;
  // The level that mpi4py would have asked for, since it may be imported later.
  petsc::check_mpi(MPI_Init_thread(nullptr, nullptr, MPI_THREAD_MULTIPLE, &provided));
  mpi_starter = getpid();
  if (petsc::size(MPI_COMM_WORLD) > 1) return;
  // What MPI leaves in the environment would make an MPI program that Python starts take itself for part of this job.
  for (const std::string& name : variable_names()) {
    if (!before.contains(name)) unsetenv(name.c_str());
  }
}

using bindings::HostMatrix;

std::optional<std::vector<double>> own_values(Vec vector) {
  return vector != nullptr ? std::optional(solver::own_values(vector)) : std::nullopt;
}

/// Each object is freed as soon as it is copied, so that only one is held twice.
template <class Holder>
ReturnedArrays take_arrays(Holder& holder, bool is_complex) {
  ReturnedArrays arrays;
  arrays["density"] = own_rows(std::exchange(holder.density, {}), is_complex);
  arrays["orthogonal"] = own_rows(std::exchange(holder.orthogonal, {}), is_complex);
  arrays["energy_density"] = own_rows(std::exchange(holder.energy_density, {}), is_complex);
  arrays["populations"] = own_values(std::exchange(holder.populations, {}));
  arrays["atom_populations"] = own_values(std::exchange(holder.atom_populations, {}));
  return arrays;
}

}  // namespace

bool start() {
  int initialized = 0;
  petsc::check_mpi(MPI_Initialized(&initialized));
  if (initialized == 0) start_mpi();
  if (keeper == nullptr) keeper = new bindings::Session(MPI_COMM_SELF);
  return initialized == 0;
}

void end_petsc() {
  if (bindings::is_mpi_running()) delete std::exchange(keeper, nullptr);
}

void end_mpi() {
  if (getpid() == mpi_starter && bindings::is_mpi_running()) MPI_Finalize();
}

std::string mpi_version() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> text{};
  int length = 0;
  petsc::check_mpi(MPI_Get_library_version(text.data(), &length));
  return text.data();
}

MPI_Comm communicator(CommHandle handle) {
  bindings::require_mpi();
  return handle ? MPI_Comm_f2c(*handle) : MPI_COMM_SELF;
}

Options options_from(const NamedOptions& named) {
  Options options;
  for (const auto& [name, value] : named) {
    if (const auto* number = std::get_if<double>(&value)) {
      bindings::set_number(options, name, *number);
    } else {
      bindings::set_choice(options, name, std::get<std::string>(value));
    }
  }
  return options;
}

void Host::set_overlaps(const std::vector<GivenRows>& overlaps) {
  set_overlap([&] {
    sector_overlaps_.clear();
    if (overlaps.size() == 1) return overlaps.front().taken(comm(), "the overlap");
    for (const GivenRows& overlap : overlaps) {
      sector_overlaps_.push_back(overlap.taken(comm(), fmt::format("overlap {}", sector_overlaps_.size())));
    }
    return HostMatrix{};
  });
}

Solved Host::solve(const std::vector<GivenRows>& hamiltonians, const std::vector<double>& weights,
                   const NamedOptions& options, Monitor monitor) {
  petsc::collectively(comm(), [&] { solver().options() = options_from(options); });
  solver().set_monitor(std::move(monitor));
  Solved solved;
  solved.numbers = weights.empty()
                       ? HostProblem::solve([&] { return hamiltonians.at(0).taken(comm(), "the Hamiltonian"); })
                       : solve_sectors(hamiltonians, weights);

  const bool is_complex = solver().options().is_complex;
  solved.whole = take_arrays(solved.numbers, is_complex);
  solved.whole["loewdin_populations"] = own_values(std::exchange(solved.numbers.loewdin_populations, {}));
  solved.whole["moments"] = own_values(std::exchange(solved.numbers.moments, {}));
  solved.whole["bond_orders"] = own_rows(std::exchange(solved.numbers.bond_orders, {}), false);
  for (SectorResult& sector : solved.numbers.sectors) solved.sectors.push_back(take_arrays(sector, is_complex));
  return solved;
}

Result Host::solve_sectors(const std::vector<GivenRows>& hamiltonians, const std::vector<double>& weights) {
  // All are made before any is added, so that a refusal leaves none behind for the next solve.
  std::vector<bindings::HostSector> sectors;
  sectors.reserve(hamiltonians.size());
  for (std::size_t k = 0; k < hamiltonians.size(); ++k) {
    sectors.push_back({weights.at(k), hamiltonians[k].taken(comm(), fmt::format("Hamiltonian {}", k)),
                       sector_overlaps_.empty()
                           ? HostMatrix{}
                           : HostMatrix{solver::share(sector_overlaps_.at(k).matrix), sector_overlaps_[k].form}});
  }
  for (bindings::HostSector& sector : sectors) add_sector([&] { return std::move(sector); });
  return HostProblem::solve_sectors();
}

}  // namespace ldm::python
