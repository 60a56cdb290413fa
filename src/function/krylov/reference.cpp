#include "function/krylov/reference.hpp"

#include <numbers>

#include "function/chemical_potential.hpp"
#include "function/krylov/spectrum.hpp"
#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

/// The reference's own error, as a share of the one that it judges. It adds in squares.
constexpr double own_share = 0.2;

/// An error in the solves with S scales the result, and moves the levels. Each shifts a state's energy by up to the
/// error times the spread.
constexpr double spreads_per_solve_error = 2;
/// The search for a gap looks after so many steps, and then each time that they have grown by a half.
constexpr int first_survey_steps = 12;
constexpr int most_survey_steps = 400;
/// Ritz values overstate a gap, by about this share on each side when the recurrence has just shown it.
constexpr double gap_overshoot = 0.04;

/// The reference errs on the levels within about `distance` of mu, which sets what its error does to the energy.
double residual_for(const Request& request, const tile::Space& space, double distance) {
  const double by_energy =
      distance > 0 ? request.accuracy.energy / trace_margin(space, distance, Vectors::count) : infinity;
  return std::max(own_share * std::min(request.accuracy.matrix, by_energy) / std::sqrt(space.states()), round_off);
}

/// The widest interval between two Ritz values below which lie about `occupied` levels, or the one about a fixed mu.
std::optional<Interval> widest_candidate(const Quadrature& states, const Request& request, const tile::Space& space) {
  const double occupied = request.occupied;
  const auto mu = request.fixed_mu;
  const double n = space.states();
  const double noise = trace_margin(space, std::sqrt(std::min(occupied, n - occupied)), Vectors::count);
  const double total = std::accumulate(states.weights.begin(), states.weights.end(), 0.0);
  std::optional<Interval> widest;
  std::optional<double> last_level;
  double count = 0;
  for (std::size_t k = 0; k < states.levels.size(); count += states.weights[k++]) {
    if (std::abs(states.weights[k]) < least_level_weight) continue;
    const auto below = std::exchange(last_level, states.levels[k]);
    // Counting the smaller side has the smaller noise.
    const double miss = 2 * occupied <= n ? count - occupied : (total - count) - (n - occupied);
    if (!below || (mu ? *mu <= *below || *mu > states.levels[k] : std::abs(miss) > noise)) continue;
    if (const Interval found{*below, states.levels[k]}; !widest || found.width() > widest->width()) widest = found;
  }
  return widest;
}

/// Where the occupations have their singularities nearest to the real axis.
std::vector<std::complex<double>> singularities(const Occupation& rule, const Density& density) {
  if (density.step) return {density.step->shared.low, density.step->shared.high};
  const double mu = density.chemical_potential;
  const double height = std::numbers::pi / rule.beta;  // the first Matsubara frequency
  if (rule.beta * rule.r <= 4) return {{mu - rule.r / 2, height}};
  // The branch points, where p (1 - p) = -1 / (beta r).
  const double shift = (std::log(rule.beta * rule.r) + 1) / rule.beta;
  return {{mu + shift, height}, {mu - rule.r - shift, height}};
}

Vectors difference(const Vectors& a, const Vectors& b) {
  Vectors result = a.empty() && !b.empty() ? Vectors(b.space()) : a;
  if (!b.empty()) result.add(-1, b);
  return result;
}

}  // namespace

Reference::Reference(const Matrix& h, Overlap overlap, const Request& request)
    : request_(request),
      n_(h.space().states()),
      residual_(residual_for(request, h.space(), std::min(request.spread, rms_eigenvalue(h)))),
      unit_(std::min(request.spread, rms_eigenvalue(h))),
      skew_(overlap.s == nullptr ? 1 : std::sqrt(overlap.s->trace() / n_) * rms_eigenvalue(*overlap.inverse_root)),
      h_(h, 0),
      overlap_(overlap.s == nullptr ? std::nullopt
                                    : std::optional<OverlapSolver>(std::in_place, *overlap.s, *overlap.inverse_root)),
      lanczos_(
          h_, gaussian_probes(h.space()), overlap_ ? &*overlap_ : nullptr,
          std::min(residual_, own_share * request.accuracy.energy / (spreads_per_solve_error * skew_ * n_ * unit_)),
          request.spread, rms_eigenvalue(h)) {}

