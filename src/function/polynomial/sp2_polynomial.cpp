#include "function/polynomial/sp2_polynomial.hpp"
#include "petsc/round_off.hpp"

#include <algorithm>
#include <cmath>

namespace ldm::function {

Sp2Polynomial::Step Sp2Polynomial::accelerated_step(Interval window, double depth) const {
  const double above_zero = image(window.high);
  const double below_one = 1 - image(window.low);
  return {below_one > above_zero, 2 / (2 - depth * std::max(above_zero, below_one))};
}

double Sp2Polynomial::edge_error(Interval window) const { return std::max(image(window.high), 1 - image(window.low)); }

double Sp2Polynomial::image(double energy) const {
  double x = std::clamp((spectrum_.high - energy) / spectrum_.width(), 0.0, 1.0);
  for (const Step& step : steps_) {
    x = step.up ? step.stretch * x * (2 - step.stretch * x) : std::pow(1 - step.stretch * (1 - x), 2);
  }
  return x;
}

/// It carries the distances from both 0 and 1, so that a level near either end of a wide spectrum keeps its digits.
Sp2Polynomial::Preimage Sp2Polynomial::preimage(double x) const {
  double from_zero = x;
  double from_one = 1 - x;
  double slope = 1;
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
    double& squared = step->up ? from_one : from_zero;
    double& other = step->up ? from_zero : from_one;
    const double root = std::sqrt(squared);
    slope *= 2 * step->stretch * root;
    other /= (1 + root) * step->stretch;
    squared = (root + (step->stretch - 1)) / step->stretch;
  }
  const double width = spectrum_.width();
  return {from_one < from_zero ? spectrum_.low + from_one * width : spectrum_.high - from_zero * width, slope / width};
}

int accelerated_steps(Interval spectrum, Interval window, double allowed, double depth) {
  Sp2Polynomial polynomial(spectrum);
  while (polynomial.edge_error(window) > std::max(allowed, round_off) && polynomial.steps().size() < most_sp2_steps) {
    polynomial.append(polynomial.accelerated_step(window, depth));
  }
  return static_cast<int>(polynomial.steps().size());
}

}  // namespace ldm::function
