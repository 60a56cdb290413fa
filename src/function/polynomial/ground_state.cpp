#include "function/polynomial/densities.hpp"

#include "function/filling.hpp"
#include "function/krylov/spectrum.hpp"
#include "function/polynomial/sp2.hpp"
#include "petsc/error.hpp"
#include "tile/product/product.hpp"

namespace ldm::function {
namespace {

// Shares of the errors allowed: for truncation and eigenvalues short of 0 and 1 together, which add in squares, and for
// the latter alone.
constexpr double matrix_share = 0.92;
constexpr double unfinished_share = 0.4;
/// Relative. Truncation can move the count of levels by a fifth of it, and an iteration needs that within a per cent.
constexpr double loosest_accuracy = 0.04;
constexpr double energy_share = 0.5;

// An unknown gap is supposed to be this share of the spread, and each time that proves too hopeful, far less.
constexpr double supposed_gap = 0.1;
constexpr double hope_factor = 300;
/// A starting point is smeared over this share of the spread.
constexpr double rough_smearing = 0.01;

/// A level just inside the window only needs a few more steps, so it gets them.
constexpr int spare_steps = 6;

// A matrix is taken for a large metal when it passes all of these.
constexpr double metal_rows = 4096;
constexpr double metal_entries_per_row = 2048;
constexpr double metal_smearing = 1e-3;  // of the spread

struct Allowance {
  double matrix;
  double loss_for_energy;
  double unfinished;         ///< The Frobenius norm of the eigenvalues' distances from 0 and 1.
  double idempotency_error;  ///< Their sum, which the energy limits.

  Allowance(const Matrix& a, Interval spectrum, const Request& request) {
    const double width = request.rule.bare_width(spectrum.width(), 0);
    // An occupation that is off costs its level's distance from mu, which is seldom more than this many standard
    // deviations of the levels.
    constexpr double distance = 1.5;
    const double n = a.space().states();
    const double variance = std::max(0.0, a.totals().squared_norm / n - std::pow(a.trace() / n, 2));
    idempotency_error =
        energy_share * request.accuracy.energy / std::min(distance * std::sqrt(variance) + width / n, width);
    // Truncation turns the occupied space, which costs energy at second order as well.
    loss_for_energy = std::min(energy_share * request.accuracy.energy / energy_per_loss(a, width),
                               std::sqrt(energy_share * idempotency_error));
    const double norm = std::sqrt(std::max(1.0, std::min(request.occupied, n - request.occupied)));
    const double accuracy = std::min(request.accuracy.matrix, loosest_accuracy * norm);
    matrix = matrix_share * accuracy;
    unfinished = unfinished_share * accuracy;
  }

  /// So many levels on the wrong side of a fixed mu are none at all, or are lost in a large matrix.
  [[nodiscard]] double levels_astray() const { return std::max(1.0, unfinished * unfinished); }

