#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "ldm/options.hpp"
#include "ldm/result.hpp"

namespace ldm {

/// Called on every rank after each iteration. If any rank returns false, the solve ends as Status::interrupted.
using Monitor = std::function<bool(const Progress&)>;

/// All that an iteration needs to go on, on any number of ranks. Store it whole: its meaning is the solver's.
struct State {
  /// Symmetric, with the size, ordering and row distribution of H. Those of sectors are block diagonal, a block each.
  std::vector<Owned<Mat>> matrices;
  std::vector<double> scalars;  ///< The same on every rank.
};

/// A spin or a k-point. All sectors have one size and communicator, and each has any row distribution.
struct Sector {
  double weight = 1;
  Mat hamiltonian = nullptr;
  Mat overlap = nullptr;  ///< If null, that of Solver::set_overlap.
};

/// Solves a sequence of Hamiltonians of one size on one communicator. Between solves it keeps the overlap's inverse
/// root, the ordering and the iterate. Every call is collective, and failures are thrown as ldm::Error.
class LDM_API Solver {
 public:
  explicit Solver(const Options& options);
  Solver(Solver&&) noexcept;
  Solver& operator=(Solver&&) noexcept;
  ~Solver();

  /// May be changed between solves.
  [[nodiscard]] Options& options();

  /// Keeps a reference to `overlap`; null means an orthogonal basis. Call it again after its values change.
  void set_overlap(Mat overlap);
  void set_monitor(Monitor monitor);

  /// `hamiltonian` is an assembled, symmetric AIJ matrix with any row distribution. Check Result::converged().
  [[nodiscard]] Result solve(Mat hamiltonian);

  /// The current iterate: from inside the monitor, or after a solve. It has no matrices if nothing was iterated.
  [[nodiscard]] State state() const;

  /// Makes the next solve go on from `state`, which came from the same problem and method.
  void restore(State state);

  /// The count of consecutive orbitals of every atom, the same on all ranks. The penalty is then on the blocks between
  /// atoms. An empty list brings back the penalty on entries.
  void set_atoms(std::vector<PetscInt> orbitals);

  /// Sectors share one chemical potential, and the sum of weight times tr(PS) is `occupied`. See Result::sectors.
  [[nodiscard]] Result solve_sectors(const std::vector<Sector>& sectors);
  /// The same for sectors that are the diagonal blocks of `hamiltonian` and of the overlap, which is far cheaper for
  /// thousands of small ones. The result's matrices stay joined, and each of its sectors has only its two numbers.
  [[nodiscard]] Result solve_joined(Mat hamiltonian, const std::vector<double>& weights);

  /// Keeps a reference to an AIJ matrix whose nonzeros, with their mirror images and the diagonal, are the entries that
  /// P may have, in the Loewdin basis. It has a row for each orbital, also of a complex problem, and holds in every
  /// sector. Null allows all entries.
  void set_support(Mat support);

 private:
  class Implementation;
  std::unique_ptr<Implementation> implementation_;
};

/// One solve. `overlap` may be null.
[[nodiscard]] LDM_API Result solve(Mat hamiltonian, Mat overlap, const Options& options);

}  // namespace ldm
