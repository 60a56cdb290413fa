#include <functional>

#include "bindings/c_api_fixture.hpp"

namespace ldm::test {
namespace {

class CState : public CApi {
 protected:
  void SetUp() override {
    CApi::SetUp();
    set("eta", 20);
    set("tol", 1e-4);
  }

  /// A new solver, which remembers nothing.
  void start_on(MPI_Comm ranks) {
    TearDown();
    comm = ranks;
    SetUp();
  }

  static std::string piece_of(ldm_solver* from) {
    std::int64_t size = 0;
    const void* piece = nullptr;
    EXPECT_EQ(ldm_get_state(from, &size, &piece), LDM_SUCCESS) << ldm_message();
    return {static_cast<const char*>(piece), static_cast<std::size_t>(size)};
  }

  /// Every rank's piece, the last rank's first.
  std::string all_of(const std::string& own) {
    std::string pieces;
    for (int rank = petsc::size(comm) - 1; rank >= 0; --rank) {
      std::string piece = own;
      petsc::broadcast(comm, piece, rank);
      pieces += piece;
    }
    return pieces;
  }

  int restore(const std::string& pieces) { return ldm_set_state(solver, std::ssize(pieces), pieces.data()); }
};

TEST_F(CState, GoesOnFromFewerOrMoreRanks) {
  ASSERT_EQ(solve(h), LDM_SUCCESS) << ldm_message();
  const double objective = get("objective");
  const double from_nothing = get("iterations");
  const auto expect_to_go_on_from = [&](const std::string& pieces) {
    ASSERT_EQ(restore(pieces), LDM_SUCCESS) << ldm_message();
    ASSERT_EQ(solve(h), LDM_SUCCESS) << ldm_message();
    EXPECT_LT(get("iterations"), from_nothing / 2);
    EXPECT_NEAR(get("objective") / objective, 1, 1e-4);
  };

  const std::string of_all = all_of(piece_of(solver));
  start_on(PETSC_COMM_SELF);
  expect_to_go_on_from(of_all);
  const std::string of_one = piece_of(solver);
  start_on(PETSC_COMM_WORLD);
  expect_to_go_on_from(petsc::rank(comm) == petsc::size(comm) / 2 ? of_one : "");
}

TEST_F(CState, CanBeTakenInsideTheMonitor) {
  struct Saved {
    ldm_solver* solver;
    std::string piece;
  } saved{solver, ""};
  const ldm_monitor save_and_stop = [](int iteration, double, double, void* context) {
    if (iteration < 4) return 0;
    auto* into = static_cast<Saved*>(context);
    into->piece = piece_of(into->solver);
    return 1;
  };
  ldm_set_monitor(solver, save_and_stop, &saved);
  ASSERT_EQ(solve(h), LDM_INTERRUPTED) << ldm_message();
  const double stopped_at = get("objective");

  const auto objective_after_one_iteration = [&](bool restores) {
    start_on(comm);
    set("max_iterations", 1);
    EXPECT_EQ(restores ? restore(saved.piece) : LDM_SUCCESS, LDM_SUCCESS) << ldm_message();
    EXPECT_EQ(solve(h), LDM_NOT_CONVERGED) << ldm_message();
    return get("objective");
  };
  EXPECT_LT(std::abs(objective_after_one_iteration(true) - stopped_at),
            0.5 * std::abs(objective_after_one_iteration(false) - stopped_at));
}

TEST_F(CState, WithNothingIteratedIsAColdStart) {
  set("eta", INFINITY);
  EXPECT_EQ(restore(piece_of(solver)), LDM_SUCCESS) << ldm_message();
  EXPECT_EQ(solve(h), LDM_SUCCESS) << ldm_message();
}

TEST_F(CState, IsRefusedIfDamagedOrOfAnotherProblem) {
  constexpr std::size_t format_at = 8;
  constexpr std::size_t header_and_counts = 112;
  set("max_iterations", 2);
  ASSERT_EQ(solve(h), LDM_NOT_CONVERGED);
  const std::string earlier = piece_of(solver);
  ASSERT_EQ(solve(h), LDM_NOT_CONVERGED);
  const std::string piece = piece_of(solver);
  const auto restore_damaged = [&](const std::function<void(std::string&)>& damage) {
    std::string given = piece;
    if (petsc::rank(comm) == 0) damage(given);
    return restore(given);
  };

  expect_refusal(restore_damaged([](auto& bytes) { bytes.pop_back(); }), "cut short");
  expect_refusal(restore_damaged([](auto& bytes) { bytes += "tail"; }), "cut short");
  expect_refusal(restore_damaged([](auto& bytes) { bytes.back() ^= 1; }), "checksum");
  expect_refusal(restore_damaged([](auto& bytes) { bytes[0] = 'x'; }), "does not start");
  expect_refusal(restore_damaged([](auto& bytes) { ++bytes[format_at]; }), "has format 2");
  expect_refusal(restore_damaged([&](auto& bytes) { bytes += piece; }), "give each once");
  expect_refusal(restore(""), "no rank gave");
  expect_refusal(ldm_set_state(solver, -1, piece.data()), "-1 bytes");
  expect_refusal(ldm_set_state(solver, 1, nullptr), "pieces is null");
  expect_refusal(ldm_get_state(solver, nullptr, nullptr), "size is null");
  if (petsc::size(comm) > 1) {
    expect_refusal(restore_damaged([](auto& bytes) { bytes.clear(); }), "give each once");
    expect_refusal(restore_damaged([&](auto& bytes) { bytes = earlier; }), "not those of one call");
  }
  for (std::size_t at = 0; at < header_and_counts; ++at) {
    expect_refusal(restore_damaged([&](auto& bytes) { bytes[at] ^= '\x80'; }), "state");
  }

  ASSERT_EQ(restore(piece), LDM_SUCCESS) << ldm_message();
  expect_refusal(solve(insulator(n + 2, 1)), "state");
}

}  // namespace
}  // namespace ldm::test
