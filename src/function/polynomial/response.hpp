#pragma once

#include "function/functions.hpp"

namespace ldm::function {

/// The projectors of matrices near one whose projector is known, by first-order perturbation theory. Its two products
/// are of a small change, so they need few digits and cost little.
class Response {
 public:
  /// `projector` was expanded from A for `request`, which has r > 0. Nothing unless the gap of A is wide beside the
  /// bands on either side, as a large r makes it.
  static std::optional<Response> about(const Matrix& a, const Request& request, const Density& projector);

  /// Nothing if A has moved too far for the request, or if that is for another problem.
  [[nodiscard]] std::optional<Density> at(const Matrix& a, const Request& request);

 private:
  Request request_;
  Matrix a_;
  Density projector_;
  /// Between the means of the empty and the occupied levels. It stands for the distance of every pair.
  double distance_ = 0;
  double misfit_ = 0;         ///< The greatest relative error that this makes in how far a pair turns.
  double turning_share_ = 1;  ///< Of the last change: the part between occupied and empty levels.
};

}  // namespace ldm::function
