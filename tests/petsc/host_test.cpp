// What a host has set for itself neither reaches a solve nor is changed by it.
#include <gmock/gmock.h>
#include <omp.h>
#include <unistd.h>

#include <atomic>
#include <cfenv>
#include <csignal>
#include <cstdlib>
#include <map>
#include <optional>
#include <thread>

#include "bindings/host_arrays.hpp"
#include "factor/ordering.hpp"
#include "ldm/solver.hpp"
#include "petsc/launcher.hpp"
#include "petsc/metis_guard.hpp"
#include "petsc/scope.hpp"
#include "petsc/threads.hpp"
#include "support/systems.hpp"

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

/// A host with handlers that take a siginfo_t and outlast their first signal.
class HostWithHandlers : public testing::Test {
 protected:
  static void count(int, siginfo_t*, void*) { ++received; }

  void SetUp() override {
    struct sigaction action {};
    action.sa_sigaction = count;
    action.sa_flags = SA_SIGINFO | SA_RESTART;
    for (auto& [number, former] : former_) sigaction(number, &action, &former);
    received = 0;
  }
  void TearDown() override {
    for (const auto& [number, former] : former_) {
      struct sigaction last {};
      sigaction(number, &former, &last);
      EXPECT_EQ(last.sa_sigaction, count);
      EXPECT_EQ(last.sa_flags & (SA_SIGINFO | SA_RESTART | SA_RESETHAND | SA_NODEFER), SA_SIGINFO | SA_RESTART);
    }
  }

  static inline std::atomic<int> received;

 private:
  std::map<int, struct sigaction> former_{{SIGTERM, {}}, {SIGABRT, {}}};
};

TEST_F(HostWithHandlers, KeepsThemAndItsRandomNumbers) {
  // On several ranks a shuffled matrix goes to PETSc's partitioner.
  const test::Dense h = test::shuffled(test::ring(400, 3, 0.2, 1), 2);
  Options options = test::options_for(200);
  for (const MatrixFunction function : {MatrixFunction::poles, MatrixFunction::polynomial, MatrixFunction::dense}) {
    options.matrix_function = function;
    std::srand(7);
    const std::array expected{std::rand(), std::rand()};
    std::srand(7);
    EXPECT_EQ(std::rand(), expected[0]);
    EXPECT_TRUE(test::solve(h, options).converged());
    EXPECT_EQ(std::rand(), expected[1]);
  }
}

TEST_F(HostWithHandlers, GetsASigtermThatItsThreadIsSentDuringMetis) {
  factor::Triangle chain;
  for (PetscInt row = 0; row < 20000; ++row) {
    if (row > 0) chain.columns.push_back(row - 1);
    chain.columns.push_back(row);
    chain.offsets.push_back(static_cast<PetscInt>(chain.columns.size()));
  }
  const std::vector<PetscInt> undisturbed = factor::dissect(chain).numbers;
  const std::jthread sender([caller = pthread_self()](const std::stop_token& stop) {
    for (struct sigaction now{}; !stop.stop_requested(); std::this_thread::yield()) {
      sigaction(SIGTERM, nullptr, &now);
      // NOLINTNEXTLINE(bugprone-bad-signal-to-kill-thread): it has a handler.
      if (now.sa_sigaction != count) return static_cast<void>(pthread_kill(caller, SIGTERM));
    }
  });
  // The sender may miss the moment in which the handler is METIS's.
  for (int tries = 0; tries < 1000 && received == 0; ++tries) ASSERT_EQ(factor::dissect(chain).numbers, undisturbed);
  EXPECT_EQ(received, 1);
}

TEST_F(HostWithHandlers, GetsASigtermInAnotherThreadDuringMetis) {
  std::atomic<bool> is_taken = false;
  std::jthread other([&] {
    is_taken.wait(false);
    struct sigaction now {};
    for (int tries = 0; tries < 10000 && now.sa_sigaction != count; ++tries) {
      usleep(1000);
      sigaction(SIGTERM, nullptr, &now);
    }
    raise(SIGTERM);
  });
  const MetisGuard guard;
  std::signal(SIGTERM, SIG_IGN);  // As METIS takes it.
  is_taken = true;
  is_taken.notify_one();
  other.join();
  EXPECT_EQ(received, 1);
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
