#include "function/dense/eigensystem.hpp"

#include <dlfcn.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <malloc.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include <fstream>

#include "function/dense/eigen/cost.hpp"
#include "function/dense/eigen/scalapack.hpp"
#include "function/polynomial/inverse_root.hpp"
#include "petsc/blas_threads.hpp"
#include "petsc/comm.hpp"
#include "petsc/round_off.hpp"
#include "support/systems.hpp"
#include "support/tiles.hpp"

namespace ldm::function {
namespace {

using test::Dense;
using test::gather;
using test::relative_error;
using test::to_tiles;
using testing::DoubleNear;
using testing::HasSubstr;
using testing::Pointwise;
using Placement = Eigensystem::Placement;

Dense full_random(int n, unsigned seed) { return test::random_band(n, n / 2, seed); }

/// Positive definite at any size, with a condition number of at most 5.
Dense mild_overlap(int n) {
  const Dense a = full_random(n, 7);
  const auto levels = test::eigenvalues(a);
  return 1 / std::max(-levels.front(), levels.back()) * a + 1.5 * test::identity(n);
}

std::vector<double> mapped(std::vector<double> values, const Scalar& f) {
  for (double& value : values) value = f(value);
  return values;
}

double process_bytes(const std::string& key) {
  std::ifstream status("/proc/self/status");
  for (std::string word; word != key && status >> word;) {
  }
  double kilobytes = 0;
  status >> kilobytes;
  return 1024 * kilobytes;
}

/// While it lives, this rank may map so many more bytes.
class AddressLimit {
 public:
  explicit AddressLimit(double bytes) {
    getrlimit(RLIMIT_AS, &former_);
    const rlimit limit{static_cast<rlim_t>(process_bytes("VmSize:") + bytes), former_.rlim_max};
    setrlimit(RLIMIT_AS, &limit);
  }
  ~AddressLimit() { setrlimit(RLIMIT_AS, &former_); }
  AddressLimit(const AddressLimit&) = delete;
  AddressLimit& operator=(const AddressLimit&) = delete;

 private:
  rlimit former_{};
};

/// AddressSanitizer takes far more memory, and cannot run under a limit.
bool sanitized() { return std::getenv("ASAN_OPTIONS") != nullptr; }

class Eigenpairs : public testing::TestWithParam<Placement> {
 protected:
  void SetUp() override {
    if (GetParam() == Placement::distributed && !eigen::has_scalapack) GTEST_SKIP() << "PETSc has no ScaLAPACK";
  }

  static Eigensystem solve(tile::Space& space, const Dense& h) { return Eigensystem(to_tiles(space, h), GetParam()); }
  static Eigensystem solve(tile::Space& space, const Dense& h, const Dense& s) {
    return {to_tiles(space, h), to_tiles(space, s), GetParam()};
  }

