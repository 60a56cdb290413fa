// A host that starts MPI but not PETSc, so this file has its own main.
#include <gtest/gtest.h>
#include <malloc.h>

#include <csignal>

#include "bindings/host_arrays.hpp"
#include "ldm/options.hpp"

namespace ldm::test {
namespace {

int status_before_mpi = LDM_SUCCESS;

ldm_solver* created(MPI_Comm comm) {
  ldm_solver* solver = nullptr;
  EXPECT_EQ(ldm_create(comm, &solver), LDM_SUCCESS) << ldm_message();
  return solver;
}

void expect_exact_energy(ldm_solver* solver, MPI_Comm comm, unsigned seed) {
  const Dense h = insulator(40, seed);
  const HostArrays arrays(h, comm, 0);
  const ldm_csr csr = arrays.view();
  ldm_set_number(solver, "occupied", 20);
  for (const char* function : {"polynomial", "dense"}) {
    double energy = 0;
    ldm_set_choice(solver, "matrix_function", function);
    EXPECT_EQ(ldm_solve_csr(solver, &csr), LDM_SUCCESS) << ldm_message();
    ldm_get_number(solver, "band_energy", &energy);
    EXPECT_NEAR(energy / dot(h, density_matrix(h, 20, infinity)), 1, 1e-4);
  }
}

void solve_once(MPI_Comm comm, unsigned seed) {
  ldm_solver* solver = created(comm);
  expect_exact_energy(solver, comm, seed);
  EXPECT_EQ(ldm_destroy(&solver), LDM_SUCCESS);
  EXPECT_EQ(solver, nullptr);
}

bool errors_are_fatal(MPI_Comm comm) {
  MPI_Errhandler handler = MPI_ERRHANDLER_NULL;
  MPI_Comm_get_errhandler(comm, &handler);
  const bool fatal = handler == MPI_ERRORS_ARE_FATAL;
  MPI_Errhandler_free(&handler);
  return fatal;
}

TEST(CHost, NeedsMpiAndACommunicator) {
  EXPECT_EQ(status_before_mpi, LDM_ERROR_INPUT);
  ldm_solver* solver = nullptr;
  EXPECT_EQ(ldm_create(MPI_COMM_NULL, &solver), LDM_ERROR_INPUT);
  EXPECT_EQ(ldm_destroy(&solver), LDM_SUCCESS);
}

TEST(CHost, IsLeftAsItWasAndHearsNothing) {
  void (*const own_handler)(int) = [](int) {};
  const auto former_handler = std::signal(SIGTERM, own_handler);
  testing::internal::CaptureStdout();
  testing::internal::CaptureStderr();
  solve_once(MPI_COMM_WORLD, 1);
  solve_once(MPI_COMM_WORLD, 2);
  EXPECT_EQ(testing::internal::GetCapturedStdout() + testing::internal::GetCapturedStderr(), "");

  EXPECT_EQ(std::signal(SIGTERM, former_handler), own_handler);
  EXPECT_FALSE(PetscInitializeCalled);
  EXPECT_EQ(PETSC_COMM_WORLD, MPI_COMM_NULL);
  EXPECT_TRUE(errors_are_fatal(MPI_COMM_WORLD));
  EXPECT_TRUE(errors_are_fatal(MPI_COMM_SELF));
}

TEST(CHost, LosesNoMemoryByItsCalls) {
  constexpr std::size_t calls = 2000;
  ldm_solver* solver = created(MPI_COMM_WORLD);
  ldm_set_number(solver, "eta", 1);
  const std::size_t before = mallinfo2().uordblks;
  for (std::size_t call = 0; call < calls; ++call) ldm_set_number(solver, "eta", 1);
  // No allocation is smaller than two pointers, so this leaves room only for what MPI's own threads do meanwhile.
  EXPECT_LT(mallinfo2().uordblks, before + calls * 2 * sizeof(void*));
  EXPECT_EQ(ldm_destroy(&solver), LDM_SUCCESS);
}

TEST(CHost, MaySolveOnSomeRanksOnly) {
  const int rank = petsc::rank(MPI_COMM_WORLD);
  MPI_Comm some = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, rank == 1 ? MPI_UNDEFINED : 0, -rank, &some);
  if (some != MPI_COMM_NULL) {
    solve_once(some, 3);
    MPI_Comm_free(&some);
  }
  solve_once(MPI_COMM_WORLD, 4);
}

TEST(CHost, MayKeepSolversOnSeveralCommunicators) {
  const int rank = petsc::rank(MPI_COMM_WORLD);
  MPI_Comm group = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, rank % 2, 0, &group);
  ldm_solver* of_group = created(group);
  ldm_solver* of_all = created(MPI_COMM_WORLD);
  expect_exact_energy(of_group, group, 5 + rank % 2);
  if (rank % 2 == 0) expect_exact_energy(of_group, group, 7);
  MPI_Comm_free(&group);
  EXPECT_EQ(ldm_destroy(&of_group), LDM_SUCCESS);
  expect_exact_energy(of_all, MPI_COMM_WORLD, 8);
  EXPECT_EQ(ldm_destroy(&of_all), LDM_SUCCESS);
}

TEST(CHost, MayRunPetscItselfAfterwards) {
  solve_once(MPI_COMM_WORLD, 9);
  ASSERT_EQ(PetscInitializeNoArguments(), 0);
  EXPECT_EQ(PETSC_COMM_WORLD, MPI_COMM_WORLD);
  solve_once(MPI_COMM_WORLD, 10);
  EXPECT_TRUE(PetscInitializeCalled);
  EXPECT_EQ(PetscFinalize(), 0);
}

}  // namespace
}  // namespace ldm::test

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  ldm_solver* too_early = nullptr;
  ldm::test::status_before_mpi = ldm_create(MPI_COMM_WORLD, &too_early);
  MPI_Init(&argc, &argv);
  const int status = RUN_ALL_TESTS();
  MPI_Finalize();
  return status;
}
