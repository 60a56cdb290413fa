#include "function/choice.hpp"

#include <gmock/gmock.h>

#include "petsc/error.hpp"
#include "support/systems.hpp"

namespace ldm::function {
namespace {

using testing::ElementsAre;

/// Candidates that note what is asked of them.
class Choice : public testing::Test {
 protected:
  /// It shows its true `seconds` in ten equal steps.
  Candidate way(const std::string& name, Forecast forecast, double seconds = 0, bool succeeds = true) {
    return {std::move(forecast), [=, this] {
              log.push_back(name);
              for (int step = 1; step <= 10; ++step) expect_seconds(space, seconds * step / 10);
              return succeeds;
            }};
  }

  Candidate with_closer(Candidate candidate, const Forecast& closer) {
    candidate.look_closer = [=, this] {
      log.emplace_back("closer");
      return closer;
    };
    return candidate;
  }

  static Forecast exactly(double seconds) { return {.seconds = seconds}; }
  static Forecast at_least(double seconds) { return {.seconds = seconds, .is_floor = true}; }
  static Forecast blocked(const char* why) { return {.obstacle = why}; }

  tile::Space space{PETSC_COMM_WORLD, 8};
  std::vector<std::string> log;
};

TEST_F(Choice, RunsOnlyTheFastestThatCanRun) {
  EXPECT_EQ(run_fastest(space, {way("a", exactly(3)), way("b", blocked("no")), way("c", exactly(2), 50)}), 2);
  EXPECT_THAT(log, ElementsAre("c"));
  EXPECT_FALSE(space.on_work);
  EXPECT_EQ(test::error_from([&] {
              return run_fastest(space, {way("a", blocked("one")), way("b", blocked("two"))});
            }),
            "one; two");
}

TEST_F(Choice, GivesAFloorTheBudgetOfTheNext) {
  EXPECT_EQ(run_fastest(space, {way("floor", at_least(1), 4), way("exact", exactly(5))}), 0);
  EXPECT_EQ(run_fastest(space, {way("floor", at_least(1), 6), way("exact", exactly(5))}), 1);
  EXPECT_THAT(log, ElementsAre("floor", "floor", "exact"));
}

TEST_F(Choice, ReturnsToOneThatWasGivenUpForASlowerOne) {
  EXPECT_EQ(run_fastest(space, {way("a", at_least(1), 10), way("b", at_least(2), 1000)}), 0);
  EXPECT_THAT(log, ElementsAre("a", "b", "a"));
}

TEST_F(Choice, DoesNotTakeTurnsBetweenTwoThatAreLevel) {
  EXPECT_EQ(run_fastest(space, {way("a", at_least(1), 50), way("b", at_least(4), 6)}), 1);
  EXPECT_THAT(log, ElementsAre("a", "b"));
}

TEST_F(Choice, LooksCloserOnlyWhenThatDecides) {
  const auto rival = [&](const Forecast& closer) { return with_closer(way("rival", at_least(5)), closer); };
  EXPECT_EQ(run_fastest(space, {way("a", at_least(1), 4), rival(exactly(6))}), 0);
  EXPECT_THAT(std::exchange(log, {}), ElementsAre("a"));
  EXPECT_EQ(run_fastest(space, {way("a", at_least(1), 20), rival(exactly(30))}), 0);
  EXPECT_THAT(std::exchange(log, {}), ElementsAre("a", "closer"));
  EXPECT_EQ(run_fastest(space, {way("a", at_least(1), 20), rival(blocked("no memory"))}), 0);
  EXPECT_THAT(std::exchange(log, {}), ElementsAre("a", "closer"));
  EXPECT_EQ(run_fastest(space, {way("a", at_least(1), 20), rival(exactly(6))}), 1);
  EXPECT_THAT(log, ElementsAre("a", "closer", "rival"));
}

TEST_F(Choice, FallsBackWhileAnyIsUntried) {
  const auto failing = [](const Error& error) { return Candidate{exactly(2), [error]() -> bool { throw error; }}; };
  EXPECT_EQ(run_fastest(space, {way("short", exactly(1), 0, false), failing(run_error("broke")),
                                way("last", exactly(3), 0, false)}),
            2);
  EXPECT_THAT(log, ElementsAre("short", "last"));
  EXPECT_EQ(test::error_from([&] {
              return run_fastest(space, {failing(input_error("bad")), way("next", exactly(3))});
            }),
            "bad");
  EXPECT_EQ(test::error_from(
                [&] {
                  return run_fastest(space, {way("slow", at_least(1), 1e3), failing(run_error("no gap"))});
                },
                Error::Kind::runtime),
            "no gap");
}

}  // namespace
}  // namespace ldm::function
