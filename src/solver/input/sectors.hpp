#pragma once

#include <span>

#include "ldm/solver.hpp"
#include "petsc/aij.hpp"

namespace ldm::solver {

/// Collective: symmetric_input(), and require_complex_form() if the matrix is to be complex.
Owned<Mat> hermitian_input(Mat matrix, const std::string& name, bool is_complex, Mat like,
                           std::vector<std::string>& warnings);

/// The caller's sectors as the diagonal blocks of one matrix, split evenly. So small sectors are dealt out to the
/// ranks, and large ones each lie on several. All calls are collective.
class JoinedSectors {
 public:
  /// Throws an input error for matrices that do not go together. `shared_overlap` may be null.
  JoinedSectors(std::span<const Sector> sectors, Mat shared_overlap, bool is_complex, bool with_pattern);

  [[nodiscard]] const std::vector<double>& weights() const { return weights_; }
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }
  [[nodiscard]] Mat hamiltonian() const { return hamiltonian_; }
  /// Null if no sector has one.
  [[nodiscard]] Mat overlap() const { return overlap_; }

  /// The stored_entries() of all; null unless they were asked for.
  [[nodiscard]] Mat pattern() const { return pattern_; }

  /// Moves the blocks of the result's matrices into Result::sectors, and adds each sector's trace and band energy,
  /// and on request the populations.
  void split(Result& result, bool want_populations, std::span<const PetscInt> atoms) const;

 private:
  /// Of a joined matrix, or all empty if that is null.
  [[nodiscard]] std::vector<Owned<Mat>> blocks_of(Mat joined) const;

  int multiplicity_;
  std::vector<double> weights_;
  std::vector<std::string> warnings_;
  std::vector<petsc::Ownership> splits_;  ///< Of the sectors' Hamiltonians.
  Owned<Mat> hamiltonian_;
  Owned<Mat> overlap_;
  Owned<Mat> pattern_;
};

}  // namespace ldm::solver