  /// Against LAPACK's QR iteration, in the Löwdin basis if there is an overlap.
  static void expect_right(tile::Space& space, const Dense& h, const Dense* s) {
    const Dense x = s != nullptr ? test::power(*s, -0.5) : test::identity(h.n);
    const Dense orthogonal = test::sandwich(x, h);
    const Eigensystem system = s != nullptr ? solve(space, h, *s) : solve(space, h);
    const auto levels = test::eigenvalues(orthogonal);
    EXPECT_THAT(system.values(), Pointwise(DoubleNear(1e-13 * test::norm(orthogonal)), levels));
    EXPECT_TRUE(std::ranges::is_sorted(system.values()));
    // The first needs only the lower vectors, and the second has both signs.
    const double edge = levels[h.n / 2] + 0.1;
    for (const Scalar& f :
         {Scalar([edge](double e) { return std::min(e - edge, 0.0); }), Scalar([](double e) { return std::cos(e); })}) {
      const Dense result = gather(system.with_values(mapped(system.values(), f)));
      EXPECT_LT(relative_error(result, test::sandwich(x, test::apply(orthogonal, f))), 1e-12);
    }
  }
};

INSTANTIATE_TEST_SUITE_P(Gathered, Eigenpairs, testing::Values(Placement::gathered));
INSTANTIATE_TEST_SUITE_P(Distributed, Eigenpairs, testing::Values(Placement::distributed));

TEST_P(Eigenpairs, AgreeWithLapackAtEverySize) {
  for (const int n : {1, 2, 3, 8, 9, 17, 64, 65, 131, 300}) {
    SCOPED_TRACE(n);
    tile::Space space(PETSC_COMM_WORLD, n);
    const Dense s = mild_overlap(n);
    expect_right(space, full_random(n, 1), nullptr);
    expect_right(space, full_random(n, 2), &s);
  }
}

TEST_P(Eigenpairs, DoNotDependOnWhichRanksHaveRows) {
  const int n = 203;
  const Dense s = mild_overlap(n);
  const int ranks = petsc::size(PETSC_COMM_WORLD);
  for (int owner = 0; owner < ranks; ++owner) {
    tile::Space space(PETSC_COMM_WORLD, n, petsc::rank(PETSC_COMM_WORLD) == owner ? tile::tiles_for(n) : 0);
    expect_right(space, full_random(n, 3), &s);
  }
}

TEST_P(Eigenpairs, MayBeDegenerate) {
  const int n = 200;
  tile::Space space(PETSC_COMM_WORLD, n);
  const Dense s = mild_overlap(n);
  Dense pairs(n);
  for (int i = 0; i < n; ++i) pairs(i, i ^ 1) = 1;
  for (const Dense& h : {Dense(n), test::identity(n), pairs, test::ring(n, 0)}) expect_right(space, h, nullptr);
  expect_right(space, s, &s);
}

TEST_P(Eigenpairs, TakeValuesThatAreAllZero) {
  tile::Space space(PETSC_COMM_WORLD, 70);
  const Dense s = mild_overlap(70);
  const Eigensystem system = solve(space, full_random(70, 4), s);
  EXPECT_EQ(test::norm(gather(system.with_values(std::vector<double>(70, 0)))), 0);
  EXPECT_LT(relative_error(gather(system.with_values(std::vector<double>(70, -1))), -1.0 * test::power(s, -1)), 1e-13);
}

TEST_P(Eigenpairs, KeepSmallValuesBesideLargeOnes) {
  const int n = 20;
  tile::Space space(PETSC_COMM_WORLD, n);
  Dense h(n);
  for (int i = 0; i < n; ++i) h(i, i) = i;
  const Eigensystem system = solve(space, h);
  const auto falling = [](double e) { return std::pow(-0.05, std::round(e)); };
  const Dense result = gather(system.with_values(mapped(system.values(), falling)));
  for (int i = 0; i < n; ++i) EXPECT_NEAR(result(i, i) / falling(i), 1, 1e-12) << i;
}

TEST_P(Eigenpairs, OfAGradedMatrixAreAsCloseAsRoundOffInItsLargestEntryAllows) {
  const int n = 140;
  const double large = 1e8;
  const double gap = 2;
  tile::Space space(PETSC_COMM_WORLD, n);
  const auto below_gap = [](double e) { return e < 0 ? 1.0 : 0.0; };
  for (const int place : {0, 71, n - 1}) {
    // The row is coupled by 1 / large, so that a Schur complement gives the rest without any large number.
    Dense h = test::ring(n, gap, 0.3, 1);
    Dense rest = h;
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < n; ++j)
        rest(i, j) = i == place || j == place ? 0 : h(i, j) - h(i, place) * h(place, j) / large;
    }
    rest(place, place) = 1;
    h(place, place) = large;
    const Eigensystem system = solve(space, h);
    const Dense p = gather(system.with_values(mapped(system.values(), below_gap)));
    EXPECT_LT(relative_error(p, test::apply(rest, below_gap)), round_off * large / gap);
    EXPECT_LT(relative_error(p * p, p), 1e-13);
  }
}

TEST_P(Eigenpairs, OfAnIllConditionedOverlapStillSolveTheEquation) {
  const int n = 150;
  tile::Space space(PETSC_COMM_WORLD, n);
  const Dense s = test::overlap(n, 2e9, 2);
  const Dense h = test::sandwich(test::power(s, 0.5), full_random(n, 6));
  const Eigensystem system = solve(space, h, s);
  // S C diag(values) C^T S = H, to the round-off of the condition number.
  EXPECT_LT(relative_error(test::sandwich(s, gather(system.with_values(system.values()))), h), 1e-6);
}

TEST_P(Eigenpairs, ComeOutAlikeOnThreadsAndLeaveTheSettingOfBlas) {
  const auto openblas_threads = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "openblas_get_num_threads"));
  const int n = 450;
  tile::Space space(PETSC_COMM_WORLD, n);
  space.set_threads(petsc::size(PETSC_COMM_WORLD) == 1 ? 2 : 1);
  const Dense s = test::identity(n) + 0.2 * test::ring(n, 0);
  const Matrix h_tiles = to_tiles(space, full_random(n, 8));
  Matrix inverse;
  {
    const petsc::BlasThreads hosts(3);
    const int before = openblas_threads != nullptr ? openblas_threads() : 0;
    inverse = Eigensystem(h_tiles, to_tiles(space, s), GetParam()).with_values(std::vector<double>(n, 1));
    EXPECT_EQ(openblas_threads != nullptr ? openblas_threads() : 0, before);
  }
  EXPECT_LT(relative_error(gather(inverse) * s, test::identity(n)), 1e-13);
}

