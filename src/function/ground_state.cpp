#include "function/ground_state.hpp"

#include "function/eigensystem.hpp"
#include "function/purification.hpp"
#include "petsc/error.hpp"
#include "tile/product.hpp"

namespace ldm::function {
namespace {

/// Truncation turns a projector without changing its energy to first order; this share is a margin for the rest.
constexpr double first_order_share = 6e-3;
constexpr int most_folds = 250;

struct Budget {
  double loss;
  double blur;  ///< The share of the matrix error for eigenvalues short of 0 and 1.
  double energy_impurity;

  [[nodiscard]] double impurity() const { return std::min(blur, energy_impurity); }
};

double energy_per_loss(const Matrix& a, Interval spectrum) {
  return first_order_share * spectrum.width() * std::sqrt(static_cast<double>(a.space().n()));
}

Budget budget_for(const Matrix& a, Interval spectrum, const Accuracy& allowed) {
  const double energy = 0.4 * allowed.energy;
  return {std::min({0.7 * allowed.matrix, energy / energy_per_loss(a, spectrum),
                    std::sqrt(0.1 * energy / spectrum.width())}),
          0.3 * allowed.matrix, energy / spectrum.width()};
}

bool holds(const Purification& x, double occupied) {
  // Truncation shifts the trace in proportion to n, so in a large matrix it is worth many levels.
  const double noise = 0.3 * std::sqrt(static_cast<double>(x.matrix().space().n())) * x.matrix().totals().lost;
  return std::abs(x.matrix().trace() - occupied) < 0.25 + 2 * x.impurity() + noise;
}

Density to_density(const Matrix& a, Interval spectrum, Purification& x, Interval gap, double unfinished) {
  const double lost = x.lost(gap.width());
  const Accuracy error{lost + unfinished,
                       (x.impurity() + lost * lost) * spectrum.width() + lost * energy_per_loss(a, spectrum)};
  return {x.take(), gap.middle(), 0, error, gap.width()};
}

/// A large metal would fill in for hours, on its way to a dense matrix.
void refuse_filling_in(const Purification& x, Interval spectrum) {
  const auto n = static_cast<double>(x.matrix().space().n());
  const double entries_per_row = x.matrix().totals().tiles * tile::area / n;
  if (n > 4096 && entries_per_row > 2048 && x.resolution() < spectrum.width() / 3000 && x.impurity() > 0.2) {
    throw run_error(
        "there is no gap above {:.1e} at the Fermi level, so the density matrix at zero temperature is not "
        "sparse; give a finite -beta or -eta{}",
        x.resolution(), n <= Eigensystem::largest_size ? ", or use -matrix_function dense" : "");
  }
}

/// Folds until X is the projector, or until levels `resolution` apart would have been told apart. True if the former.
bool purify(Purification& x, Interval spectrum, double occupied, double impurity, double resolution) {
  while (x.folds() < most_folds && x.resolution() > resolution) {
    x.fold_to_trace(occupied);
    if (x.pure(impurity) && holds(x, occupied)) return true;
    refuse_filling_in(x, spectrum);
  }
  return false;
}

Interval gap_of(const Purification& x) {
  // A large matrix at a loose tolerance proves no interval; then the gap is taken from how sharp X had to get.
  const double middle = x.energy(0.5);
  return x.empty_interval().value_or(Interval{middle - x.resolution(), middle + x.resolution()});
}

/// X - X^2 lives on the levels that were not told apart, and is even across them: a multiple of it sets the trace.
Density share_fermi_level(const Matrix& a, Interval spectrum, Purification& x, double occupied) {
  const Matrix& blurred = x.matrix();
  const double weight = (occupied - blurred.trace()) / x.impurity();
  const double mu = x.energy(0.5);
  const double lost = x.lost(x.resolution());
  const auto n = static_cast<double>(a.space().n());
  return {tile::multiply(-weight, blurred, blurred, {{{1 + weight, &blurred}}}, blurred.totals().lost),
          mu,
          0,
          {lost, n * x.resolution() + lost * energy_per_loss(a, spectrum)}};
}

/// How much may be dropped depends on the gap, which is known only afterwards. So this supposes one, and starts
/// again with a smaller one for as long as the result says that it was too hopeful.
Density whole_ground_state(const Matrix& a, Interval spectrum, double occupied, const Accuracy& allowed) {
  const Budget budget = budget_for(a, spectrum, allowed);
  const double finest = degeneracy * spectrum.width();
  for (double gap = spectrum.width() / 50;;) {
    Purification x(a, spectrum, gap, budget.loss);
    if (purify(x, spectrum, occupied, budget.impurity(), std::max(gap / 300, finest))) {
      const Interval found = gap_of(x);
      if (x.lost(found.width()) <= budget.loss || gap <= finest) return to_density(a, spectrum, x, found, x.impurity());
      gap = std::min(found.width(), gap) / 2;
    } else if (x.resolution() <= finest || gap <= finest) {
      if (x.lost(finest) <= budget.loss || gap <= finest) return share_fermi_level(a, spectrum, x, occupied);
      gap = finest;
    } else {
      gap /= 1000;
    }
  }
}

Density rough_ground_state(const Matrix& a, Interval spectrum, const Request& request) {
  const Budget budget = budget_for(a, spectrum, request.accuracy);
  Purification x(a, spectrum, spectrum.width() / 20, budget.loss);
  if (purify(x, spectrum, request.occupied, budget.impurity(), spectrum.width() / 400))
    return to_density(a, spectrum, x, gap_of(x), x.impurity());
  return share_fermi_level(a, spectrum, x, request.occupied);
}

}  // namespace

Density ground_state(const Matrix& a, Interval spectrum, const Request& request) {
  if (request.rough) return rough_ground_state(a, spectrum, request);
  const double below = std::floor(request.occupied);
  const double fraction = request.occupied - below;
  if (fraction == 0) return whole_ground_state(a, spectrum, below, request.accuracy);

  // Between two whole numbers, every occupation is linear in N.
  const auto whole = [&](double occupied) -> Density {
    if (occupied == 0) return {tile::combine(a.space(), {}), 0, 0, {}};
    if (occupied == static_cast<double>(a.space().n())) return {tile::combine(a.space(), {{}, 1}), 0, 0, {}};
    return whole_ground_state(a, spectrum, occupied, request.accuracy);
  };
  const Density fewer = whole(below);
  const Density more = whole(below + 1);
  return {tile::combine(a.space(), {{{1 - fraction, &fewer.p}, {fraction, &more.p}}}),
          tile::dot(a, more.p) - tile::dot(a, fewer.p),
          0,
          {std::lerp(fewer.error.matrix, more.error.matrix, fraction),
           std::lerp(fewer.error.energy, more.error.energy, fraction)}};
}

std::optional<Density> projector_by_trace(const Matrix& a, Interval spectrum, const Request& request,
                                          double resolution) {
  const Budget budget = budget_for(a, spectrum, request.accuracy);
  Purification x(a, spectrum, resolution, budget.loss);
  if (!purify(x, spectrum, request.occupied, budget.impurity(), resolution / 30)) return std::nullopt;
  return to_density(a, spectrum, x, gap_of(x), x.impurity());
}

std::optional<Density> projector_by_window(const Matrix& a, Interval spectrum, const Request& request,
                                           Interval window) {
  window = {std::max(window.low, spectrum.low), std::min(window.high, spectrum.high)};
  if (!(window.width() > 0)) return std::nullopt;
  const Budget budget = budget_for(a, spectrum, request.accuracy);
  Purification x(a, spectrum, window.width(), budget.loss);
  // A level just inside the window only needs a few more folds, so it gets them.
  for (int spare_folds = 6; spare_folds > 0 && x.folds() < most_folds;) {
    x.fold_around(window);
    // If no level is in the window, none is further than the blur from 0 or 1, which bounds the norm of the errors.
    const double blur = x.blur(window);
    if (blur < 0.2 && !holds(x, request.occupied)) break;
    const bool clear = x.impurity() <= blur * static_cast<double>(a.space().n());
    const double unfinished =
        clear && blur < 0.01 ? std::min(x.impurity(), std::sqrt(blur * x.impurity())) : x.impurity();
    if (x.pure(0) || (unfinished <= budget.blur && x.pure(budget.energy_impurity))) {
      if (!holds(x, request.occupied)) break;
      return to_density(a, spectrum, x, spare_folds == 6 ? window : gap_of(x), unfinished);
    }
    if (x.impurity() > 2 * blur * static_cast<double>(a.space().n())) --spare_folds;
  }
  return std::nullopt;
}

}  // namespace ldm::function
