#include "function/poles/fermi_level.hpp"

#include "function/krylov/probes.hpp"
#include "petsc/comm.hpp"
#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

/// In units of 1 / beta. Halving it takes a few counts, and saves about one pole.
constexpr double widest_window = 1.2;
/// A gap is known well enough once this share of what it can be is certain.
constexpr double certain_share = 0.5;
/// Of the spread: a narrower gap counts as none.
constexpr double least_gap = 1e-8;
/// A count is kept if its blur is within this share of the interval that it splits.
constexpr double tolerated_blur = 0.05;
/// Splits stray from the even ones by up to this share, so that they miss the symmetries of a model, where pivots
/// vanish.
constexpr double jitter = 0.1;
constexpr int most_rounds = 300;
constexpr int most_edge_rounds = 80;
/// Of the gap: the most that each of its edges may be off.
constexpr double edge_share = 0.0025;

Error no_gap(double width) {
  return run_error(
      "the Fermi level is degenerate or partly filled, to within {:.1g}, and poles need a gap at zero temperature; "
      "give a finite `beta`",
      width);
}

/// The counts so far. The levels between two neighbours may lie anywhere between them.
class Staircase {
 public:
  /// The first count is below all levels, and is sought from `guess` down.
  Staircase(const Pencil& pencil, const Request& request, double guess) : pencil_(pencil), request_(request) {
    for (double energy = guess;; energy = 2 * energy - request_.spread) {
      const Count found = pencil_.count({&energy, 1}).front();
      if (!std::isfinite(energy)) throw run_error("no energy lies below all levels; check the sizes of H and S");
      if (found.below > 0 || !(found.blur < tolerated_blur * request_.spread - energy / 2)) continue;
      counts_ = {found, {infinity, pencil_.space().states()}};
      return;
    }
  }

  /// No level is below it.
  [[nodiscard]] double lowest() const {
    return span(std::ranges::upper_bound(counts_, 0, {}, &Count::below) - counts_.begin() - 1).low;
  }

  void add(std::vector<double> energies) {
    petsc::broadcast(pencil_.space().comm(), energies);
    for (const Count& count : pencil_.count(energies)) {
      const auto next = std::ranges::upper_bound(counts_, count.energy, {}, &Count::energy);
      if (next == counts_.begin() || !(count.blur < tolerated_blur * width(next - counts_.begin() - 1))) continue;
      if (count.below >= next[-1].below - slack() && count.below <= next->below + slack()) counts_.insert(next, count);
    }
  }

  /// Splits the interval whose score is highest, into a piece more than there are factorisations at once.
  template <class Score>
  void refine(Score score) {
    std::size_t best = 0;
    for (std::size_t k = 1; k + 1 < counts_.size(); ++k) best = score(k) > score(best) ? k : best;
    const PetscInt points = std::max<PetscInt>(pencil_.plan().groups() / pencil_.space().sectors(), 1);
    std::vector<double> energies;
    for (PetscInt k = 1; k <= points; ++k) {
      const double place = static_cast<double>(k) + jitter * (2 * uniform_hash(draws_++) - 1);
      energies.push_back(counts_[best].energy + width(best) * place / static_cast<double>(points + 1));
    }
    add(std::move(energies));
  }

  /// The counts that are the number occupied, as a range of their indices.
  [[nodiscard]] std::pair<std::size_t, std::size_t> in_gap() const {
    const auto first = std::ranges::lower_bound(counts_, request_.occupied - slack(), {}, &Count::below);
    const auto last = std::ranges::upper_bound(counts_, request_.occupied + slack(), {}, &Count::below);
    return {first - counts_.begin(), last - counts_.begin()};
  }

  /// Where the levels after count k may lie.
  [[nodiscard]] Interval span(std::size_t k) const {
    return {counts_[k].energy - counts_[k].blur, counts_[k + 1].energy + counts_[k + 1].blur};
  }
  [[nodiscard]] double levels(std::size_t k) const { return std::max(0.0, counts_[k + 1].below - counts_[k].below); }
  /// The last interval has no end, and is searched in strides that double.
  [[nodiscard]] double width(std::size_t k) const {
    const double stride = 2 * std::max(request_.spread, counts_[k].energy - counts_.front().energy);
    return (k + 2 == counts_.size() ? stride : counts_[k + 1].energy - counts_[k].energy);
  }
  [[nodiscard]] double slack() const { return summed_round_off * request_.occupied; }
  [[nodiscard]] std::size_t intervals() const { return counts_.size() - 1; }

