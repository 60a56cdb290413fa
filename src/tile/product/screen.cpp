#include "tile/product/factor.hpp"

#include "tile/parallel.hpp"
#include "tile/product/block.hpp"

/// A screen loses the pairs that it skips. The sum of their squared bounds, (|A_ik| |B_kj|)^2, is counted from the
/// levels. The true squared loss is that times a coherence, which is 1/8 for random tiles and has no upper limit for
/// positive ones, so it is measured on a sample of the tiles of C.
namespace ldm::tile {
namespace {

/// The screens that are weighed reach from 1/32 of the safe pair to 512 times it.
constexpr int candidates = 14 * levels_per_octave;
constexpr int candidates_below_safe = 5 * levels_per_octave;

/// Rounding one pair may lose this share of the safe pair at most, which keeps it out of the idempotency error.
constexpr double rounding_share = 0.1;
/// The limits of single precision that are weighed, an octave apart.
constexpr int single_candidates = 8;
/// What single precision loses of a sum of equal pairs, relative to the sum; measured on a constant matrix.
constexpr double coherent_single_error = 6 * single_error;
/// Rounding stays within this share of the allowed loss, even if all pairs are rounded the same way.
constexpr double coherent_rounding_share = 0.5;
/// How far below the screen a pair on the diagonal must be for single precision; traces then keep ten digits.
constexpr int diagonal_margin = 4 * levels_per_octave;

/// Places the first sample. Water, silicon and the cubic model give 0.1 to 0.5.
constexpr double usual_coherence = 0.2;
/// This many keep the samples to about 2% of the time of the product, on water.
constexpr std::size_t strips_per_sample = 400;
constexpr std::size_t fewest_samples = 8;
constexpr std::size_t most_samples = 64;
/// A sample leaves out the pairs this far below the screen.
constexpr int sampled_levels = 7 * levels_per_octave;

/// The squared norms of some tiles, summed by level.
class Histogram {
 public:
  explicit Histogram(std::span<const StripIndex::Entry> entries) {
    for (const auto& entry : entries) __builtin_prefetch(entry.strip);
    for (const auto& entry : entries) {
      high = std::max(high, entry.top);
      for_each_bit(unsigned{entry.strip->present}, [&](int lane) {
        const int level = entry.strip->levels[lane];
        low = std::min(low, level);
        (*this)[level] += square_at(level);
      });
    }
  }

  double& operator[](int level) { return squares_[level - lowest_level]; }

  int low = highest_level;
  int high = lowest_level;