std::optional<Interval> Reference::likely_gap() {
  const tile::Logged logged(tile::Event::certificate);
  const tile::Space& space = probes().space();
  const double former_flops = space.vector_flops;
  for (int steps = first_survey_steps; steps <= most_survey_steps; steps += steps / 2) {
    // A gap that is so dear to find is too narrow for products that are cheaper still.
    space.announce(tile::Upcoming::product, space.vector_flops - former_flops);
    lanczos_.extend(steps);
    const Quadrature states = lanczos_.quadrature();
    const auto mu = request_.fixed_mu;
    const auto gap = widest_candidate(states, request_, space);
    if (gap && n_ * lanczos_.greatest_weight(gap->middle()) < least_level_weight) {
      const Interval inner = widened(*gap, -gap_overshoot);
      if (!mu) return inner;
      const double half = std::min(*mu - inner.low, inner.high - *mu);
      return half > 0 ? std::optional(Interval{*mu - half, *mu + half}) : std::nullopt;
    }
    // By now a gap that is wide beside the temperature would have shown.
    if (lanczos_.complete() || steps > request_.rule.beta * (states.levels.back() - states.levels.front())) break;
  }
  return std::nullopt;
}

/// The error of f is an integral of the shifted residuals along the line through a singularity z (Chen and others).
/// They fall off like the product of 1 / |e - z| over the Ritz values e, so the error times a level's distance from z
/// is at most the residual times this length. The second term is the Matsubara poles' own share.
double Reference::error_reach(std::span<const std::complex<double>> singularities) {
  double least = infinity;
  for (const auto z : singularities) {
    double sum = 0;
    for (const double level : lanczos_.quadrature().levels) sum += 1 / std::norm(level - z);
    least = std::min(least, sum);
  }
  return 1 / std::sqrt(least) + 4 / request_.rule.beta;
}

std::optional<Images> Reference::images(const Density& density, std::optional<double> zero) {
  const Occupation rule = request_.rule;
  const double mu = density.chemical_potential;
  const Scalar occupation = [&](double level) {
    if (!density.step) return rule.at(mu - level).p;
    return level < density.step->shared.low ? 1 : level > density.step->shared.high ? 0 : density.step->share;
  };
  double residual = residual_;
  if (density.gap > 0)
    residual = std::max(residual, residual_for(request_, probes().space(), 2 * (density.gap + rule.r)));
  const bool has_kinks = rule.zero_temperature() && !density.step;
  const auto poles = singularities(rule, density);
  if (!(has_kinks ? lanczos_.converge(occupation, residual / own_share) : lanczos_.converge(poles, residual))) {
    return std::nullopt;
  }
  // Without an overlap a trace is a Gauss quadrature, whose error is of second order.
  double bias = n_ * residual * residual * (unit_ + rule.r);
  if (overlap_) {
    const double per_residual = skew_ * n_ * error_reach(poles);
    residual = std::clamp(own_share * request_.accuracy.energy / per_residual, round_off, residual);
    if (!lanczos_.converge(poles, residual)) return std::nullopt;
    bias = lanczos_.complete() ? 0 : residual * per_residual;
  }

  Images images;
  std::vector<Scalar> functions;
  std::vector<Vectors*> places;
  const auto want = [&](Vectors& place, Scalar f) {
    places.push_back(&place);
    functions.push_back(std::move(f));
  };
  want(images.density, occupation);
  if (zero) want(images.weighted, [&](double level) { return (level + *zero) * occupation(level); });
  if (!density.step && !request_.fixed_mu) want(images.slope, [&](double level) { return rule.at(mu - level).slope; });
  if (!rule.zero_temperature()) want(images.entropy, [&](double level) { return entropy_of(occupation(level)); });
  std::vector<Vectors> results = lanczos_.apply(functions);
  for (std::size_t k = 0; k < places.size(); ++k) *places[k] = std::move(results[k]);

  // The recurrence's error is relative to the probes, which a basis magnifies about as it does P.
  const double count =
      request_.fixed_mu && overlap_ ? trace_of(probes(), times_overlap(images.density)).mean : request_.occupied;
  const double magnification = overlap_ && count > 0 ? norm_estimate(images.density) / std::sqrt(count) : 1;
  Images::Doubt& doubt = images.doubt;
  doubt.norm = std::hypot(residual, lanczos_.solve_error()) * std::sqrt(n_) * magnification;
  doubt.weighted_norm = zero ? doubt.norm * (std::abs(mu + *zero) + unit_) : 0;
  doubt.count = skew_ * n_ * lanczos_.solve_error();
  doubt.energy = bias + spreads_per_solve_error * unit_ * doubt.count;
  return images;
}

