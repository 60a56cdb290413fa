#include "function/poles/grouping.hpp"

#include "factor/view.hpp"
#include "petsc/comm.hpp"

namespace ldm::function {
namespace {

// The cost of one pole, fitted on graphene, silicon and a nanotube, in the terms of the other methods' forecasts.
constexpr double seconds_per_multiplication = 4e-10;
constexpr double seconds_per_number = 3e-8;
/// PBLAS takes about this many times as long for a product, and waits for the network at each block of pivots.
constexpr double shared_slowness = 1.3;
constexpr double seconds_per_shared_pivot = 1e-5;
/// The counts of the inertia cost about so many poles, if they come one after another.
constexpr double poles_for_counts = 3;
/// Beside the factor and the inverses: for each entry that a rank holds, its place and its values in H, S and a sum;
/// and for each in the lower triangle of its own rows, the same matrices and what travels.
constexpr double bytes_per_held_entry = 56;
constexpr double bytes_per_own_entry = 120;
/// On the first rank, for each entry of the triangle: METIS's graph and its work.
constexpr double bytes_of_ordering = 40;

}  // namespace

PoleCost::PoleCost(const tile::Space& on, Mat pattern, const Gathering* analysed) : space(on), plan(analysed) {
  MatInfo info;
  petsc::check(MatGetInfo(pattern, MAT_GLOBAL_SUM, &info));
  entries = (info.nz_used + space.n()) / static_cast<double>(2 * space.sectors() * space.multiplicity());
}

Grouping PoleCost::of(int ranks_per_factor, double poles) const {
  const int ranks = petsc::size(space.comm());
  const int groups = ranks / ranks_per_factor;
  const auto sectors = static_cast<double>(space.sectors());
  const double sides = space.multiplicity();
  const double held = entries / ranks_per_factor;
  const factor::Share share =
      plan != nullptr ? plan->share(ranks_per_factor)
                      : factor::Share{held * entries * sides / static_cast<double>(space.sector_rows()) / 2, held};
  const double numbers = sides * share.numbers + share.shared_numbers;
  const double multiplications = sides * (share.multiplications + shared_slowness * share.shared_multiplications);
  const double one = seconds_per_multiplication * multiplications + seconds_per_number * numbers +
                     seconds_per_shared_pivot * share.shared_pivots;
  // The count of poles is a guess, so the last round is taken as half idle. Several groups count at once.
  const double rounds = std::max(1.0, poles * sectors / groups + (1 - 1.0 / groups) / 2);
  const double held_sectors = std::ceil(sectors / groups);
  const double counts = poles_for_counts * held_sectors / std::log2(1 + std::max(1.0, groups / sectors));
  const double bytes = sizeof(factor::Complex) * (numbers + std::ceil(poles * sectors / groups) * sides * held) +
                       bytes_per_held_entry * held_sectors * sides * held +
                       bytes_per_own_entry * sides * sides * entries * sectors / ranks;
  return {ranks_per_factor, (rounds + counts) * one,
          std::max(bytes, plan != nullptr ? 0 : bytes_of_ordering * entries)};
}

Grouping PoleCost::best(double poles, double most_poles, double free_bytes, std::optional<int> asked) const {
  const auto with = [&](int size) { return Grouping{size, of(size, poles).seconds, of(size, most_poles).bytes}; };
  const int ranks = petsc::has_scalapack ? petsc::size(space.comm()) : 1;
  Grouping found = with(std::min(asked.value_or(1), ranks));
  if (asked || (found.bytes <= free_bytes && ranks <= poles * static_cast<double>(space.sectors()))) return found;
  const auto merit = [&](const Grouping& each) { return std::pair(std::max(each.bytes, free_bytes), each.seconds); };
  for (int size = 2; size <= ranks; ++size) {
    if (ranks % size == 0) found = std::ranges::min(found, with(size), {}, merit);
  }
  return found;
}

}  // namespace ldm::function
