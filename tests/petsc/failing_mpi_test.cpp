#include "petsc/failing_mpi.hpp"

#include <gmock/gmock.h>

#include "bindings/host_arrays.hpp"
#include "ldm/solver.hpp"
#include "petsc/comm.hpp"

namespace ldm::test {
namespace {

/// Fails the first call from each place that `run` reaches.
void expect_every_failure_to_be_thrown(const std::function<void()>& run, std::size_t least_places) {
  fail_mpi_call(-1);
  run();
  std::vector<int> numbers = first_mpi_calls();
  std::size_t count = numbers.size();
  petsc::broadcast(PETSC_COMM_WORLD, count);
  numbers.resize(count);
  for (int& number : numbers) petsc::broadcast(PETSC_COMM_WORLD, number);
  EXPECT_GE(count, least_places);

  for (const int number : numbers) {
    fail_mpi_call(number);
    EXPECT_THAT(run, testing::ThrowsMessage<Error>(testing::HasSubstr("MPI failed"))) << "call " << number;
  }
  fail_mpi_call(-1);
}

TEST(FailingMpi, IsThrownByTheHelpers) {
  expect_every_failure_to_be_thrown(
      [] {
        std::string text = "text";
        petsc::broadcast(PETSC_COMM_WORLD, text);
        petsc::sum_below(PETSC_COMM_WORLD, 1);
        petsc::any(PETSC_COMM_WORLD, true);
      },
      4);
}

TEST(FailingMpi, EndsASolveWithoutAnAnswer) {
  constexpr int n = 24;
  const auto h = distribute(insulator(n, 1));
  const auto s = distribute(identity(n) + 0.1 * random_band(n, 1, 2));
  for (const MatrixFunction function : {MatrixFunction::dense, MatrixFunction::polynomial}) {
    Options options;
    options.occupied = 0.5 * n;
    options.eta = function == MatrixFunction::dense ? 100 : infinity;
    options.max_iterations = 2;
    options.matrix_function = function;
    expect_every_failure_to_be_thrown([&] { static_cast<void>(solve(h, s, options)); }, 5);
  }
}

}  // namespace
}  // namespace ldm::test
