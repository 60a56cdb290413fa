#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "bindings/csr.hpp"
#include "bindings/session.hpp"
#include "ldm/solver.hpp"

namespace ldm::bindings {

/// What a host gives in several calls before a solve. The problem is complex if any of its matrices is.
/// A part that was refused blocks solves: a host that missed the error must not get the answer to another problem.
/// All calls that take a part of the problem are collective.
class HostProblem {
 public:
  explicit HostProblem(MPI_Comm comm) : session_(comm) {}

  [[nodiscard]] MPI_Comm comm() const { return session_.comm(); }
  [[nodiscard]] Solver& solver() { return solver_; }

  void set_number(std::string_view name, double value);
  void set_overlap(const Given& overlap);
  void set_support(const Given& support);
  void set_atoms(std::int64_t atoms, const std::int64_t* orbitals);
  void add_sector(double weight, const Given& hamiltonian, const Given& overlap);
  void clear_sectors();

  /// Both empty the list of sectors.
  Result solve(const Given& hamiltonian);
  Result solve_sectors();

 private:
  struct HostSector {
    double weight;
    HostMatrix hamiltonian;
    HostMatrix overlap;
  };

  void require_whole() const;
  /// Brings `matrices`, the overlap and the options to one kind of number.
  void unify(const std::vector<HostMatrix*>& matrices);

  Session session_;  // First, so that PETSc outlives the rest.
  Solver solver_{Options{}};
  bool declared_complex_ = false;  ///< As the host set is_complex.
  HostMatrix overlap_;
  std::optional<bool> overlap_passed_as_complex_;  ///< Empty until the solver has it.
  std::vector<HostSector> sectors_;
  bool overlap_refused_ = false;
  bool support_refused_ = false;
  bool atoms_refused_ = false;
  bool sector_refused_ = false;
};

}  // namespace ldm::bindings
