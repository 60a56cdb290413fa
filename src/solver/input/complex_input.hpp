#pragma once

#include <petscmat.h>

namespace ldm::solver {

/// Throws an input error on every rank unless `matrix` is the real form of a complex one (Options::is_complex).
void require_complex_form(Mat matrix, const char* name);

}  // namespace ldm::solver