 private:
  std::array<double, highest_level - lowest_level + 1> squares_{};
};

/// Collective: the sum of the squared bounds of the pairs up to each of the `candidates` levels from `first`, and then
/// of those up to each of the `single_candidates` from `single_up_to` down.
std::vector<double> squared_bounds(const Pairs& pairs, int first, int single_up_to) {
  const std::size_t tiles = pairs.left.size() * group / 4;
  return sum_over_rows(pairs.space, tiles, candidates + single_candidates, [&](PetscInt inner, std::span<double> sums) {
    Histogram a(pairs.left_columns[inner]);
    Histogram b = &pairs.right_rows == &pairs.left_columns ? a : Histogram(pairs.right_rows[inner]);
    if (a.low > a.high || b.low > b.high) return;
    // Entry `candidates` + k is the sum up to level b.low + k, with room on both sides for a window of candidates.
    std::array<double, highest_level - lowest_level + 1 + 2 * candidates> up_to;
    const int count = b.high - b.low + 1;
    std::fill_n(up_to.begin(), candidates, 0.0);
    for (int k = 0; k < count; ++k) up_to[candidates + k] = up_to[candidates + k - 1] + b[b.low + k];
    std::fill_n(up_to.begin() + candidates + count, candidates, up_to[candidates + count - 1]);
    const auto window = [&](int level) { return &up_to[candidates + std::clamp(level - b.low, -candidates, count)]; };
    for (int level = a.low; level <= a.high; ++level) {
      const double square = a[level];
      if (square == 0) continue;
      const double* partners = window(first - level);
      for (int k = 0; k < candidates; ++k) sums[k] += square * partners[k];
      for (int k = 0; k < single_candidates; ++k)
        sums[candidates + k] += square * *window(single_up_to - k * levels_per_octave - level);
    }
  });
}

/// A tile of C, and the squared bounds of the skipped pairs from which it was drawn.
struct PairSample {
  PetscInt row_group = 0;
  PetscInt column_group = 0;
  int i = 0;
  int j = 0;
  double weight = 0;
};

/// Draws one of the skipped pairs that `a` makes in this rank's columns, with a chance in proportion to its squared
/// bound. `share` is random in [0, 1).
PairSample draw(const Pairs& pairs, const Strip& a, int skip_up_to, double share) {
  const auto walk = [&](double stop_above) {
    PairSample sample;
    for (const auto& [b, outer, top] : pairs.right_rows[a.inner]) {
      if (!pairs.space.tile_rows().owns(outer)) continue;
      for (unsigned rows = a.present; rows != 0; rows &= rows - 1) {
        for (unsigned columns = b->present; columns != 0; columns &= columns - 1) {
          const int i = std::countr_zero(rows);
          const int j = std::countr_zero(columns);
          const int level = a.levels[i] + b->levels[j];
          sample.weight += level <= skip_up_to && (outer != a.outer || i != j) ? square_at(level) : 0;
          if (sample.weight > stop_above) return PairSample{a.outer, outer, i, j};
        }
      }
    }
    return sample;
  };
  const double weight = walk(std::numeric_limits<double>::infinity()).weight;
  PairSample sample = walk(share * weight);
  sample.weight = weight;
  return sample;
}

/// The squared norm of the sum of the tile's skipped pairs, over the sum of their squared bounds.
double coherence_of(const Pairs& pairs, const PairSample& sample, int skip_up_to) {
  const int parts = pairs.space.multiplicity();
  std::vector<SinglePair> skipped;
  double bounds = 0;
  for (const auto& left : pairs.left_rows[sample.row_group]) {
    const Strip& a = *left.strip;
    if (a.levels[sample.i] == no_level) continue;
    const auto row = pairs.right_rows[a.inner];
    const auto right = std::ranges::find(row, sample.column_group, &StripIndex::Entry::outer);
    if (right == row.end()) continue;
    const Strip& b = *right->strip;
    const int level = a.levels[sample.i] + b.levels[sample.j];
    if (level > skip_up_to || level <= skip_up_to - sampled_levels) continue;
    bounds += square_at(a.levels[sample.i]) * square_at(b.levels[sample.j]);
    skipped.push_back({a.single(sample.i, parts), b.single(sample.j, parts)});
  }
  return skipped.empty() ? 1 : squared_norm_of_sum(skipped, parts) / bounds;
}

/// Collective. The estimate is raised by its standard error.
double measure_coherence(const Pairs& pairs, int skip_up_to) {
  const std::size_t count =
      pairs.left.empty() ? 0 : std::clamp(pairs.left.size() / strips_per_sample, fewest_samples, most_samples);
  std::vector<std::pair<double, double>> found(count);
  petsc::parallel_for(threads_for(pairs.space, pairs.left.size()), count, [&](std::size_t k, int) {
    // Multiples of these two irrational numbers fill the unit square evenly.
    const auto fraction = [&](double step) { return std::fmod(0.5 + step * static_cast<double>(k), 1.0); };
    const auto place = static_cast<std::size_t>(fraction(0.7548776662466927) * static_cast<double>(pairs.left.size()));
    const PairSample sample = draw(pairs, *pairs.left[place], skip_up_to, fraction(0.5698402909980532));
    if (sample.weight == 0) return;
    const double weight =
        sample.weight / square_at(skip_up_to) * static_cast<double>(pairs.left.size()) / static_cast<double>(count);
    found[k] = {weight, coherence_of(pairs, sample, skip_up_to)};
  });
  std::array<double, 4> sums{};
  for (const auto& [weight, coherence] : found) {
    sums[0] += weight;
    sums[1] += weight * weight;
    sums[2] += weight * coherence;
    sums[3] += weight * coherence * coherence;
  }
  petsc::sum_in_place(pairs.space.comm(), sums);
  if (!(sums[1] > 0)) return 1;
  const double mean = sums[2] / sums[0];
  const double variance = std::max(sums[3] / sums[0] - mean * mean, mean * mean / 4);
  return mean + std::sqrt(variance * sums[1]) / sums[0];
}

}  // namespace

ScreenChoice choose_screen(const Pairs& pairs, double allowed, double safe_pair) {
  const int first = level_of(safe_pair) - candidates_below_safe;
  int single_up_to = level_of(rounding_share * safe_pair / single_error);
  const std::vector<double> bounds = squared_bounds(pairs, first, single_up_to);
  // The squared norm of a sum of t pairs is at most t times the sum of their squared bounds.
  const double most_rounded =
      std::pow(coherent_rounding_share * allowed / coherent_single_error, 2) / pairs.tiles_per_row;
  int octaves = 0;
  while (octaves + 1 < single_candidates && bounds[candidates + octaves] > most_rounded) ++octaves;
  single_up_to -= octaves * levels_per_octave;
  const double rounded = single_error * single_error * bounds[candidates + octaves];

  const auto widest = [&](double coherence) {
    int k = 0;
    while (k + 1 < candidates && coherence * bounds[k + 1] + rounded <= allowed * allowed) ++k;
    return k;
  };
  int chosen = widest(usual_coherence);
  double coherence = bounds[chosen] > 0 ? measure_coherence(pairs, first + chosen) : 1;
  // It was measured too far from the screen that it leads to.
  if (std::abs(widest(coherence) - chosen) > levels_per_octave && bounds[widest(coherence)] > 0) {
    coherence = measure_coherence(pairs, first + widest(coherence));
  }
  chosen = widest(coherence);
  return {{first + chosen, single_up_to, std::min(first + chosen - diagonal_margin, single_up_to)},
          coherence * bounds[chosen] + rounded};
}

}  // namespace ldm::tile
