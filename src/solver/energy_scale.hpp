#pragma once

#include "solver/problem.hpp"

namespace ldm::solver {

/// Takes the mean level off `h`, adds it to the problem's offset, and sets its spread: the root mean square of what is
/// left. Core levels and removed sites would rule both, so they are held near the medians over the rows.
/// `overlap` may be null. The problem points to `h` afterwards.
void set_energy_scale(Problem& problem, Matrix& h, const Matrix* overlap);

}  // namespace ldm::solver
