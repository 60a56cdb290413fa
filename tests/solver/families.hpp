#pragma once

#include <gtest/gtest.h>

#include <optional>
#include <string_view>

#include "petsc/comm.hpp"
#include "support/systems.hpp"

/// Seeded problems of the kinds that are hard to get right.
namespace ldm::test {

struct Case {
  std::string_view family;
  Dense h;  ///< In the orthogonal basis.
  std::optional<Dense> s;
  double occupied;
  double beta;
};

class Families {
 public:
  static constexpr unsigned count = 12;

  explicit Families(unsigned seed) : seed_(seed), generator_(seed) {}

  template <class T>
  T pick(std::initializer_list<T> choices) {
    return choices.begin()[generator_() % choices.size()];
  }

  /// The seed's family, at an even size of up to `largest`.
  Case draw(int largest) {
    const int n = 2 * static_cast<int>(between(4, largest / 2.0));
    const double half = n / 2.0;
    const int site = 2 * static_cast<int>(generator_() % (n / 2));
    Dense h = dimerized(n, -1, -0.5, 0.5);
    switch (seed_ % count) {
      case 0:
        return {"gapped", ring(n, 2, 0.1, seed_), maybe_overlap(n), half, pick({infinity, infinity, 1.0, 15.0})};
      case 1:  // An overlap's round-off would split the pairs of levels by more than the reference allows.
        return {"metal ring", ring(n, 0), {}, any_filling(n), pick({infinity, between(2, 400)})};
      case 2:
        return {"two levels", dimerized(n, -1, 0), {}, any_filling(n), pick({infinity, 1.0, 15.0})};
      case 3:
        return {"disordered", random_band(n, 3, seed_), maybe_overlap(n), any_filling(n), pick({infinity, 1.0, 15.0})};
      case 4:
        for (int i = 1; i < n; i += 8) h(i, i) -= between(10, 500);
        return {"core levels", h, maybe_overlap(n), half, pick({infinity, 300.0})};
      case 5:
        return {"edge states", dimerized(n, -0.5, -1), {}, half, between(20, 3000)};
      case 6:
        h(site, site) = h(site + 1, site + 1) = between(1e3, 1e8);
        return {"vacancy", h, {}, half - 1, pick({infinity, infinity, 10.0})};
      case 7:
        return {"diffuse basis", h, overlap(n, between(1e2, 1e6), seed_), half, pick({infinity, 100.0})};
      case 8: {
        const double few = between(1e-2, 2);
        return {"few carriers", h, {}, pick({few, n - few, half + few}), between(5, 100)};
      }
      case 9:
        return {"hot", h, maybe_overlap(n), n * between(0.05, 0.95), between(0.03, 3)};
      case 10:
        h(site, site) -= between(0.8, 2);
        return {"defect in the gap", h, {}, half + pick({-1.0, 0.0, 1.0}), infinity};
      default:
        return {"empty or full", h, maybe_overlap(n), pick({0.0, 2 * half}), pick({infinity, 5.0})};
    }
  }

 private:
  /// Uniform in the logarithm.
  double between(double low, double high) {
    return low * std::pow(high / low, static_cast<double>(generator_()) / static_cast<double>(std::mt19937::max()));
  }

  double any_filling(int n) {
    return pick({n / 2.0, std::floor(n / 3.0), n / 3.0 + 0.1, 0.05, 1.0, n - 1.0, n - 0.05});
  }

  std::optional<Dense> maybe_overlap(int n) {
    if (generator_() % 2 == 0) return std::nullopt;
    return overlap(n, pick({4.0, 1e3}), seed_);
  }

  unsigned seed_;
  std::mt19937 generator_;
};

/// The count must be short below the range that the result leaves to mu, and in excess above it.
inline void expect_mu_within_its_error(const std::vector<double>& levels, const std::vector<double>& weights,
                                       double occupied, const Result& result) {
  const double error =
      result.chemical_potential_error + 1e-12 * (1 + std::ranges::max(levels) - std::ranges::min(levels));
  const auto excess = [&](double mu) {
    double whole = -occupied;
    long double tails = 0;
    for (std::size_t k = 0; k < levels.size(); ++k) {
      whole += levels[k] < mu ? weights[k] : 0;
      const long double x = result.beta * std::abs(levels[k] - mu);
      tails += (levels[k] < mu ? -1 : 1) * weights[k] / (1 + std::exp(x));
    }
    return (std::abs(whole) < 1e-11 * occupied ? 0 : whole) + tails;
  };
  if (std::isinf(error)) return;
  EXPECT_LE(excess(result.chemical_potential - error), 0) << result.chemical_potential << " +- " << error;
  EXPECT_GE(excess(result.chemical_potential + error), 0) << result.chemical_potential << " +- " << error;
}

/// Each rank count takes its own seeds. LDM_TEST_SEED moves them all.
inline unsigned first_seed() {
  const char* given = std::getenv("LDM_TEST_SEED");
  return 1000 * petsc::size(PETSC_COMM_WORLD) + (given != nullptr ? std::stoul(given) : 0);
}

/// Most seeds go to the quickest rank count.
template <class Check>
void for_seeds(unsigned rounds_on_one_rank, Check check) {
  const unsigned rounds = petsc::size(PETSC_COMM_WORLD) == 1 ? rounds_on_one_rank : 1;
  for (unsigned k = 0; k < Families::count * rounds; ++k) check(first_seed() + k);
}

/// For a check that returns false if it could not judge the matrix. Only this share of the seeds may go unjudged.
template <class Check>
void for_seeds(unsigned rounds_on_one_rank, double most_unjudged, Check check) {
  double seeds = 0;
  double unjudged = 0;
  for_seeds(rounds_on_one_rank, [&](unsigned seed) {
    ++seeds;
    unjudged += check(seed) ? 0 : 1;
  });
  EXPECT_LE(unjudged, most_unjudged * seeds) << "of " << seeds;
}

}  // namespace ldm::test
