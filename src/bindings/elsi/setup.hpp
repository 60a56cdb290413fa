#pragma once

#include <optional>

#include "bindings/elsi/layout.hpp"
#include "ldm/options.hpp"

namespace ldm::elsi {

// ELSI's numbers.
enum class HostSolver { automatic, elpa, omm, pexsi, eigenexa, sips, ntpoly, magma };
enum class Format { blacs_dense, pexsi_csc, siesta_csc, generic_coo };
enum class Scheme { gaussian, fermi, methfessel_paxton, cubic, cold };

/// What both kinds of handle know of the matrices. Throughout, the defaults are ELSI's.
struct Distribution {
  int n = 0;
  double electrons = 0;
  bool is_single = false;         ///< The matrices are whole on this rank, whatever communicator and grid are set.
  MPI_Comm comm = MPI_COMM_NULL;  ///< Of one spin and k-point.
  std::optional<petsc::ProcessGrid> grid = {};

  /// Takes the arguments that elsi_init and elsi_init_rw share.
  void init(int parallel_mode, int n_basis, double n_electron);
  void set_grid(int context, int block) { grid = is_single ? petsc::ProcessGrid{} : grid_of(context, block); }
  [[nodiscard]] MPI_Comm checked_comm() const;
  [[nodiscard]] Places dense_places() const;
  /// Collective over `comm`: compressed columns, of which each rank has the next block.
  [[nodiscard]] Places pexsi_places(std::span<const std::int64_t> starts, std::span<const int> indices) const;
};

/// What a host has set.
struct Setup : Distribution {
  HostSolver solver = HostSolver::elpa;
  Format format = Format::blacs_dense;
  MPI_Comm global_comm = MPI_COMM_NULL;
  int spins = 1;
  int spin = 1;
  int kpoints = 1;
  int kpoint = 1;
  double weight = 1;
  std::optional<double> degeneracy = {};
  int states = 0;  ///< How many levels the host has room for.

  int csc_block = 0;
  std::vector<int> rows = {};
  std::vector<int> columns = {};
  std::vector<std::int64_t> starts = {};  ///< In place of `columns`, in the compressed formats.

  Scheme scheme = Scheme::gaussian;
  double width = 1e-2;
  int order = 1;
  double pexsi_temperature = 0.0019;

  bool unit_overlap = false;
  bool checks_overlap = true;
  double least_overlap = 1e-5;
  int output = 0;

  [[nodiscard]] int sectors() const { return spins * kpoints; }
  [[nodiscard]] int sector() const { return (spin - 1) * kpoints + kpoint - 1; }
  [[nodiscard]] double spin_factor() const { return degeneracy.value_or(spins == 2 ? 1 : 2); }

  [[nodiscard]] bool gives_projector() const { return solver == HostSolver::omm || solver == HostSolver::ntpoly; }
  /// Of one spin at one k-point, if all have the same. libOMM and NTPoly fill this many in each, rounded.
  [[nodiscard]] double states_of_sector() const { return electrons / (spins * spin_factor()); }
  /// Whether each spin keeps its own count of electrons, as under libOMM and NTPoly. Rounding would change their sum.
  [[nodiscard]] bool fixes_spins() const;
  /// This rank's spin as a problem of its own.
  [[nodiscard]] Setup own_spin() const;
  /// The entries of a dense H and S are no pattern: forces need P where those vanish and their derivatives do not.
  [[nodiscard]] bool wants_pattern() const { return format != Format::blacs_dense; }

  /// Whether each solve prints a line.
  [[nodiscard]] bool monitors() const;
  /// Collective over `comm`. Throws unless the routine called is one for the format.
  [[nodiscard]] Places places(bool is_sparse) const;
  /// The electrons and their occupation function.
  [[nodiscard]] Options filling() const;
  /// The problem that the host's choice of solver would have solved, with the options of PETSc's database.
  [[nodiscard]] Options options() const;
};

/// How its occupations differ from ELSI's. Empty if they do not.
std::string difference_in_smearing(const Options& options);

}  // namespace ldm::elsi
