#include "function/dense/eigen/overlap.hpp"

#include <numeric>
#include <random>

#include "function/polynomial/inverse_root.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "tile/algebra.hpp"

namespace ldm::function::eigen {
namespace {

/// After k steps the estimate is at least c^(1/k) of the truth, where c is the start's part along the lowest vector.
constexpr int inverse_iterations = 6;
/// The limit of require_positive_definite() over 20. To pass wrongly takes c < 20^-6, whose chance is 1e-8 sqrt(n).
constexpr double doubtful_condition = 5e8;

}  // namespace

double inverse_norm(PetscInt n, const std::function<void(std::span<double>)>& solve) {
  // Random, because the even start of LAPACK's dpocon is orthogonal to the difference of two like basis functions.
  std::minstd_rand random;
  std::vector<double> x(n);
  for (double& entry : x) entry = std::uniform_real_distribution(-1.0, 1.0)(random);
  const auto normalize = [&x] {
    const double norm = std::sqrt(std::inner_product(x.begin(), x.end(), x.begin(), 0.0));
    for (double& entry : x) entry /= norm;
    return norm;
  };
  double growth = normalize();
  for (int step = 0; step < inverse_iterations; ++step) {
    solve(x);
    growth = normalize();
  }
  // A norm that has left the range of doubles says nothing.
  return std::isnormal(growth) ? growth : std::numeric_limits<double>::max();
}

void require_usable_overlap(const tile::Matrix& s, double estimate,
                            const std::function<std::vector<double>()>& eigenvalues) {
  estimate = petsc::max(s.space().comm(), estimate);
  const double highest = tile::gershgorin(s).high;
  if (std::isfinite(estimate) && estimate * highest < doubtful_condition) return;
  const std::vector<double> values = eigenvalues();
  require_positive_definite({values.front(), values.back()});
  if (std::isinf(estimate)) throw run_error("the overlap has no Cholesky factor; use -matrix_function polynomial");
}

}  // namespace ldm::function::eigen
