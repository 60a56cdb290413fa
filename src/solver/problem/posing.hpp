#pragma once

#include "solver/input/input_options.hpp"
#include "solver/problem/basis.hpp"
#include "solver/problem/problem.hpp"
#include "tile/layout/layout.hpp"

/// From the caller's options and weights, which are valid, to a Problem.

namespace ldm::solver {

/// The weights are scaled so that the least is 1.
tile::Structure structure_of(const Options& options, const System& system);

/// The problem points to `h`, which loses its offset. `basis` may be null.
Problem pose(const Options& options, const System& system, const tile::Layout& layout, const Basis* basis, Matrix& h);

/// H - level S, where `overlap` is null for the identity.
Matrix shifted(const Matrix& h, const Matrix* overlap, double level);

/// Takes the mean level off `h`, adds it to the problem's offset, and sets its spread: the root mean square of what is
/// left. Core levels and removed sites would rule both, so they are held near the medians over the rows.
/// With a fixed mu, which is the offset, `h` stays as it is. `overlap` may be null. The problem points to `h`
/// afterwards.
void set_energy_scale(Problem& problem, Matrix& h, const Matrix* overlap);

}  // namespace ldm::solver
