#include <gmock/gmock.h>
#include <sys/mman.h>

#include "petsc/aij.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/scope.hpp"
#include "support/dense.hpp"

namespace ldm::petsc {
namespace {

TEST(Collectively, GivesEveryRankTheFailureOfOne) {
  try {
    collectively(PETSC_COMM_WORLD, [] {
      if (rank(PETSC_COMM_WORLD) == size(PETSC_COMM_WORLD) - 1) throw input_error("line {} is bad", 7);
    });
    FAIL() << "nothing was thrown";
  } catch (const Error& error) {
    EXPECT_EQ(error.kind(), Error::Kind::input);
    EXPECT_STREQ(error.what(), "line 7 is bad");
  }
}

TEST(Check, TellsAFailedAllocationFromOtherErrors) {
  const Scope scope;
  const auto says = [](const char* text) { return testing::ThrowsMessage<Error>(testing::HasSubstr(text)); };
  char* bytes = nullptr;
  EXPECT_THAT([&] { check(PetscMalloc1(std::size_t{1} << 60, &bytes)); }, says("out of memory"));
  EXPECT_THAT([] { check(PETSC_ERR_ARG_WRONG); }, says("PETSc failed"));
}

TEST(Collectives, TakeMoreValuesThanAnIntCanCount) {
  // One rank alone has nothing to add or send, so the pages are never touched.
  constexpr std::size_t count = (std::size_t{1} << 31) + 5;
  void* pages = mmap(nullptr, count * sizeof(double), PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  ASSERT_NE(pages, MAP_FAILED);
  EXPECT_NO_THROW(sum_in_place(PETSC_COMM_SELF, {static_cast<double*>(pages), count}));
  EXPECT_NO_THROW(broadcast_bytes(PETSC_COMM_SELF, {static_cast<std::byte*>(pages), count}));
  munmap(pages, count * sizeof(double));
}

TEST(Route, SumsEntriesFromAllRanks) {
  for (const int n : {1, 2, 13}) {
    const test::Dense a = test::random_band(n, 3, 1);
    std::vector<Entry> entries;
    for (int i = n - 1; i >= 0; --i) {
      for (int j = n - 1; j >= 0; --j) entries.push_back({i, j, a(i, j)});
    }
    const auto matrix = make_aij(PETSC_COMM_WORLD, route(Ownership::even(PETSC_COMM_WORLD, n), entries));
    EXPECT_LT(test::relative_error(test::gather(matrix), size(PETSC_COMM_WORLD) * a), 1e-15);
  }
}

TEST(MakeAij, GivesAMatrixThatPetscCanMultiply) {
  const test::Dense a = test::random_band(20, 2, 2);
  const auto matrix = test::distribute(a);
  Owned<Mat> square;
  check(MatMatMult(matrix, matrix, MAT_INITIAL_MATRIX, PETSC_DEFAULT, square.out()));
  EXPECT_LT(test::relative_error(test::gather(square), a * a), 1e-15);
}

}  // namespace
}  // namespace ldm::petsc