  /// It holds the mu of the monotone function, wherever in their intervals the levels lie.
  [[nodiscard]] Interval mu_bracket() const {
    Interval bracket{mu_for(&Interval::low), mu_for(&Interval::high)};
    petsc::broadcast(pencil_.space().comm(), bracket);  // Nodes may round an exponential differently.
    return bracket;
  }

 private:
  [[nodiscard]] double mu_for(double Interval::*end) const {
    // Levels that have no bound yet are put where they are all but empty.
    const double far = counts_.end()[-2].energy + width(intervals() - 1) + 2 * thermal_reach / request_.rule.beta;
    std::vector<std::pair<double, double>> places;
    for (std::size_t k = 0; k < intervals(); ++k) {
      if (levels(k) > slack()) places.emplace_back(std::isinf(span(k).*end) ? far : span(k).*end, levels(k));
    }
    std::ranges::sort(places);
    Quadrature states;
    for (const auto& [level, weight] : places) {
      states.levels.push_back(level);
      states.weights.push_back(weight);
    }
    const bool is_open = end == &Interval::high && counts_.end()[-2].below <= request_.occupied + slack();
    return is_open ? far : find_mu(states, request_.occupied, request_.broadening.monotone(), request_.rule.beta).mu;
  }

  const Pencil& pencil_;
  const Request& request_;
  std::vector<Count> counts_;
  std::uint64_t draws_ = 0;
};

/// Even if all levels were at the edges of the gap.
double carriers_of(const Pencil& pencil, const Request& request, double gap) {
  return gap > 0 ? 2 * pencil.space().states() * request.broadening.tail(request.rule.beta * gap / 2) : infinity;
}

FermiLevel in_gap(const Pencil& pencil, const Request& request, double lowest, Interval gap) {
  return {.lowest = lowest,
          .mu = {gap.middle(), gap.middle()},
          .gap = gap,
          .carriers = carriers_of(pencil, request, gap.width())};
}

FermiLevel about_fixed_mu(const Pencil& pencil, const Request& request, double lowest) {
  const double mu = *request.fixed_mu;
  if (!request.rule.zero_temperature()) return {lowest, {mu, mu}, {request.broadening}};
  for (double half = request.spread / std::numbers::pi; half > least_gap * request.spread; half /= std::numbers::e) {
    const std::vector<Count> ends = pencil.count(std::array{mu - half, mu + half});
    const double blur = ends[0].blur + ends[1].blur;
    if (ends[0].below == ends[1].below && blur < tolerated_blur * half)
      return {lowest, {mu, mu}, {}, {mu - half + blur, mu + half - blur}};
  }
  throw no_gap(2 * std::numbers::e * least_gap * request.spread);
}

/// With no state or all of them filled, the gap lies beyond the levels.
FermiLevel beyond_levels(const Pencil& pencil, const Request& request, Staircase& stairs) {
  const double lowest = stairs.lowest();
  const double room = 2 * (request.spread + 2 * thermal_reach / request.rule.beta);
  if (request.occupied == 0) return in_gap(pencil, request, lowest, {lowest - room, lowest});
  for (int round = 0; round < most_rounds && stairs.levels(stairs.intervals() - 1) > stairs.slack(); ++round) {
    stairs.refine([](std::size_t k) { return k; });
  }
  const double highest = stairs.span(stairs.in_gap().first - 1).high;
  return in_gap(pencil, request, lowest, {highest, highest + room + highest - lowest});
}

/// What the counts leave open of the gap at the Fermi level, and what they prove of it.
struct Gap {
  void refine() const {
    stairs.refine([&](std::size_t k) { return k + 1 == counts.first || k + 1 == counts.second ? stairs.width(k) : 0; });
  }

  Staircase& stairs;
  std::pair<std::size_t, std::size_t> counts = stairs.in_gap();
  Interval below = stairs.span(counts.first - 1);  ///< It holds the lower edge.
  Interval above = stairs.span(counts.second - 1);
  Interval possible{below.low, above.high};
  Interval certain{below.high, above.low};
};

