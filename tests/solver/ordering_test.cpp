#include <dlfcn.h>
#include <gmock/gmock.h>

#include "petsc/comm.hpp"
#include "petsc/redistribute.hpp"
#include "support/systems.hpp"

namespace {

/// The bytes that PT-Scotch is made to claim for its integers, or zero for the truth.
int claimed_scotch_width = 0;

}  // namespace

/// Stands in front of PT-Scotch's function of this name.
extern "C" int SCOTCH_numSizeof() {  // NOLINT(readability-identifier-naming)
  if (claimed_scotch_width != 0) return claimed_scotch_width;
  void* const real = dlsym(RTLD_NEXT, "SCOTCH_numSizeof");
  return real != nullptr ? reinterpret_cast<int (*)()>(real)() : static_cast<int>(sizeof(PetscInt));
}

namespace ldm::test {
namespace {

class ShuffledRing : public testing::Test {
 protected:
  void TearDown() override { claimed_scotch_width = 0; }

  /// Checks the answer, which must come in the caller's order.
  [[nodiscard]] Result solve_shuffled() const {
    Result mixed = solve(shuffled(h_, 2), options_for(400));
    EXPECT_TRUE(mixed.converged()) << mixed.message;
    const Dense p = gather(mixed.density);
    EXPECT_LT(relative_error(p, shuffled(gather(plain_.density), 2)), 1e-4);
    int asymmetric_pairs = 0;
    for (int i = 0; i < p.n; ++i) {
      for (int j = 0; j < i; ++j) asymmetric_pairs += p(i, j) != p(j, i) ? 1 : 0;
    }
    EXPECT_EQ(asymmetric_pairs, 0);
    return mixed;
  }

  /// The shuffle is undone, or else the caller is told why not.
  void expect_cheap_or_explained(const Result& mixed, bool can_partition) const {
    if (can_partition || petsc::size(PETSC_COMM_WORLD) == 1) {
      EXPECT_LT(petsc::sum(PETSC_COMM_WORLD, mixed.work.flops), 1.6 * petsc::sum(PETSC_COMM_WORLD, plain_.work.flops));
      EXPECT_THAT(mixed.warnings, testing::IsEmpty());
    } else {
      EXPECT_THAT(mixed.warnings, testing::ElementsAre(testing::HasSubstr("no graph partitioner")));
    }
  }

 private:
  Dense h_ = ring(800, 3, 0.2, 1);
  Result plain_ = solve(h_, options_for(400));
};

TEST_F(ShuffledRing, IsUndoneAndAnsweredInTheCallersOrder) {
  expect_cheap_or_explained(solve_shuffled(), petsc::can_partition());
}

#if defined(PETSC_HAVE_PTSCOTCH) && !defined(PETSC_HAVE_PARMETIS)
TEST_F(ShuffledRing, IsSolvedWithoutAScotchWhoseIntegersDiffer) {
  claimed_scotch_width = sizeof(PetscInt);
  EXPECT_TRUE(petsc::can_partition());
  claimed_scotch_width = sizeof(PetscInt) == 4 ? 8 : 4;
  expect_cheap_or_explained(solve_shuffled(), false);
}
#endif

}  // namespace
}  // namespace ldm::test
