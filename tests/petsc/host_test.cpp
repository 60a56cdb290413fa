// What a host has set for itself neither reaches a solve nor is changed by it.
#include <gmock/gmock.h>
#include <omp.h>

#include <cfenv>
#include <cstdlib>
#include <map>
#include <optional>

#include "bindings/host_arrays.hpp"
#include "ldm/solver.hpp"
#include "petsc/floating_point.hpp"
#include "petsc/launcher.hpp"
#include "petsc/threads.hpp"

namespace ldm::petsc {
namespace {

TEST(Arithmetic, IsTheDefaultInEveryThreadAndThenTheHostsAgain) {
  static constexpr int threads = 3;
  const auto roundings = [] {
    std::vector<int> modes;
#pragma omp parallel num_threads(threads)
#pragma omp critical
    modes.push_back(std::fegetround());
    return modes;
  };
  const auto set_rounding = [](int team, int mode) {
    std::fesetround(mode);  // LLVM's OpenMP undoes what the first thread sets inside a region.
#pragma omp parallel num_threads(team)
    std::fesetround(mode);
  };
  // The tests run inside a Scope. The host has one thread fewer, so that another starts inside the library.
  const HostArithmetic outside;
  set_rounding(threads - 1, FE_UPWARD);
  {
    const DefaultArithmetic inside;
    std::vector<int> modes(threads);
    parallel_for(threads, threads, [&](std::size_t task, int) {
      modes[task] = std::fegetround();
#pragma omp barrier
    });
    EXPECT_THAT(modes, testing::Each(FE_TONEAREST));
    EXPECT_EQ(std::fegetround(), FE_TONEAREST);
  }
  EXPECT_THAT(roundings(), testing::Each(FE_UPWARD));
  set_rounding(threads, FE_TONEAREST);
}

TEST(EigensolverOptions, OfTheHostAreNotObeyed) {
  constexpr int n = 200;
  const test::Dense h = test::insulator(n, 1);
  Options options;
  options.occupied = 0.5 * n;
  options.eta = 100;
  options.tol = 1e-2;
  const auto objective = [&] { return solve(test::distribute(h), nullptr, options).objective; };
  const std::array switches{"-eps_view", "-eps_monitor", "-eps_converged_reason", "-eps_view_values", "-ds_view"};
  for (const MatrixFunction function : {MatrixFunction::polynomial, MatrixFunction::dense}) {
    options.matrix_function = function;
    const double undisturbed = objective();
    for (const char* name : switches) check(PetscOptionsSetValue(nullptr, name, nullptr));
    check(PetscOptionsSetValue(nullptr, "-eps_type", "no_such_solver"));
    testing::internal::CaptureStdout();
    const double disturbed = objective();
    EXPECT_EQ(testing::internal::GetCapturedStdout(), "");
    EXPECT_NEAR(disturbed, undisturbed, 1e-9);
    for (const char* name : switches) check(PetscOptionsClearValue(nullptr, name));
    check(PetscOptionsClearValue(nullptr, "-eps_type"));
  }
}

class RanksSharingNode : public testing::Test {
 protected:
  void TearDown() override {
    for (const auto& [name, value] : former_) value ? setenv(name, value->c_str(), 1) : unsetenv(name);
  }

  void set(const char* name, const char* value) {
    const char* now = std::getenv(name);
    former_.try_emplace(name, now != nullptr ? std::optional<std::string>(now) : std::nullopt);
    setenv(name, value, 1);
  }

  const int all = size(PETSC_COMM_WORLD);
  const int on_node = size(NodeComm(PETSC_COMM_WORLD));

 private:
  std::map<const char*, std::optional<std::string>> former_;
};

TEST_F(RanksSharingNode, IncludeThoseOfOtherCommunicators) {
  set("LDM_RANKS_PER_NODE", "");
  EXPECT_EQ(ranks_sharing_node(PETSC_COMM_SELF), on_node);
  set("LDM_RANKS_PER_NODE", "1");
  EXPECT_EQ(ranks_sharing_node(PETSC_COMM_SELF), 1);
  EXPECT_EQ(ranks_sharing_node(PETSC_COMM_WORLD), on_node);
  set("LDM_RANKS_PER_NODE", "1000");
  EXPECT_EQ(ranks_sharing_node(PETSC_COMM_SELF), all);
}

TEST_F(RanksSharingNode, AreReadFromTheListOfSlurm) {
  for (const char* name : {"LDM_RANKS_PER_NODE", "OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"}) set(name, "");
  set("SLURM_STEP_TASKS_PER_NODE", "2(x10),1,3(x2)");
  for (const auto& [node, tasks] : {std::pair{"0", 2}, {"9", 2}, {"10", 1}, {"12", 3}, {"13", 1}}) {
    set("SLURM_NODEID", node);
    EXPECT_EQ(ranks_sharing_node(PETSC_COMM_SELF), std::min(tasks, all)) << "node " << node;
  }
}

}  // namespace
}  // namespace ldm::petsc
