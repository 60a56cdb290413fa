#pragma once

#include <complex>
#include <optional>

#include "petsc/aij.hpp"

/// The one test of whether a matrix is symmetric or Hermitian, for files and for a host's matrices.
namespace ldm::petsc {

/// Asymmetry up to this fraction of the largest entry can be round-off.
inline constexpr double round_off_asymmetry = 1e-6;

/// One rank's rows of a real or a complex matrix.
struct SplitRows {
  LocalRows real;
  std::vector<double> imaginary;  ///< Beside `real.values`; empty if this rank has none.

  [[nodiscard]] std::complex<double> value(PetscInt k) const {
    return {real.values[k], imaginary.empty() ? 0 : imaginary[k]};
  }
};

/// Collective: `route` for both parts. Each imaginary part needs a real one at its place.
SplitRows route_parts(const Ownership& ownership, std::vector<Entry> real, std::vector<Entry> imaginary);

/// Collective: whether the imaginary parts are no more than round-off.
bool is_nearly_real(MPI_Comm comm, const SplitRows& a);

/// What an entry says of a partner that is absent or zero.
enum class Mirror { nothing, conjugate, same };

struct SymmetryRule {
  Mirror mirror = Mirror::nothing;
  /// Of the largest entry. A limit above round-off means that noise is expected, and is then the only one; otherwise a
  /// pair must also agree on the scale of its own rows.
  double limit = round_off_asymmetry;
  /// Moves an entry to its partner's place. If empty, row and column are swapped.
  std::function<Entry(const Entry&)> partner = {};
};

/// Two entries that should be each other's conjugates. Indices count from 0.
struct Asymmetry {
  PetscInt row = 0;
  PetscInt column = 0;
  std::complex<double> value;
  std::complex<double> mirrored;

  [[nodiscard]] double size() const { return std::abs(value - std::conj(mirrored)); }
};

/// The two pairs are the same on all ranks.
struct Symmetrized {
  SplitRows rows;
  std::optional<Asymmetry> refused;  ///< The pair that breaks the rule most.
  std::optional<Asymmetry> notable;  ///< The pair that differs most, if by more than printed digits would.
};

/// Collective: (A + A^H) / 2 without its zeros, and how far A is from that.
Symmetrized symmetrize(const Ownership& ownership, const SplitRows& a, const SymmetryRule& rule = {});

}  // namespace ldm::petsc
