#pragma once

#include <optional>

#include "function/functions.hpp"

/// Projectors on the lowest levels, by SP2.
namespace ldm::function {

/// The ordinary density matrix at zero temperature. A partly filled level is shared equally among its states.
Density ground_state(const Matrix& a, Interval spectrum, const Request& request);

/// The projector on a whole number of levels, or nothing if their gap is far below `gap`.
std::optional<Density> projector_by_trace(const Matrix& a, Interval spectrum, const Request& request, double gap);

/// The same in about half the products, or nothing if `window` turns out not to lie in the gap.
std::optional<Density> projector_by_window(const Matrix& a, Interval spectrum, const Request& request, Interval window);

}  // namespace ldm::function