/// Bisects both edges of a gap that has been found. Counts that round-off blurs are not kept, and may leave them
/// unknown.
FermiLevel with_edges(const Pencil& pencil, const Request& request, Staircase& stairs) {
  for (int round = 0;; ++round) {
    const Gap gap{stairs};
    FermiLevel found = in_gap(pencil, request, stairs.lowest(), gap.certain);
    found.edge_error = std::max(gap.below.width(), gap.above.width()) / 2;
    if (found.edge_error <= std::min(request.accuracy.energy, edge_share * found.gap.width())) {
      found.edges = {gap.below.middle(), gap.above.middle()};
      found.mu = {found.edges.middle(), found.edges.middle()};
      return found;
    }
    if (round == most_edge_rounds) return found;
    const std::size_t after_edge = gap.below.width() > gap.above.width() ? gap.counts.first : gap.counts.second;
    stairs.refine([&](std::size_t k) { return k + 1 == after_edge; });
  }
}

/// Splits the interval in which the place of the levels matters most to their count.
void refine_about(double mu, const Request& request, Staircase& stairs) {
  const Broadening shape = request.broadening.monotone();
  stairs.refine([&](std::size_t k) {
    const auto [low, high] = stairs.span(k);
    // The logarithms of the occupations at its ends, or below mu of what they lack of 1.
    const double first = shape.log_occupation(request.rule.beta * std::abs(low - mu));
    const double second = shape.log_occupation(request.rule.beta * std::abs(high - mu));
    const double log_change = low < mu && mu < high
                                  ? std::log1p(-std::exp(first) - std::exp(second))
                                  : std::max(first, second) + std::log(-std::expm1(-std::abs(first - second)));
    return std::log(stairs.levels(k) * std::min(1.0, request.rule.beta * stairs.width(k))) + log_change;
  });
}

FermiLevel search_cold(const Pencil& pencil, const Request& request, Staircase& stairs) {
  for (int round = 0;; ++round) {
    const Gap gap{stairs};
    if (gap.certain.width() >= certain_share * gap.possible.width()) return with_edges(pencil, request, stairs);
    if (gap.possible.width() < least_gap * request.spread || round == most_rounds) throw no_gap(gap.possible.width());
    gap.refine();
  }
}

FermiLevel search_warm(const Pencil& pencil, const Request& request, Staircase& stairs) {
  const double beta = request.rule.beta;
  for (int round = 0, in_step = 0; round < most_rounds; ++round) {
    const Gap gap{stairs};
    const Filler filler = filler_for(request.broadening, beta, gap.certain.width());
    const double carriers = carriers_of(pencil, request, gap.certain.width());
    const bool is_step = carriers <= request.accuracy.matrix;
    const Interval mu = stairs.mu_bracket();
    // A step needs no mu, so counts that round-off blurs only leave that less well known.
    const bool has_mu = beta * mu.width() <= widest_window || (is_step && in_step++ >= most_edge_rounds);
    if (!has_mu) {
      refine_about(mu.middle(), request, stairs);
    } else if (filler.shift != filler_for(request.broadening, beta, gap.possible.width()).shift ||
               (is_step && gap.certain.width() < certain_share * gap.possible.width())) {
      gap.refine();
    } else {
      return {stairs.lowest(), mu, filler, is_step ? gap.certain : Interval{}, is_step ? carriers : 0};
    }
  }
  throw run_error("round-off blurs the counts of the levels near the Fermi level; give a smaller `beta`");
}

FermiLevel search(const Pencil& pencil, const Request& request, const std::optional<FermiLevel>& former) {
  Staircase stairs(pencil, request, former ? former->lowest : -std::numbers::e * request.spread);
  if (request.fixed_mu) return about_fixed_mu(pencil, request, stairs.lowest());
  if (request.occupied == 0 || request.occupied == pencil.space().states())
    return beyond_levels(pencil, request, stairs);
  if (former && former->is_guess)
    return {.lowest = stairs.lowest(), .mu = former->mu, .filler = former->filler, .is_guess = true};
  if (former) {
    const double reach = 2 * widest_window / request.rule.beta;
    stairs.add(former->gap.width() > 0 ? std::vector{former->gap.low, former->gap.high}
                                       : std::vector{former->mu.low - reach, former->mu.high + reach});
  }
  return (request.rule.zero_temperature() ? search_cold : search_warm)(pencil, request, stairs);
}

}  // namespace

FermiLevel find_fermi_level(const Pencil& pencil, const Request& request, const std::optional<FermiLevel>& former) {
  FermiLevel found = search(pencil, request, former);
  petsc::broadcast(pencil.space().comm(), found);
  return found;
}

}  // namespace ldm::function
