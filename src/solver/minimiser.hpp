#pragma once

#include <optional>

#include "solver/bregman.hpp"
#include "solver/splitting.hpp"
#include "tile/layout.hpp"

namespace ldm::solver {

/// Runs the method that the options ask for, and keeps its iterates for the next problem.
class Minimiser {
 public:
  Solution solve(const Problem& problem, const Options& options, function::Functions& functions, Journal& journal);

  /// The eta of the last solution, before any refit.
  [[nodiscard]] double eta() const { return eta_; }

  [[nodiscard]] State state(const tile::Layout& layout) const;
  void restore(const State& state, const tile::Layout& layout, const Problem& problem, const Options& options);

 private:
  Solution localize(const Problem& problem, const Options& options, function::Functions& functions, Journal& journal);
  Solution refit(Problem problem, function::Functions& functions, Journal& journal);

  std::optional<Splitting> localized_;
  std::optional<Splitting> refitted_;
  bool localized_is_solution_ = false;  ///< Of the last problem; otherwise the next solve goes on with it.
  bool resuming_refit_ = false;
  std::optional<Bregman> bregman_;
  double eta_ = infinity;
};

}  // namespace ldm::solver