  /// What truncation may cost, if so much is left unfinished.
  [[nodiscard]] double loss(double left) const {
    return std::min(std::sqrt(matrix * matrix - left * left), loss_for_energy);
  }
};

double spread_of(Interval spectrum, const Request& request) { return std::min(request.spread, spectrum.width()); }

/// Whether X can be a projector on `occupied` levels in the making. Its eigenvalues are at most `above_zero` and
/// `below_one` from where they are going, and the distances sum to about the idempotency error.
bool has_trace(const Sp2& x, double occupied, double above_zero = 0.5, double below_one = 0.5) {
  const Matrix& p = x.matrix();
  const double empty = p.space().states() - occupied;
  const double sum = x.idempotency_error() / (1 - std::max(above_zero, below_one));
  const double least = -std::min(sum, 2 * occupied * below_one);
  const double most = std::min(sum, 2 * empty * above_zero);
  // Truncation shifts the trace by part of its loss times the norm of X or of I - X, which in a large matrix is worth
  // many levels. On Kronig-Penney, whose entries have one sign, the part is 0.3.
  constexpr double correlation = 0.5;
  const double noise = 0.25 + x.noise() + correlation * std::sqrt(std::min(occupied, empty)) * p.totals().lost;
  const double miss = p.trace() - occupied;
  return miss > least - noise && miss < most + noise;
}

/// Whether a projector has the trace asked for, if has_trace() says so. With weights that are not whole it may miss by
/// a fraction of a level, and then only its own errors excuse that.
bool has_exact_trace(const Matrix& p, const Request& request) {
  if (request.fixed_mu || p.space().has_whole_weights()) return true;
  constexpr double round_off_per_state = 1e-12;
  const double n = p.space().states();
  return std::abs(p.trace() - request.occupied) <=
         2 * std::abs(p.trace() - p.totals().squared_norm) +
             std::sqrt(std::min(request.occupied, n - request.occupied)) * p.totals().lost + round_off_per_state * n;
}

/// With a fixed mu: the energy below which a projector has its levels.
double threshold_of(const Request& request) { return *request.fixed_mu - request.rule.r / 2; }

/// The most levels that can lie between `energy` and where X is 1/2, and so go to the wrong side.
double levels_astray(const Sp2& x, double energy) {
  const double image = x.polynomial().image(energy);
  return (x.idempotency_error() + x.noise()) / (image * (1 - image));
}

Density projector(Sp2& x, Interval gap, const Request& request) {
  const double step = request.fixed_mu ? threshold_of(request) : gap.middle();
  Matrix p = x.take();
  // What is left of an empty matrix is all error.
  if (request.fixed_mu && p.trace() < 0.5) p = tile::combine(p.space(), {});
  return {.p = std::move(p), .chemical_potential = step, .gap = gap.width(), .step = Step{{step, step}}};
}

Interval gap_of(const Sp2& x) {
  // A large matrix at a loose tolerance proves no interval; then the gap is taken from how sharp X had to get.
  const double middle = x.polynomial().energy(0.5);
  const double smearing = x.polynomial().smearing();
  return x.empty_interval().value_or(Interval{middle - smearing, middle + smearing});
}

/// A large metal would fill in for hours, on its way to a dense matrix.
void refuse_filling_in(const Sp2& x, double spread) {
  const tile::Space& space = x.matrix().space();
  const auto n = static_cast<double>(space.sector_rows());
  const double smearing = x.polynomial().smearing();
  if (n > metal_rows &&
      x.matrix().totals().tiles * tile::area / static_cast<double>(space.n()) > metal_entries_per_row &&
      smearing < metal_smearing * spread && x.idempotency_error() > 0.2) {
    throw run_error(
        "there is no gap above {:.1e} at the Fermi level, so the density matrix at zero temperature is not "
        "sparse; give a finite `beta` or `eta`, or use `matrix_function` dense if it fits",
        smearing);
  }
}

/// Folding right up to the window takes the fewest steps, but makes X oscillate over the spectrum and so reach far. On
/// silicon a depth of 0.7 takes one more step, and 0.4 of the flops. This is the least depth that is worth its steps.
double folding_depth(Interval spectrum, Interval window, double edge_error) {
  constexpr int steps_per_extra_step = 10;
  const int fewest = accelerated_steps(spectrum, window, edge_error);
  for (const double depth : {0.6, 0.7, 0.8, 0.9}) {
    if (accelerated_steps(spectrum, window, edge_error, depth) <= fewest + fewest / steps_per_extra_step) return depth;
  }
  return 1;
}

/// `spectrum`, with room for a fixed mu beyond it.
Interval reach_of(Interval spectrum, const Request& request) {
  constexpr double room = 0.01;
  if (!request.fixed_mu) return spectrum;
  const double pad = room * spectrum.width();
  return hull(spectrum, {threshold_of(request) - pad, threshold_of(request) + pad});
}

/// SP2 with steps to the trace or about a fixed mu, for a gap that is not known.
class Purification {
 public:
  /// Steps until X is the projector, or until levels `finest` apart would have been told apart.
  Purification(const Matrix& a, Interval spectrum, const Request& request, double gap, double finest)
      : request_(request),
        allowance_(a, spectrum, request),
        x_(a, reach_of(spectrum, request), {allowance_.loss(allowance_.unfinished), gap, plain_steps(spectrum, gap)}) {
    while (!done_ && x_.steps() < most_sp2_steps && x_.polynomial().smearing() > finest) {
      request.fixed_mu ? x_.step_about(threshold_of(request)) : x_.step_to_trace(request.occupied);
      done_ = x_.idempotent(std::min(allowance_.unfinished, allowance_.idempotency_error)) &&
              (request.fixed_mu ? levels_astray(x_, threshold_of(request)) < allowance_.levels_astray()
                                : has_trace(x_, request.occupied));
      if (!done_) refuse_filling_in(x_, spread_of(spectrum, request));
    }
  }

