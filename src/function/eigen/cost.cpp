#include "function/eigensystem.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/memory.hpp"

namespace ldm::function {
namespace {

/// The matrix, the vectors, the Cholesky factor and the workspace that SLEPc touches, in units of n^2 doubles.
constexpr double matrices_held = 6.5;
/// What is allocated beyond those and never touched, which only a limit on address space counts.
constexpr double matrices_reserved = 4;

}  // namespace

std::optional<std::string> Eigensystem::obstacle(const tile::Space& space, double full_matrices) {
  const double matrix_bytes = sizeof(double) * std::pow(static_cast<double>(space.n()), 2);
  const double resident = (matrices_held + full_matrices) * matrix_bytes;
  const double mapped = resident + matrices_reserved * matrix_bytes;

  const auto because = [&](const std::string& reason) {
    return fmt::format(
        "the dense path needs about {:.3g} GB of memory on each rank for n = {}, but {}; use "
        "-matrix_function polynomial",
        resident / 1e9, space.n(), reason);
  };
  if (const double available = petsc::available_bytes_per_rank(space.comm()); resident > available) {
    return because(fmt::format("a rank has {:.3g} GB", available / 1e9));
  }
  if (const double addresses = petsc::free_address_space(space.comm()); mapped > addresses) {
    return because(fmt::format("maps {:.3g} GB, of which ulimit -v allows {:.3g}", mapped / 1e9, addresses / 1e9));
  }
  if (space.n() > largest_size) return because(fmt::format("it ends at n = {}", largest_size));
  return std::nullopt;
}

Eigensystem::Placement Eigensystem::best_placement(const tile::Space&, bool) { return Placement::gathered; }

double Eigensystem::seconds(const tile::Space& space, bool generalized) {
  // Fitted on n = 64 to 1,536.
  constexpr double per_cube = 3.1e-10;
  constexpr double per_cube_of_overlap = 1.0e-10;
  constexpr double per_square = 1.0e-7;
  const auto n = static_cast<double>(space.n());
  return n * n * (per_square + n * (per_cube + (generalized ? per_cube_of_overlap : 0)));
}

}  // namespace ldm::function
