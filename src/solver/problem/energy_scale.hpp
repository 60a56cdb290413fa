#pragma once

#include "solver/problem/problem.hpp"

namespace ldm::solver {

/// H - level S, where `overlap` is null for the identity.
Matrix shifted(const Matrix& h, const Matrix* overlap, double level);

/// Takes the mean level off `h`, adds it to the problem's offset, and sets its spread: the root mean square of what is
/// left. Core levels and removed sites would rule both, so they are held near the medians over the rows.
/// With a fixed mu, which is the offset, `h` stays as it is. `overlap` may be null. The problem points to `h`
/// afterwards.
void set_energy_scale(Problem& problem, Matrix& h, const Matrix* overlap);

}  // namespace ldm::solver