  [[nodiscard]] bool found_gap() const { return done_; }
  Density take() { return done_ ? projector(x_, gap_of(x_), request_) : share_fermi_level(); }

 private:
  /// X - X^2 lives on the levels that were not told apart, and is even across them: a multiple of it sets the trace, or
  /// fills half of those at a fixed mu.
  Density share_fermi_level() {
    constexpr double window_in_smearings = 10;
    const Matrix& x = x_.matrix();
    const double mu = request_.fixed_mu ? threshold_of(request_) : x_.polynomial().energy(0.5);
    const double image = x_.polynomial().image(mu);
    const double weight = request_.fixed_mu ? (0.5 - image) / (image * (1 - image))
                                            : (request_.occupied - x.trace()) / x_.idempotency_error();
    const double half = window_in_smearings * x_.polynomial().smearing();
    Matrix p = tile::multiply(-weight, x, x, {{{1 + weight, &x}}}, x.totals().lost);

    // P - P^2 lives there too, so it weighs their occupation.
    const Matrix partial = tile::multiply(-1, p, p, {{{1, &p}}}, x.totals().lost);
    const double share = request_.fixed_mu ? 0.5 : tile::dot(partial, p) / partial.trace();
    const double levels = tile::unweighted_trace(partial) / (share * (1 - share)) / x.space().multiplicity();
    return {.p = std::move(p),
            .chemical_potential = mu,
            .step = Step{{mu - half, mu + half}, share},
            .degenerate = request_.fixed_mu || !(levels < 1.5)};
  }

