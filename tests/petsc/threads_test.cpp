#include "petsc/threads.hpp"

#include <gmock/gmock.h>
#include <omp.h>
#include <sched.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <optional>

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/memory.hpp"

namespace ldm::petsc {
namespace {

TEST(CoreQuota, IsTheLeastOfAllAncestors) {
  std::string root = std::filesystem::temp_directory_path() / "ldm-groups-XXXXXX";
  ASSERT_NE(mkdtemp(root.data()), nullptr);
  const auto put = [&](const std::filesystem::path& path, const char* text) {
    std::filesystem::create_directories(root / path.parent_path());
    std::ofstream(root / path) << text;
  };
  put("proc/self/cgroup", "0::/job/step\n");
  put("sys/fs/cgroup/job/step/cpu.max", "max 100000\n");
  EXPECT_TRUE(std::isinf(core_quota(root)));
  put("sys/fs/cgroup/cpu.max", "800000 100000\n");
  put("sys/fs/cgroup/job/cpu.max", "250000 100000\n");
  EXPECT_EQ(core_quota(root), 3);
  put("proc/self/cgroup", "5:cpuset:/\n4:cpu,cpuacct:/job/step\n");
  put("sys/fs/cgroup/cpu/job/cpu.cfs_quota_us", "200000\n");
  put("sys/fs/cgroup/cpu/job/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(core_quota(root), 2);
  std::filesystem::remove_all(root);
}

TEST(ParallelFor, RunsEachTaskOnceAndLeavesTheSettingsAlone) {
  const int hosts = omp_get_max_threads();
  omp_set_num_threads(5);
  const int threads = std::min(2, own_cores());
  std::vector<int> runs(1000);
  parallel_for(threads, runs.size(), [&](std::size_t task, int thread) {
    runs[task] += thread < threads && omp_get_num_threads() == threads ? 1 : 2;
  });
  EXPECT_THAT(runs, testing::Each(1));
  EXPECT_EQ(omp_get_max_threads(), 5);
  omp_set_num_threads(hosts);
}

TEST(ParallelFor, HandsAnExceptionToTheCaller) {
  const auto fail = [](std::size_t task, int) {
    if (task >= 7) throw run_error("a task failed");
  };
  for (const int threads : {1, std::min(2, own_cores())}) {
    EXPECT_THAT([&] { parallel_for(threads, 100, fail); }, testing::ThrowsMessage<Error>("a task failed"));
  }
}

class DefaultThreads : public testing::Test {
 protected:
  void SetUp() override {
    if (const char* text = std::getenv(name)) former_ = text;
  }
  void TearDown() override { former_ ? setenv(name, former_->c_str(), 1) : unsetenv(name); }

  static int with(const char* value, MPI_Comm comm = PETSC_COMM_WORLD) {
    setenv(name, value, 1);
    return default_threads(comm);
  }

 private:
  static constexpr const char* name = "OMP_NUM_THREADS";
  std::optional<std::string> former_;
};

TEST_F(DefaultThreads, FollowTheVariableUpToTheCores) {
  EXPECT_EQ(with("1", PETSC_COMM_SELF), 1);
  EXPECT_EQ(with("2,1", PETSC_COMM_SELF), std::min(2, own_cores()));
  EXPECT_EQ(with("100000", PETSC_COMM_SELF), own_cores());
  const int ranks = size(PETSC_COMM_WORLD);
  EXPECT_LE(sum(PETSC_COMM_WORLD, with("100000")), std::max<long>(ranks, sysconf(_SC_NPROCESSORS_ONLN)));
}

TEST_F(DefaultThreads, AreOneUnderALauncher) {
  if (size(PETSC_COMM_WORLD) == 1) GTEST_SKIP() << "there may be no launcher";
  for (const char* nonsense : {"", "0", "-2", "many"}) EXPECT_EQ(with(nonsense, PETSC_COMM_SELF), 1);
}

TEST_F(DefaultThreads, KeepToTheCoreThatTheProcessIsBoundTo) {
  if (omp_get_proc_bind() != omp_proc_bind_false) GTEST_SKIP() << "OpenMP binds the threads itself";
  cpu_set_t former;
  cpu_set_t one;
  ASSERT_EQ(sched_getaffinity(0, sizeof(former), &former), 0);
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  ASSERT_EQ(sched_setaffinity(0, sizeof(one), &one), 0);
  EXPECT_EQ(with("2"), 1);
  sched_setaffinity(0, sizeof(former), &former);
}

}  // namespace
}  // namespace ldm::petsc
