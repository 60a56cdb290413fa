#include "function/polynomial/cost_limit.hpp"

#include "petsc/comm.hpp"

namespace ldm::function {
namespace {

// Of small products on a 2 GHz Skylake core.
constexpr double flops_per_second = 20e9;
constexpr double overhead_on_one_rank = 1e-4;
constexpr double overhead_on_several = 3e-4;

}  // namespace

double flops_to_spare(const tile::Space& space, double dense_seconds, double products) {
  const int ranks = petsc::size(space.comm());
  const double overhead = products * (ranks > 1 ? overhead_on_several : overhead_on_one_rank);
  return ranks * flops_per_second * (dense_seconds - overhead);
}

}  // namespace ldm::function