/// A level that the quadrature has put on the wrong side of the window's end is within the recurrence's error.
Sample Reference::mean_level(Interval window) {
  const Quadrature states = lanczos_.quadrature();
  const auto inside = [&](double level) { return level >= window.low && level <= window.high ? 1.0 : 0.0; };
  const double weight = states.sum(inside);
  const double mean = states.sum([&](double level) { return level * inside(level); }) / weight;
  if (!(mean >= window.low && mean <= window.high)) return {window.middle(), window.width() / 2};
  const double error = std::hypot(lanczos_.complete() ? 0 : residual_, lanczos_.solve_error()) * skew_ * std::sqrt(n_);
  const double scatter = states.sum([&](double level) { return std::abs(level - mean) * inside(level); }) / weight;
  return {mean, std::min(error * (window.width() + unit_) + std::abs(scatter), window.width())};
}

Vectors Reference::times_overlap(const Vectors& x) const { return overlap_ ? overlap_->overlap()(x) : x; }

Deviation Reference::compare(const Images& computed, const Images& exact, const Density& density,
                             double missing) const {
  const Occupation rule = request_.rule;
  Vectors error = difference(computed.density, exact.density);
  const Vectors counted = times_overlap(error);

  Vectors energy = h_(error);
  energy.add(-density.chemical_potential, counted);
  if (rule.r > 0) tile::BlockOperator(density.p).apply(error, energy, rule.r, 1);
  if (const Vectors entropy = difference(computed.entropy, exact.entropy); !entropy.empty()) {
    energy.add(-1 / rule.beta, times_overlap(entropy));
  }
  Deviation found{.energy = trace_of(probes(), energy)};
  Images::Doubt doubt = exact.doubt;
  found.norm = norm_bound(error);
  if (!computed.weighted.empty()) found.weighted_norm = norm_bound(difference(computed.weighted, exact.weighted));
  if (exact.stand_in != Images::StandIn::no) {
    // The truth is near the closer of the two, whose error has a trace of at most the root of n times its norm.
    const double of_trace = stand_in_accuracy * std::sqrt(n_);
    doubt = {stand_in_accuracy * found.norm, stand_in_accuracy * found.weighted_norm,
             std::abs(found.energy.mean) + of_trace * norm_estimate(energy), of_trace * norm_estimate(counted)};
    if (exact.stand_in == Images::StandIn::coarser) found.energy.mean = 0;
  }
  found.energy.margin += doubt.energy;
  found.weighted_norm = std::hypot(found.weighted_norm, doubt.weighted_norm);

  // The exact matrix at mu has too much trace. A small move of mu mends that, and the error is against the result.
  Sample surplus = trace_of(probes(), counted);
  surplus = {-missing - surplus.mean, surplus.margin + doubt.count};
  const auto [capacity, capacity_margin] =
      exact.slope.empty() ? Sample{} : trace_of(probes(), times_overlap(exact.slope));
  // With an overlap the probes' sum is not one of squares, and only its margin bounds it.
  found.surplus = surplus;
  found.mu_error = mu_error(rule, std::abs(surplus.mean) + surplus.margin,
                            std::max(capacity - capacity_margin, overlap_ ? 0 : capacity / greatest_probed_share));
  if (capacity > 0) {
    const double reach = 1 / rule.beta + rule.r;
    const double move = std::clamp(-surplus.mean / capacity, -reach, reach);
    error.add(-move, exact.slope);
    found.norm = std::max(found.norm, norm_bound(error));
    doubt.norm = std::hypot(doubt.norm, std::min(surplus.margin / 2 / capacity, reach) * norm_estimate(exact.slope));
    found.energy.margin += std::abs(move * surplus.mean);
    surplus.mean += move * capacity;
  }
  found.miscount = !request_.fixed_mu && std::abs(surplus.mean) > surplus.margin ? std::abs(surplus.mean) : 0;
  found.norm = std::hypot(found.norm, doubt.norm);
  found.spectral = std::min(found.norm, spectral_estimate(error));
  return found;
}

}  // namespace ldm::function
