#pragma once

#include "solver/ordinary/method.hpp"

namespace ldm::solver {

/// Solves ordinary problems by the fastest method that their paths allow. The next takes over from one that proves
/// slower, or that fails.
class Chooser {
 public:
  Chooser();

  /// The problem's penalty and support are left out.
  Solution solve(Problem problem, const Frame& frame = {});

 private:
  std::vector<std::unique_ptr<OrdinaryMethod>> methods_;
};

}  // namespace ldm::solver
