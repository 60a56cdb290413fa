#pragma once

#include "function/dense/eigen/dealing.hpp"

namespace ldm::function::eigen {

using petsc::BlacsContext;
using petsc::has_scalapack;

/// What Hermitian<double> is, for a pencil that is spread over a grid: matrices are this rank's parts of them. All
/// calls are collective, also on the ranks outside the grid.
class SpreadPencil {
 public:
  using value_type = double;

  SpreadPencil(std::shared_ptr<const BlacsContext> context, PetscInt n, bool has_overlap, std::vector<double> h,
               std::vector<double> s);

  /// Only the first rank's count.
  [[nodiscard]] const std::vector<double>& values() const { return values_; }
  [[nodiscard]] double inverse_trace() const { return inverse_trace_; }
  [[nodiscard]] std::vector<double> sum(std::span<const double> weights) const;

 private:
  [[nodiscard]] bool is_in_grid() const { return context_->grid.rows.own >= 0; }

  std::shared_ptr<const BlacsContext> context_;
  PetscBLASInt n_;
  PetscBLASInt height_;
  std::array<PetscBLASInt, 9> descriptor_;
  std::vector<double> values_;
  std::vector<double> vectors_;
  double inverse_trace_ = 0;
};

}  // namespace ldm::function::eigen