TEST_P(Eigenpairs, OfSectorsAreThoseOfEachBlockAndCountWithItsWeight) {
  const std::vector<double> weights{1, 2.5, 1, 4};
  // Tiles straddle the sectors, and at 70 rows ScaLAPACK's blocks too.
  for (const auto& [n, parts] : {std::pair{2, 1}, {26, 1}, {26, 2}, {70, 1}, {70, 2}}) {
    Dense h(n * static_cast<int>(weights.size()));
    Dense s(h.n);
    const Dense real = full_random(n, 3);
    const Dense overlap = mild_overlap(n);
    for (int row = 0; row < h.n; ++row) {
      for (int i = row % n, j = 0; j < n; ++j) {
        // With 2 parts, the blocks [a -b; b a] have a symmetric a and an antisymmetric b.
        const double turn = parts == 1 || i % 2 == j % 2 ? 1 : (i % 2 - j % 2) * std::clamp(i / 2 - j / 2, -1, 1);
        const int sector = row / n;
        h(row, row - i + j) = turn * real(i / parts, j / parts) * (1 + sector);
        s(row, row - i + j) = (parts == 1 || i % 2 == j % 2 ? 1 : 0.1 * turn) * overlap(i / parts, j / parts);
      }
    }
    tile::Space space(PETSC_COMM_WORLD, h.n, {parts, weights});
    const Eigensystem system(to_tiles(space, h), to_tiles(space, s), GetParam());
    ASSERT_EQ(std::ssize(system.values()), h.n / parts);
    const Dense x = test::power(s, -0.5);
    const Dense exact = test::sandwich(x, test::apply(test::sandwich(x, h), [](double e) { return std::sin(e); }));
    const Matrix found = system.with_values(mapped(system.values(), [](double e) { return std::sin(e); }));
    EXPECT_LT(relative_error(gather(found), exact), 1e-12);
    const Dense product = exact * s;
    double trace = 0;
    for (int row = 0; row < h.n; ++row) trace += weights[row / n] * product(row, row);
    EXPECT_NEAR(system.states().sum([](double e) { return std::sin(e); }), trace, 1e-10);
    EXPECT_NEAR(tile::dot(found, to_tiles(space, s)), trace, 1e-10);
  }
}

TEST_P(Eigenpairs, TakeAboutTheMemoryOfTheirModel) {
  const int n = 900;
  tile::Space space(PETSC_COMM_WORLD, n);
  const Matrix h = to_tiles(space, full_random(n, 9));
  const Matrix s = to_tiles(space, test::identity(n) + 0.2 * test::ring(n, 0));
  const auto run = [&] { return Eigensystem(h, s, GetParam()).with_values(std::vector<double>(n, 1)); };
  if (sanitized()) GTEST_SKIP() << "sanitized";
  run();                                 // Fills the buffers of BLAS and MPI, and the pool that the result comes from.
  constexpr int least_mapped = 1 << 17;  // Larger blocks go back to the system when they are freed.
  mallopt(M_MMAP_THRESHOLD, least_mapped);
  malloc_trim(0);
  const bool peak_is_reset = (std::ofstream("/proc/self/clear_refs") << "5" << std::flush).good();
  if (petsc::any(PETSC_COMM_WORLD, !peak_is_reset)) GTEST_SKIP() << "the peak cannot be reset";
  // Some systems round every array up to huge pages, which at this size is a seventh of the whole.
  prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
  const double before = process_bytes("VmRSS:");
  run();
  prctl(PR_SET_THP_DISABLE, 0, 0, 0, 0);
  const double peak = petsc::max(PETSC_COMM_WORLD, process_bytes("VmHWM:") - before);
  const double model = GetParam() == Placement::gathered
                           ? eigen::gathered_memory(n, 1, false).resident
                           : eigen::distributed_memory(n, petsc::size(PETSC_COMM_WORLD), 1).resident;
  EXPECT_LT(peak, 1.1 * model);
  EXPECT_GT(peak, 0.6 * model);
}

