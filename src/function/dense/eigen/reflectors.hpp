#pragma once

#include <span>

#include "function/dense/eigen/view.hpp"

namespace ldm::function::eigen {

/// Z = Q Z, for the Q that sytrd() left in `reflectors` and `tau`. This is LAPACK's dormtr with wider blocks, and with
/// all of its work in dgemm.
void apply_reflectors(View reflectors, std::span<const double> tau, View z);

}  // namespace ldm::function::eigen