  Request request_;
  Allowance allowance_;
  Sp2 x_;
  bool done_ = false;
};

/// How much may be dropped depends on the gap, which is known only afterwards. So this supposes one, and starts
/// again with a smaller one for as long as the result says that it was far too hopeful.
Density whole_ground_state(const Matrix& a, Interval spectrum, Request request, double occupied) {
  request.occupied = occupied;
  if (auto trivial = empty_or_full(a.space(), spectrum, request)) return std::move(*trivial);
  const double spread = spread_of(spectrum, request);
  const double finest = degenerate_within(spread, spectrum);
  for (double gap = supposed_gap * spread;;) {
    Purification x(a, spectrum, request, gap, std::max(gap / hope_factor, finest));
    if (x.found_gap() || gap <= finest) return x.take();
    gap = std::max(gap / hope_factor / hope_factor, finest);
  }
}

/// Every occupation is linear in N while one level fills. `fewer` and `more` lie `apart` in N, within that.
Density interpolated(const Matrix& a, const Density& fewer, const Density& more, double apart, double fraction) {
  const Step step{{fewer.step->shared.low, more.step->shared.high},
                  std::lerp(fewer.step->share, more.step->share > 0 ? more.step->share : 1, fraction)};
  return {.p = tile::combine(a.space(), {{{1 - fraction, &fewer.p}, {fraction, &more.p}}}),
          .chemical_potential = (tile::dot(a, more.p) - tile::dot(a, fewer.p)) / apart,
          .step = step,
          .degenerate = fewer.degenerate || more.degenerate};
}

}  // namespace

Density ground_state(const Matrix& a, Interval spectrum, const Request& request) {
  if (request.rough) {
    const double spread = spread_of(spectrum, request);
    return Purification(a, spectrum, request, supposed_gap * spread, rough_smearing * spread).take();
  }
  const double level = a.space().multiplicity();
  if (!request.admits_projector(a.space())) {
    const double below = level * std::floor(request.occupied / level);
    const Density fewer = whole_ground_state(a, spectrum, request, below);
    const Density more = whole_ground_state(a, spectrum, request, below + level);
    return interpolated(a, fewer, more, level, (request.occupied - below) / level);
  }
  Density whole = whole_ground_state(a, spectrum, request, request.occupied);
  if (whole.step->share > 0 || has_exact_trace(whole.p, request)) return whole;

  // The projector misses N by a small part of a level.
  const double half = 0.5 * level;
  const double missing = request.occupied - whole.p.trace();
  const Density other = whole_ground_state(a, spectrum, request, whole.p.trace() + std::copysign(half, missing));
  return missing > 0 ? interpolated(a, whole, other, half, missing / half)
                     : interpolated(a, other, whole, half, 1 + missing / half);
}

std::optional<Density> projector_by_trace(const Matrix& a, Interval spectrum, const Request& request, double gap) {
  constexpr double patience = 30;
  Purification x(a, spectrum, request, gap, gap / patience);
  if (!x.found_gap()) return std::nullopt;
  Density found = x.take();
  return has_exact_trace(found.p, request) ? std::optional(std::move(found)) : std::nullopt;
}

std::optional<Density> projector_by_window(const Matrix& a, Interval spectrum, const Request& request,
                                           Interval window) {
  window = {std::max(window.low, spectrum.low), std::min(window.high, spectrum.high)};
  if (!(window.width() > 0)) return std::nullopt;
  const double n = a.space().states();
  const Allowance allowed(a, spectrum, request);
  // The folded levels have about this share of the edges' error.
  constexpr double mean_share = 0.25;
  // However loose the request, a miscount must not hide in the idempotency error: m levels are an error of sqrt(m).
  const double idempotency_error = std::min(allowed.idempotency_error, std::max(std::pow(allowed.matrix, 2), 1.0));
  const double edge_error =
      std::min(allowed.unfinished / std::sqrt(mean_share * n), idempotency_error / (mean_share * n));
  const double depth = folding_depth(spectrum, window, edge_error);
  Sp2 x(a, spectrum,
        {allowed.loss(edge_error * std::sqrt(mean_share * n)), window.width(),
         accelerated_steps(spectrum, window, edge_error, depth)});

  for (int spare = spare_steps; spare > 0 && x.steps() < most_sp2_steps;) {
    x.accelerated_step(window, depth);
    // If no level is in the window, none is further than its edges from 0 or 1, which bounds the norm of the errors.
    const double edge = x.polynomial().edge_error(window);
    const double sum = x.idempotency_error();
    const bool is_clear = sum <= edge * n && spare == spare_steps;
    const double unfinished = is_clear ? std::min(sum, std::sqrt(edge * sum)) : sum;
    const bool done =
        (unfinished <= allowed.unfinished && x.idempotent(idempotency_error)) || (edge <= edge_error && x.idempotent());
    // The trace counts the levels only when they are near 0 and 1.
    constexpr double countable = 0.2;
    if (!request.fixed_mu && (done || edge < countable) && !has_trace(x, request.occupied)) break;
    if (done) {
      const Sp2Polynomial& map = x.polynomial();
      // An iteration measures the gap about a fixed mu afterwards.
      const bool has_wrong_levels =
          request.fixed_mu
              ? request.rule.r == 0 && levels_astray(x, threshold_of(request)) >= allowed.levels_astray()
              : is_clear && !has_trace(x, request.occupied, map.image(window.high), 1 - map.image(window.low));
      if (has_wrong_levels || !has_exact_trace(x.matrix(), request)) break;
      return projector(x, spare == spare_steps ? window : gap_of(x), request);
    }
    if (sum > 2 * edge * n) --spare;
  }
  return std::nullopt;
}

}  // namespace ldm::function
