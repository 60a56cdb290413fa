// What a program that was compiled against 0.1 sees: smaller structs, and the first version of each function.
#include <dlfcn.h>
#include <gmock/gmock.h>

#include <cstring>

#include "support/systems.hpp"

namespace ldm::test {
namespace {

constexpr int guard = 0x5a;

template <class Function>
Function* former(const char* name) {
  return reinterpret_cast<Function*>(dlvsym(dlopen("libldm.so.0.1", RTLD_NOW), name, "LDM_0.1"));
}

TEST(Release01, TheFormerFunctionsKeepToTheFormerSizes) {
  Options options = options_for(15);
  auto* bytes = reinterpret_cast<unsigned char*>(&options);
  const std::span beyond(bytes + offsetof(Options, on_pattern), bytes + sizeof(Options));
  std::ranges::fill(beyond, guard);
  former<void(Options*, PetscOptions, const char*)>("_ZN3ldm7Options8set_fromEP15_n_PetscOptionsPKc")(&options, nullptr,
                                                                                                      "ldm_");
  EXPECT_EQ(std::ranges::count(beyond, guard), std::ssize(beyond));

  const Dense h = ring(30, 1);
  // It leaves the new members unmade.
  Result result = former<Result(Mat, Mat, const Options&)>("_ZN3ldm5solveEP6_p_MatS1_RKNS_7OptionsE")(distribute(h),
                                                                                                      nullptr, options);
  new (&result.loewdin_populations) Owned<Vec>();
  new (&result.bond_orders) Owned<Mat>();
  EXPECT_TRUE(result.converged());
  EXPECT_NEAR(result.band_energy, dot(h, density_matrix(h, 15, infinity)), 2e-3);
  EXPECT_LE(relative_error(gather(result.density), density_matrix(h, 15, infinity)), result.matrix_error);
  EXPECT_EQ(result.beta, infinity);
}

}  // namespace
}  // namespace ldm::test
