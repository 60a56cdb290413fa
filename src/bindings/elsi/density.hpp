#pragma once

#include "bindings/elsi/setup.hpp"
#include "bindings/session.hpp"
#include "ldm/solver.hpp"

namespace ldm::elsi {

/// With the spin factor. The energies are those of all spins and k-points that were solved together.
struct HostDensity {
  double band_energy = 0;
  double chemical_potential = 0;
  double ts = 0;
  std::vector<double> weighted;  ///< As the host's array of P.
  bool is_complex = false;
  std::vector<double> levels = {};  ///< Of this rank's sector, once the host has asked for them.
  std::vector<double> occupations = {};
};

/// Makes one problem of the matrices that each group of ranks has for its spin and k-point. All is collective over the
/// ranks of all groups, which must be in the order of their sectors.
class DensitySolver {
 public:
  explicit DensitySolver(MPI_Comm all) : session_(all) {}

  /// Hosts pass new copies of one communicator.
  [[nodiscard]] bool runs_on(MPI_Comm all) const;
  /// Like ELSI, it reads the overlap only once for a geometry, so that a host may use the array for other things.
  void forget_overlap() { knows_overlap_ = false; }
  HostDensity solve(const Setup& setup, Places places, Input h, Input s, Output p);
  /// Diagonalises the matrices that gave `last`, unless it has its levels.
  void add_levels(const Setup& setup, HostDensity& last);

 private:
  bindings::Session session_;
  Solver solver_{Options()};
  Places places_;
  Owned<Mat> hamiltonian_;  ///< A diagonal block for each sector, like the overlap.
  Owned<Mat> overlap_;
  bool knows_overlap_ = false;
};

}  // namespace ldm::elsi
