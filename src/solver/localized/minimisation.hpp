#pragma once

#include "solver/localized/douglas_rachford.hpp"
#include "tile/layout/layout.hpp"

namespace ldm::solver {

/// Solves localized problems by the minimisers that the options allow, and keeps their iterates from one to the next.
class Minimisation {
 public:
  Solution solve(const Job& job);
  /// Of the last solution, before any refit.
  [[nodiscard]] double eta() const { return eta_; }
  [[nodiscard]] Method method() const { return (refit_ ? refit_ : localized_)->last->kind(); }

  [[nodiscard]] State save(const tile::Layout& layout) const;
  /// Throws an input error if the state is not one of the method's, or of these sectors.
  void restore(const Job& job, const State& state, const tile::Layout& layout);

 private:
  /// The minimisers of one problem.
  struct Stage {
    Stage(const Job& job, bool is_refit);
    Stage(Stage&&) = delete;
    Solution solve(const Job& job);

    Method asked;
    SplittingState splitting;
    std::vector<std::unique_ptr<Minimiser>> minimisers;
    Minimiser* last = nullptr;
    bool resumes = false;  ///< The next solve goes on with `last`.
  };

  Solution refit(const Job& job);

  std::optional<Stage> localized_;
  std::optional<Stage> refit_;
  Matrix sparse_;  ///< The matrix that is refitted.
  double eta_ = infinity;
  bool is_solved_ = false;  ///< The last problem; otherwise the next solve goes on with it.
};

}  // namespace ldm::solver
