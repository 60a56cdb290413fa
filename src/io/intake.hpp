#pragma once

#include <optional>
#include <string>

#include "io/matrix/parser.hpp"

/// What a file may be taken for. The program and Python decide none of this themselves. Refusals are input errors.
namespace ldm::io {

inline constexpr Cell one_cell{1, 1, 1};

/// `any` is for a matrix that is only copied, or handed to Python.
enum class Purpose { any, hamiltonian, overlap, density, support };

/// What the user has asked of a file.
struct Reading {
  Purpose purpose = Purpose::any;
  std::optional<Cell> supercell = std::nullopt;
  std::optional<Cell> mesh = std::nullopt;  ///< Of k-points.
  std::optional<double> scale = std::nullopt;
  bool symmetrize = false;  ///< Any asymmetry is averaged away.
  bool takes_unconverged = false;

  /// For another matrix of the same problem. Only H is scaled.
  [[nodiscard]] Reading of(Purpose other) const;
  /// Refuses values that are out of range or exclude each other.
  void validate() const;
  /// As in petsc::SymmetryRule.
  [[nodiscard]] double asymmetry_limit() const;
};

/// Refuses a file that `reading` would misread, and gives the facts that still hold once it is scaled. A file
/// `is_periodic` if it has couplings to other cells.
Facts admit(const Header& header, bool is_periodic, const std::string& name, const Reading& reading);

/// Refuses a problem that goes against what the file of one of its Hamiltonians tells. That `is_alone` if the problem
/// has no other file of H.
void require_consistent(const Facts& facts, const std::string& name, const Options& options, bool has_overlap,
                        bool is_alone);

}  // namespace ldm::io
