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
constexpr int most_edge_rounds = 60;

Error no_gap(double width) {
  return run_error(
      "the levels have no gap at the Fermi level that is wider than {:.1g}, and poles need one at zero temperature; "
      "give a finite `beta`",
      width);
}

/// The counts so far. The levels between two neighbours may lie anywhere between them.
class Staircase {
 public:
  Staircase(const Pencil& pencil, const Request& request)
      : pencil_(pencil), request_(request), beta_(request.rule.beta) {}

  /// The first count, below all levels.
  double find_lowest(double guess) {
    for (double energy = guess;; energy = 2 * energy - request_.spread) {
      const Count found = pencil_.count({&energy, 1}).front();
      if (!std::isfinite(energy)) throw run_error("no energy lies below all levels; check the sizes of H and S");
      if (found.below > 0 || !(found.blur < tolerated_blur * request_.spread - energy / 2)) continue;
      counts_ = {found, {infinity, pencil_.space().states()}};
      return energy - found.blur;
    }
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
    const PetscInt points = std::max<PetscInt>(petsc::size(pencil_.space().comm()) / pencil_.space().sectors(), 1);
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
  [[nodiscard]] std::size_t intervals() const { return counts_.size() - 1; }

  /// The occupation at a distance from mu, or what it lacks of 1 below mu.
  [[nodiscard]] double tail(double distance) const {
    return request_.broadening.monotone().occupation(beta_ * std::abs(distance));
  }

  /// The mu that fills the levels, if all lie at one end of their intervals.
  [[nodiscard]] double mu_for(double Interval::*end) const {
    const double reach = 2 * thermal_reach / beta_;
    Interval bracket{counts_.front().energy - reach, counts_.end()[-2].energy + reach};
    for (int halving = 0; halving < std::numeric_limits<double>::digits; ++halving) {
      double whole = -request_.occupied;
      double tails = 0;
      for (std::size_t k = 0; k < intervals(); ++k) {
        const double above = span(k).*end - bracket.middle();
        whole += above < 0 ? levels(k) : 0;
        tails += std::copysign(levels(k) * tail(above), above);
      }
      ((std::abs(whole) > slack() ? whole : 0) + tails < 0 ? bracket.low : bracket.high) = bracket.middle();
    }
    // Nodes may round an exponential differently.
    return petsc::max(pencil_.space().comm(), bracket.middle());
  }

 private:
  [[nodiscard]] double slack() const { return summed_round_off * request_.occupied; }

  const Pencil& pencil_;
  const Request& request_;
  double beta_;
  std::vector<Count> counts_;
  std::uint64_t draws_ = 0;
};

/// Even if all levels were at the edges of the gap.
double carriers_of(const Pencil& pencil, const Request& request, double gap) {
  return gap > 0 ? 2 * pencil.space().states() * request.broadening.tail(request.rule.beta * gap / 2) : infinity;
}

FermiLevel in_gap(const Pencil& pencil, const Request& request, double lowest, Interval gap) {
  return {lowest, {gap.middle(), gap.middle()}, gap.width() / 2, carriers_of(pencil, request, gap.width())};
}

FermiLevel about_fixed_mu(const Pencil& pencil, const Request& request, double lowest) {
  const double mu = *request.fixed_mu;
  if (!request.rule.zero_temperature()) return {lowest, {mu, mu}};
  for (double half = request.spread / std::numbers::pi; half > least_gap * request.spread; half /= std::numbers::e) {
    const std::vector<Count> ends = pencil.count(std::array{mu - half, mu + half});
    const double blur = ends[0].blur + ends[1].blur;
    if (ends[0].below == ends[1].below && blur < tolerated_blur * half) return {lowest, {mu, mu}, half - blur};
  }
  throw no_gap(2 * std::numbers::e * least_gap * request.spread);
}

/// With no state or all of them filled, the gap lies beyond the levels.
FermiLevel beyond_levels(const Pencil& pencil, const Request& request, Staircase& stairs, double lowest) {
  const double room = 2 * (request.spread + 2 * thermal_reach / request.rule.beta);
  if (request.occupied == 0) return in_gap(pencil, request, lowest, {lowest - room, lowest});
  for (int round = 0;
       round < most_rounds && stairs.levels(stairs.intervals() - 1) > summed_round_off * request.occupied; ++round) {
    stairs.refine([](std::size_t k) { return k; });
  }
  const double highest = stairs.span(stairs.in_gap().first - 1).high;
  return in_gap(pencil, request, lowest, {highest, highest + room + highest - lowest});
}

/// Bisects both edges of a gap that has been found. Counts that round-off blurs are not kept, and may leave them
/// unknown.
FermiLevel with_edges(const Pencil& pencil, const Request& request, Staircase& stairs, double lowest) {
  for (int round = 0;; ++round) {
    const auto [first, last] = stairs.in_gap();
    const Interval below = stairs.span(first - 1);
    const Interval above = stairs.span(last - 1);
    FermiLevel found = in_gap(pencil, request, lowest, {below.high, above.low});
    if (std::max(below.width(), above.width()) <= 2 * request.accuracy.energy) {
      found.edges = {below.middle(), above.middle()};
      found.mu = {found.edges.middle(), found.edges.middle()};
      found.half_gap = std::min(found.mu.low - below.high, above.low - found.mu.low);
      if (found.half_gap > certain_share * (above.low - below.high) / 2) return found;
    }
    if (round == most_edge_rounds) return in_gap(pencil, request, lowest, {below.high, above.low});
    stairs.refine(
        [&, edge = below.width() > above.width() ? first - 1 : last - 1](std::size_t k) { return k == edge; });
  }
}

/// One step toward the gap, or the answer.
std::optional<FermiLevel> seek_gap(const Pencil& pencil, const Request& request, Staircase& stairs, double lowest,
                                   Interval certain) {
  const auto [first, last] = stairs.in_gap();
  const Interval possible{stairs.span(first - 1).low, stairs.span(last - 1).high};
  if (certain.width() >= certain_share * possible.width()) return in_gap(pencil, request, lowest, certain);
  if (possible.width() < least_gap * request.spread) throw no_gap(possible.width());
  stairs.refine([&, below = first - 1, above = last - 1](std::size_t k) {
    return k == below || k == above ? stairs.width(k) : 0;
  });
  return std::nullopt;
}

/// One step toward mu at a temperature, or the answer.
std::optional<FermiLevel> seek_mu(const Request& request, Staircase& stairs, double lowest) {
  const Interval mu{stairs.mu_for(&Interval::low), stairs.mu_for(&Interval::high)};
  if (request.rule.beta * mu.width() <= widest_window) {
    FermiLevel found{lowest, mu};
    for (std::size_t k = 0; k < stairs.intervals(); ++k) {
      const double p = stairs.tail(std::max(stairs.span(k).high - mu.low, mu.high - stairs.span(k).low));
      found.capacity += stairs.levels(k) * p * (1 - p);
    }
    return found;
  }
  // The interval in which the place of the levels matters most to their count.
  stairs.refine([&](std::size_t k) {
    const auto [low, high] = stairs.span(k);
    const double first = stairs.tail(low - mu.middle());
    const double second = stairs.tail(high - mu.middle());
    const double change = low < mu.middle() && mu.middle() < high ? 1 - first - second : std::abs(first - second);
    return stairs.levels(k) * change * std::min(1.0, request.rule.beta * stairs.width(k));
  });
  return std::nullopt;
}

FermiLevel search(const Pencil& pencil, const Request& request, const std::optional<FermiLevel>& former) {
  Staircase stairs(pencil, request);
  const double lowest = stairs.find_lowest(former ? former->lowest : -std::numbers::e * request.spread);
  if (request.fixed_mu) return about_fixed_mu(pencil, request, lowest);
  if (request.occupied == 0 || request.occupied == pencil.space().states())
    return beyond_levels(pencil, request, stairs, lowest);
  if (former) {
    const double reach = former->half_gap > 0 ? former->half_gap : 2 * widest_window / request.rule.beta;
    stairs.add({former->mu.low - reach, former->mu.high + reach});
  }
  for (int round = 0; round < most_rounds; ++round) {
    const auto [first, last] = stairs.in_gap();
    const Interval certain{stairs.span(first - 1).high, stairs.span(last - 1).low};
    const bool is_step =
        request.rule.zero_temperature() || carriers_of(pencil, request, certain.width()) <= request.accuracy.matrix;
    auto found = is_step ? seek_gap(pencil, request, stairs, lowest, certain) : seek_mu(request, stairs, lowest);
    if (found) return request.rule.zero_temperature() ? with_edges(pencil, request, stairs, lowest) : *found;
  }
  throw run_error(
      "round-off blurs the counts of the levels near the Fermi level; give a finite `beta`, or a smaller one");
}

}  // namespace

FermiLevel find_fermi_level(const Pencil& pencil, const Request& request, const std::optional<FermiLevel>& former) {
  FermiLevel found = search(pencil, request, former);
  petsc::broadcast(pencil.space().comm(), found);
  return found;
}

}  // namespace ldm::function
