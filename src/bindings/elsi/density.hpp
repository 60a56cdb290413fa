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
};

/// Makes one problem of the matrices that each group of ranks has for its spin and k-point. All is collective over the
/// ranks of all groups.
class DensitySolver {
 public:
  explicit DensitySolver(MPI_Comm all) : session_(all) {}

  /// Hosts pass new copies of one communicator.
  [[nodiscard]] bool runs_on(MPI_Comm all) const;
  /// Like ELSI, it reads the overlap only once for a geometry, so that a host may use the array for other things.
  void forget_overlap() { overlaps_.clear(); }
  HostDensity solve(const Setup& setup, Places places, Input h, Input s, Output p);

 private:
  bindings::Session session_;
  Solver solver_{Options()};
  Places places_;
  std::vector<Owned<Mat>> overlaps_;
};

}  // namespace ldm::elsi
