#pragma once

#include <map>
#include <variant>

#include "bindings/session.hpp"
#include "python/matrices.hpp"

namespace ldm::python {

/// By their names in solver::option_table(). Those left out have their defaults.
using NamedOptions = std::map<std::string, std::variant<double, std::string>>;

Options options_from(const NamedOptions& named);

/// The arrays of a Result or of a SectorResult.
struct ReturnedArrays {
  std::optional<ReturnedRows> density;
  std::optional<ReturnedRows> orthogonal;
  std::optional<ReturnedRows> energy_density;
  std::optional<std::vector<double>> populations;
  std::optional<std::vector<double>> atom_populations;  ///< This rank's share.
  double trace = 0;
  double band_energy = 0;
};

struct Solved {
  Result numbers;  ///< It holds no PETSc object.
  ReturnedArrays whole;
  std::vector<ReturnedArrays> sectors;
  std::optional<std::vector<double>> loewdin_populations;  ///< This rank's share, like the next.
  std::optional<ReturnedRows> bond_orders;
};

/// What ldm.Solver holds. Every call is collective, and none needs the GIL.
class Host {
 public:
  explicit Host(MPI_Comm comm) : session_(comm) {}

  [[nodiscard]] MPI_Comm comm() const { return session_.comm(); }

  /// None, one that all sectors share, or one for each.
  void set_overlaps(const std::vector<GivenRows>& overlaps);
  /// None or one.
  void set_support(const std::vector<GivenRows>& support);
  void set_atoms(const std::vector<std::int64_t>& orbitals);
  /// Without weights there is one Hamiltonian, and no sectors.
  Solved solve(const std::vector<GivenRows>& hamiltonians, const std::vector<double>& weights,
               const NamedOptions& options, Monitor monitor);

 private:
  Result solve_sectors(const std::vector<GivenRows>& hamiltonians, const std::vector<double>& weights);

  bindings::Session session_;  // First, so that PETSc outlives the rest.
  Solver solver_{Options{}};
  bindings::HostProblem problem_{session_.comm(), solver_};
  std::vector<bindings::HostMatrix> sector_overlaps_;
};

}  // namespace ldm::python