TEST_P(Eigenpairs, ThatOneRankHasNoRoomForFailOnAll) {
  if (sanitized()) GTEST_SKIP() << "sanitized";
  tile::Space space(PETSC_COMM_WORLD, 6000);
  const Matrix h = tile::combine(space, {{}, 1});
  // Only the first rank holds a gathered matrix.
  const int short_of_memory = GetParam() == Placement::gathered ? 0 : petsc::size(PETSC_COMM_WORLD) - 1;
  std::optional<AddressLimit> limit;
  if (petsc::rank(PETSC_COMM_WORLD) == short_of_memory) limit.emplace(2e7);
  EXPECT_THAT(test::error_from([&] { return Eigensystem(h, GetParam()); }, Error::Kind::runtime),
              HasSubstr("out of memory"));
}

TEST_P(Eigenpairs, RefuseJustTheOverlapsThatAreNotSafelyPositiveDefinite) {
  const int n = 150;
  tile::Space space(PETSC_COMM_WORLD, n);
  const Dense h = full_random(n, 5);
  const auto message = [&](const Dense& s) { return test::error_from([&] { return solve(space, h, s); }); };
  for (const double condition : {1e7, 8e9}) EXPECT_EQ(message(test::overlap(n, condition, 1)), "no error");
  for (const double condition : {1.3e10, 1e12}) {
    const std::string expected = test::error_from([&] { require_positive_definite({2 / condition, 2}); });
    EXPECT_EQ(message(test::overlap(n, condition, 1)), expected);
  }
  EXPECT_THAT(message(h), HasSubstr("not positive definite"));
  EXPECT_THAT(message(-1.0 * test::identity(n)), HasSubstr("not positive definite"));
  EXPECT_THAT(message(Dense(n)), HasSubstr("not positive definite"));
  for (const double difference : {0.0, 1e-10}) {
    Dense twins = test::identity(n);
    twins(n - 1, n - 3) = twins(n - 3, n - 1) = 1 - difference;
    EXPECT_THAT(message(twins), HasSubstr("nearly singular"));
  }
}

TEST(Placement, IsDistributedWhenOnlyThatFits) {
  if (sanitized()) GTEST_SKIP() << "sanitized";
  const tile::Space space(PETSC_COMM_WORLD, 3000);
  const double matrix_bytes = 8.0 * 3000 * 3000;
  const double unlimited_seconds = Eigensystem::seconds(space, true);
  const bool is_gathered = !eigen::has_scalapack || petsc::size(PETSC_COMM_WORLD) <= 2;
  EXPECT_EQ(Eigensystem::best_placement(space, true), is_gathered ? Placement::gathered : Placement::distributed);

  const AddressLimit limit(9 * matrix_bytes);
  const bool spreads = eigen::has_scalapack && petsc::size(PETSC_COMM_WORLD) > 1;
  EXPECT_EQ(Eigensystem::obstacle(space, 0, 4).has_value(), !spreads);
  EXPECT_THAT(Eigensystem::obstacle(space, 5).value_or(""), HasSubstr("the dense path needs about"));
  EXPECT_EQ(Eigensystem::best_placement(space, true), spreads ? Placement::distributed : Placement::gathered);
  EXPECT_EQ(Eigensystem::seconds(space, true) > unlimited_seconds, spreads && is_gathered);
}

TEST(Placement, FavoursManyRanksOnlyForLargeMatrices) {
  const auto distributes = [](PetscInt n, int ranks) {
    return eigen::distributed_seconds(n, ranks, true) < eigen::gathered_seconds(n, true, false);
  };
  EXPECT_TRUE(distributes(10000, 64));
  EXPECT_FALSE(distributes(10000, 1));
  EXPECT_FALSE(distributes(100, 1000));
}

TEST(ProcessGrid, TakesMostRanksAndGivesEachSomeEntries) {
  for (const PetscInt n : {1, 65, 1000, 10000, 10001, 123457}) {
    for (int ranks = 1; ranks <= 300; ++ranks) {
      const int workers = eigen::ProcessGrid::of(n, ranks).ranks();
      ASSERT_TRUE(n < ranks * ranks || n < 1000 || workers >= 0.8 * ranks) << n << ' ' << ranks;
      double entries = 0;
      for (int rank = 0; rank < ranks; ++rank) {
        const auto [rows, columns] = eigen::ProcessGrid::of(n, ranks, rank);
        const double own = 1.0 * rows.count(n) * columns.count(n);
        ASSERT_TRUE((own > 0) == (rank < workers) && own <= eigen::distributed_entries(n, ranks)) << n << ' ' << ranks;
        entries += own;
      }
      ASSERT_EQ(entries, 1.0 * n * n);
    }
  }
}

}  // namespace
}  // namespace ldm::function
