#pragma once

#include <petscmat.h>

#include "ldm/error.hpp"

namespace ldm {

/// How good a density matrix is. Norms are Frobenius norms in the Loewdin basis.
struct Quality {
  double trace = 0;        ///< tr(PS)
  double band_energy = 0;  ///< tr(HP)
  double occupation_min = 0;
  double occupation_max = 0;
  double idempotency = 0;  ///< |P^2 - P| / |P|
  double commutator = 0;   ///< |HP - PH| / |P|, in units of H.
};

/// Measures a density matrix from any source, at linear cost. `overlap` may be null. Collective.
[[nodiscard]] LDM_API Quality check(Mat hamiltonian, Mat overlap, Mat density, double tol = 1e-6);

/// The same for complex matrices, in the form of Options::is_complex.
[[nodiscard]] LDM_API Quality check_complex(Mat hamiltonian, Mat overlap, Mat density, double tol = 1e-6);

}  // namespace ldm
