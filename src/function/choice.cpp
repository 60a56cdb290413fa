#include "function/choice.hpp"

#include <cmath>

#include "petsc/comm.hpp"
#include "petsc/error.hpp"

namespace ldm::function {
namespace {

// Of small products on a 2 GHz Skylake core.
constexpr double flops_per_second = 20e9;
constexpr double overhead_on_one_rank = 1e-4;
constexpr double overhead_on_several = 3e-4;

/// Thrown on every rank.
struct OverBudget {
  double seconds;  ///< That the work was seen to need.
};

class Race {
 public:
  Race(tile::Space& space, std::vector<Candidate> candidates)
      : space_(space), candidates_(std::move(candidates)), standings_(candidates_.size()), outer_(space.on_work) {}
  ~Race() { space_.on_work = outer_; }
  Race(Race&&) = delete;

  std::size_t run() {
    while (const auto next = fastest_below(infinity)) {
      if (attempt(*next)) return *next;
      space_.pool.release(std::numeric_limits<std::size_t>::max());
    }
    std::string obstacles;
    for (const Candidate& each : candidates_) obstacles += (obstacles.empty() ? "" : "; ") + each.forecast.obstacle;
    throw input_error("{}", obstacles);
  }

 private:
  enum class Standing { untried, given_up, out };

  [[nodiscard]] double seconds(std::size_t k) const { return candidates_[k].forecast.seconds; }
  [[nodiscard]] bool is_left(std::size_t k) const {
    return standings_[k] != Standing::out && candidates_[k].forecast.obstacle.empty();
  }

  /// The fastest that is left, if its closest forecast is at most `limit`.
  std::optional<std::size_t> fastest_below(double limit) {
    while (true) {
      std::optional<std::size_t> best;
      for (std::size_t k = 0; k < candidates_.size(); ++k) {
        if (is_left(k) && seconds(k) <= limit && (!best || seconds(k) < seconds(*best))) best = k;
      }
      if (!best || !candidates_[*best].look_closer) return best;
      candidates_[*best].forecast = std::exchange(candidates_[*best].look_closer, {})();
    }
  }

  bool is_any_untried() {
    for (std::size_t k = 0; k < candidates_.size(); ++k) {
      Candidate& other = candidates_[k];
      if (!is_left(k) || standings_[k] != Standing::untried) continue;
      if (other.look_closer) other.forecast = std::exchange(other.look_closer, {})();
      if (is_left(k)) return true;
    }
    return false;
  }

  void watch(const Forecast& forecast, bool is_repeated) {
    space_.on_work = [this, products = forecast.products, start = space_.total_flops,
                      granted = is_repeated ? forecast.seconds : 0](tile::Upcoming kind, double flops) {
      const double spent = space_.total_flops - start;
      const double total = kind == tile::Upcoming::rest ? spent + flops : std::max(spent, products * flops);
      const double needed = seconds_of_products(space_, products, total);
      if (needed > granted && fastest_below(needed)) throw OverBudget{needed};
    };
    space_.flops_per_pair = 0;
  }

  bool attempt(std::size_t k) {
    Forecast& forecast = candidates_[k].forecast;
    const bool is_repeated = std::exchange(standings_[k], Standing::out) == Standing::given_up;
    space_.on_work = nullptr;
    if (forecast.is_floor) watch(forecast, is_repeated);
    try {
      return candidates_[k].run() || !is_any_untried();
    } catch (const OverBudget& over) {
      // A second attempt counts with twice what ended the first, and may take that. So two that are level do not take
      // turns, and the attempts given up cost less than the last.
      forecast.seconds = std::nextafter(2 * over.seconds, infinity);
      standings_[k] = Standing::given_up;
    } catch (const Error& error) {
      if (error.kind() != Error::Kind::runtime || !is_any_untried()) throw;
    }
    return false;
  }

  tile::Space& space_;
  std::vector<Candidate> candidates_;
  std::vector<Standing> standings_;
  decltype(tile::Space::on_work) outer_;
};

}  // namespace

std::size_t run_fastest(tile::Space& space, std::vector<Candidate> candidates) {
  return Race(space, std::move(candidates)).run();
}

double seconds_of_products(const tile::Space& space, double products, double flops) {
  const int ranks = petsc::size(space.comm());
  return products * (ranks > 1 ? overhead_on_several : overhead_on_one_rank) + flops / (ranks * flops_per_second);
}

void expect_seconds(const tile::Space& space, double seconds) {
  space.announce(tile::Upcoming::rest, seconds * petsc::size(space.comm()) * flops_per_second);
}

}  // namespace ldm::function
