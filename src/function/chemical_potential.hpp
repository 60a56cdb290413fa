#pragma once

#include "function/smearing.hpp"

/// The one rule for mu at a temperature. A method only says how many states it finds occupied, and how well it knows.
namespace ldm::function {

/// In units of 1 / beta: how far from the Gaussian's the mu of a function with ripples lies, as a rule, and in a wide
/// gap always.
inline constexpr double ripple_reach = 0.4;

/// In units of 1 / beta. Across a wider gap, cold smearing's count is right to 1e-4 for each pair of levels at the
/// edges, which counts as a root. Its only exact root is at the valence edge, and is no state of an insulator.
inline constexpr double cold_gap = 6;

/// The occupations that are used: those of `shape` about mu. The mu that is reported is higher by `shift`.
struct Filler {
  Broadening shape;
  double shift = 0;
};

/// `asked`, unless that is cold and `gap`, from the HOMO to the LUMO, is wide. Cold occupations are then, within that
/// tolerance, the Gaussian's about a lower mu, whose count is exact.
Filler filler_for(const Broadening& asked, double beta, double gap);

struct Root {
  double mu = 0;
  Interval range;  ///< It holds the true one.

  [[nodiscard]] double error() const { return std::max({0.0, mu - range.low, range.high - mu}); }
};

/// The count of occupied states less that which is wanted. If it has no margin, only its sign matters.
using Excess = std::function<Sample(const Broadening& shape, double mu)>;

/// `bracket` holds the mu of shape.monotone(). If the shape has ripples, its own mu is the root nearest to that one.
Root find_mu(const Excess& excess, const Broadening& shape, double beta, Interval bracket);

/// The same for ascending levels with positive weights. Electrons and holes are counted apart, in logarithms, so that
/// they balance however wide a gap is. It is infinite if the levels cannot hold `occupied`.
Root find_mu(const Quadrature& states, double occupied, const Broadening& shape, double beta);

/// The most that mu can be off if the count is off by `miscount`, and rises with mu by at least `capacity` there.
double mu_error(const Occupation& rule, double miscount, double capacity);

}  // namespace ldm::function
