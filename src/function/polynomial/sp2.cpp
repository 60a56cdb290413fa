#include "function/polynomial/sp2.hpp"

#include "function/krylov/spectrum.hpp"
#include "petsc/round_off.hpp"
#include "tile/product/product.hpp"

namespace ldm::function {
namespace {

/// Early products are the sparsest, so a step gets as little as this share of an even split of the loss.
constexpr double least_early_share = 0.25;

/// Truncation leaves an idempotency error of the square of what it drops. So many steps, each at most doubling it,
/// pass before it is squared away.
constexpr std::size_t noisy_steps = 3;
constexpr double noise_growth = 4;
constexpr double round_off_per_row = 2e-15;

/// The share of the eigenvalues, beyond one, by which |X|^2 may exceed tr X before X counts as growing.
constexpr double tolerated_growth = 1e-2;

/// An error in X turns a pair of levels by its size over their distance in X, which for the closest pair is
/// 1 / `closeness`. That pair meets a single row's share of the error, and gives the second term. The first is for the
/// rest, as measured step by step on silicon and the chains.
double amplification(double closeness, double n, int steps_left) {
  // The next step squares the errors within the occupied or the empty levels and doubles the others, and the step after
  // it squares those.
  constexpr double before_last = 1.25;
  constexpr double surviving_share = 0.7;
  const double share = steps_left > 2 ? surviving_share : steps_left == 2 ? before_last : 1;
  return share * std::sqrt(std::sqrt(closeness) + closeness * closeness / n);
}

}  // namespace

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

Sp2::Sp2(const Matrix& a, Interval spectrum, Budget budget)
    : polynomial_(spectrum),
      budget_(budget),
      unspent_(budget.loss * budget.loss),
      x_(tile::affine(-1 / spectrum.width(), a, spectrum.high / spectrum.width())) {}

void Sp2::step(Sp2Polynomial::Step next) {
  const double n = x_.space().states();
  const int steps_left = budget_.steps - steps();
  polynomial_.append(next);
  const double closeness = std::max(1.0, polynomial_.smearing() / budget_.gap);
  if (steps_left > 0 || step_loss_ == 0) {
    step_loss_ = std::sqrt(unspent_ * std::max(1 / closeness, least_early_share) / std::max(steps_left, 1));
  }
  const double gain = amplification(closeness, n, steps_left);
  const double drop = step_loss_ / gain;

  const double s = next.stretch;
  x_ = next.up ? tile::multiply(-s * s, x_, x_, {{{2 * s, &x_}}}, drop)
               : tile::multiply(s * s, x_, x_,
                                s == 1 ? tile::Sum{} : tile::Sum{{{2 * s * (1 - s), &x_}}, (1 - s) * (1 - s)}, drop);
  if (!(x_.totals().squared_norm <= x_.trace() + 1 + tolerated_growth * n)) throw OutsideInterval{};
  lost_.push_back(x_.totals().lost);
  unspent_ = std::max(unspent_ - std::pow(std::min(lost_.back(), drop) * gain, 2), 0.0);
}

void Sp2::step_to_trace(double occupied) {
  const auto near_trace = [&] { return std::abs(x_.trace() - occupied) < 0.5; };
  const double squared = x_.totals().squared_norm;
  // Once X is a projector the traces say nothing, and only alternating steps are stable.
  step({steps() > 0 && idempotent() && near_trace()
            ? !polynomial_.steps().back().up
            : std::abs(2 * x_.trace() - squared - occupied) < std::abs(squared - occupied)});

  // No eigenvalue x has x (1 - x) above the idempotency error. With another trace, the interval is another gap.
  const double bound = idempotency_error() + noise();
  if (bound >= 0.25 || !near_trace()) return;
  const double x = 0.5 - std::sqrt(0.25 - bound);
  const Interval found{polynomial_.energy(1 - x), polynomial_.energy(x)};
  empty_ = empty_ ? hull(found, *empty_) : found;
}

void Sp2::accelerated_step(Interval window, double depth) {
  Sp2Polynomial::Step next = polynomial_.accelerated_step(window, depth);
  // Once the window is sharper than the errors in X, only alternating steps are stable.
  if (steps() > 0 && polynomial_.edge_error(window) < std::sqrt(noise() / x_.space().states())) {
    next.up = !polynomial_.steps().back().up;
  }
  step(next);
}

double Sp2::noise() const {
  double largest = 0;
  for (const double lost : std::span(lost_).last(std::min(noisy_steps, lost_.size())))
    largest = std::max(largest, lost);
  return noise_growth * largest * largest + round_off_per_row * x_.space().states();
}

bool Sp2::idempotent(double allowed) const { return idempotency_error() <= std::max(allowed, noise()); }

/// Two steps multiply the slope by 1.53 (Niklasson), and a few more make X idempotent.
int plain_steps(Interval spectrum, double gap) {
  constexpr double steps_per_doubling = 3.3;
  constexpr int final_steps = 6;
  return final_steps + static_cast<int>(steps_per_doubling * std::log2(std::max(1.0, spectrum.width() / gap)));
}

/// Dropped tiles lie where A is small, so little of the worst case, |A| a unit, reaches the energy: this share of the
/// range at most, on chains, water and silicon. The check's own margin adds about the range.
double energy_per_loss(const Matrix& a, double width) {
  constexpr double first_order_share = 4e-3;
  return width * (std::sqrt(a.space().greatest_weight()) + first_order_share * std::sqrt(a.space().states()));
}

}  // namespace ldm::function
