#pragma once

#include <petscmat.h>

#include <cstdint>
#include <string>
#include <vector>

#include "ldm/options.hpp"
#include "ldm/owned.hpp"

namespace ldm {

enum class Status { converged, not_converged, interrupted };

/// What the stated errors rest on: see docs/certificate.md.
enum class Evidence { round_off, probes, estimate, pole_bound };

/// Bounds on the least objective, and the extreme eigenvalues of the returned matrix in the orthogonal basis.
struct Certificate {
  double lower_bound = -infinity;
  double upper_bound = infinity;
  double occupation_min = 0;
  double occupation_max = 0;
};

/// The state after one iteration. It is the same on every rank.
struct Progress {
  int iteration = 0;
  std::int64_t matrix_products = 0;
  double residual = 0;  ///< |P - Q| / |Q| in the Frobenius norm.
  double objective = 0;
  double lower_bound = -infinity;  ///< The bounds are infinite where they were not measured.
  double upper_bound = infinity;
  double penalty = 0;  ///< The splitting parameter r.
  double nonzeros_per_row = 0;
  bool waits_for_matrix = false;  ///< The objective and the occupations seem to meet their tolerance already.
};

/// One rank's share of the matrix products, and of the factorisations for poles.
struct Work {
  double flops = 0;
  double messages = 0;
  double bytes = 0;
  double product_seconds = 0;
};

/// One spin or k-point of a Result, without its weight. The members mean what they do there.
struct SectorResult {
  Owned<Mat> density;
  Owned<Mat> orthogonal;
  Owned<Mat> energy_density;
  Owned<Vec> populations;
  Owned<Vec> atom_populations;
  double trace = 0;
  double band_energy = 0;
  double chemical_potential = 0;  ///< That of the Result, unless Options::moment gives each spin its own.
};

/// Matrices are AIJ, exactly symmetric, in the ordering and row distribution of H. Energies carry no spin factor.
struct Result {
  Status status = Status::not_converged;
  std::string message;                ///< Why it did not converge, and what to try.
  std::vector<std::string> warnings;  ///< What a person should be told even of a converged run.

  Owned<Mat> density;         ///< P in the caller's basis.
  Owned<Mat> orthogonal;      ///< On request: the sparse P in the Loewdin basis.
  Owned<Mat> energy_density;  ///< On request: the energy-weighted matrix in the caller's basis.
  Owned<Vec> populations;     ///< On request: the diagonal of PS.

  double trace = 0;
  double band_energy = 0;  ///< tr(HP)
  double entropy = 0;      ///< -tr[P ln P + (1-P) ln(1-P)]; zero at zero temperature.
  double free_energy = 0;  ///< band_energy - entropy / beta
  double objective = 0;    ///< free_energy + sum |P_ij| / eta; after a refit, free_energy.
  double chemical_potential = 0;
  double eta = infinity;        ///< As given, or as chosen for Options::energy_error.
  double nonzeros_per_row = 0;  ///< In the Loewdin basis.
  double matrix_error = 0;      ///< Of `density`, relative, in the Frobenius norm: see docs/certificate.md.
  Certificate certificate;

  MatrixFunction matrix_function = MatrixFunction::polynomial;  ///< The one that ran last; never `automatic`.
  int iterations = 0;
  std::int64_t matrix_products = 0;
  std::vector<Progress> history;
  Work work;        ///< Of this rank.
  int threads = 1;  ///< That this rank could use.

  double beta = infinity;       ///< As given, or as Options::temperature makes it.
  Owned<Vec> atom_populations;  ///< With `populations`, if atoms are set: their sums by atom, split evenly.
  /// From Solver::solve_sectors, which leaves the three matrices above empty. Energies, the trace and the populations
  /// above are then weighted sums.
  std::vector<SectorResult> sectors;

  Evidence evidence = Evidence::estimate;
  int poles = 0;  ///< At which H - z S was inverted, in all passes; one of each conjugate pair.
  /// The highest level that holds any electron, and the lowest that is not full, each within `edge_error`. They are
  /// NaN unless the ordinary problem at zero temperature was solved by diagonalisation or by poles.
  double homo = std::numeric_limits<double>::quiet_NaN();
  double lumo = homo;
  /// On request: the diagonal of `orthogonal`, or its sums by atom if atoms are set. It is split evenly.
  Owned<Vec> loewdin_populations;
  Owned<Mat> bond_orders;  ///< On request: Mayer's, with the spin factor. It has a row an atom, split evenly.

  /// A bound on the distance of `chemical_potential` from the true mu. At zero temperature any point of a gap is true.
  double chemical_potential_error = infinity;
  double edge_error = std::numeric_limits<double>::quiet_NaN();
  Method method = Method::automatic;  ///< The minimiser that ran last; `automatic` if nothing was iterated.
  /// On request: Mulliken's magnetic moments, up less down, of each atom in turn, or of each orbital if no atoms are
  /// set. Two spins have one number each, and spinors x, y and z. The atoms are split evenly.
  Owned<Vec> moments;
  int ranks_per_factor = 1;  ///< That shared one factor under poles.

  [[nodiscard]] bool converged() const { return status == Status::converged; }
};

}  // namespace ldm
