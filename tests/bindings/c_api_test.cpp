#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <functional>

#include "bindings/c_api_fixture.hpp"
#include "ldm/options.hpp"

namespace ldm::test {
namespace {

TEST_F(CApi, SolvesArraysInEitherBaseByEitherMatrixFunction) {
  const Dense exact = density_matrix(h, occupied, infinity);
  for (const char* function : {"polynomial", "dense"}) {
    ASSERT_EQ(ldm_set_choice(solver, "matrix_function", function), LDM_SUCCESS);
    for (const int base : {0, 1}) {
      ASSERT_EQ(solve(h, base), LDM_SUCCESS) << ldm_message();
      EXPECT_LT(relative_error(gathered("density", base), exact), 1e-6);
      EXPECT_LT(relative_error(gathered("density", 1 - base), exact), 1e-6);
      EXPECT_NEAR(get("band_energy") / dot(h, exact), 1, 1e-6);
    }
  }
}

TEST_F(CApi, GivesEveryResultWithAnOverlap) {
  constexpr double beta = 3;
  set("beta", beta);
  for (const char* wish : {"want_orthogonal", "want_energy_density", "want_populations"}) set(wish, 1);
  ASSERT_EQ(set_overlap(s), LDM_SUCCESS) << ldm_message();
  ASSERT_EQ(solve(h), LDM_SUCCESS) << ldm_message();

  const Dense x = apply(s, [](double value) { return 1 / std::sqrt(value); });
  const Dense orthogonal = density_matrix(x * h * x, occupied, beta);
  const Dense p = x * orthogonal * x;
  EXPECT_LT(relative_error(gathered("orthogonal"), orthogonal), 1e-5);
  EXPECT_LT(relative_error(gathered("density"), p), 1e-5);
  EXPECT_LT(relative_error(gathered("energy_density"), p * h * x * x), 1e-5);
  const double free_energy = objective(x * h * x, orthogonal, beta, infinity);
  for (const char* name : {"free_energy", "objective", "lower_bound", "upper_bound"}) {
    EXPECT_NEAR(get(name) / free_energy, 1, 1e-4) << name;
  }
  EXPECT_NEAR(get("entropy"), beta * (dot(h, p) - free_energy), 1e-3);
  EXPECT_NEAR(get("trace"), occupied, 1e-4);

  const HostArrays arrays(h, comm, 1);
  const ldm_csr pattern = arrays.view();
  std::vector<double> on_pattern(pattern.entries);
  std::vector<double> populations(pattern.rows);
  ASSERT_EQ(ldm_get_on_pattern(solver, "density", &pattern, on_pattern.data()), LDM_SUCCESS);
  ASSERT_EQ(ldm_get_populations(solver, pattern.rows, populations.data()), LDM_SUCCESS);
  const Dense ps = p * s;
  for (int row = 0; row < pattern.rows; ++row) {
    const int i = arrays.first + row;
    EXPECT_NEAR(populations[row], ps(i, i), 1e-5);
    for (auto k = arrays.offsets[row] - 1; k < arrays.offsets[row + 1] - 1; ++k) {
      EXPECT_NEAR(on_pattern[k], p(i, static_cast<PetscInt>(arrays.columns[k] - 1)), 1e-5);
    }
  }
  expect_refusal(ldm_get_populations(solver, pattern.rows + 1, populations.data()), "this rank has");

  ASSERT_EQ(ldm_set_overlap_csr(solver, nullptr), LDM_SUCCESS);
  ASSERT_EQ(solve(h), LDM_SUCCESS) << ldm_message();
  EXPECT_LT(relative_error(gathered("density"), density_matrix(h, occupied, beta)), 1e-5);
}

TEST_F(CApi, GivesZeroWhereAPatternLeavesTheSupport) {
  set("eta", 20);
  set("tol", 1e-4);
  ASSERT_EQ(solve(h), LDM_SUCCESS) << ldm_message();
  const Dense p = gathered("density");
  ASSERT_EQ(p(0, n / 2), 0);

  const HostArrays everywhere(random_band(n, n / 2, 3), comm, 0);
  ldm_csr pattern = everywhere.view();
  std::vector<double> values(pattern.entries, NAN);
  ASSERT_EQ(ldm_get_on_pattern(solver, "density", &pattern, values.data()), LDM_SUCCESS);
  for (int k = 0; k < pattern.entries; ++k) EXPECT_EQ(values[k], p(everywhere.first + k / n, n - 1 - k % n));
  ++pattern.rows;
  expect_refusal(ldm_get_on_pattern(solver, "density", &pattern, values.data()), "this rank has");
}

TEST_F(CApi, TakesAndGivesPetscMatrices) {
  ASSERT_EQ(ldm_set_overlap_mat(solver, distribute(s)), LDM_SUCCESS) << ldm_message();
  ASSERT_EQ(ldm_solve_mat(solver, distribute(h)), LDM_SUCCESS) << ldm_message();
  Mat density = nullptr;
  ASSERT_EQ(ldm_get_mat(solver, "density", &density), LDM_SUCCESS);
  const Dense x = apply(s, [](double value) { return 1 / std::sqrt(value); });
  EXPECT_LT(relative_error(gather(density), x * density_matrix(x * h * x, occupied, infinity) * x), 1e-5);

  expect_refusal(ldm_solve_mat(solver, nullptr), "the Hamiltonian is null");
  if (petsc::size(comm) > 1) expect_refusal(ldm_solve_mat(solver, distribute(h, PETSC_COMM_SELF)), "communicator");
}

TEST_F(CApi, TellsEveryRankOfOneRanksBadArrays) {
  using Damage = std::function<void(HostArrays&, ldm_csr&)>;
  const std::vector<std::pair<std::string, Damage>> cases{
      {"base is 2", [](auto&, auto& csr) { csr.base = 2; }},
      {"must start at the base", [](auto&, auto& csr) { csr.base = 0; }},
      {"cannot be -1 rows", [](auto&, auto& csr) { csr.rows = -1; }},
      {"offsets is null", [](auto&, auto& csr) { csr.offsets = nullptr; }},
      {"columns is null", [](auto&, auto& csr) { csr.columns = nullptr; }},
      {"values is null", [](auto&, auto& csr) { csr.values = nullptr; }},
      {"but the arrays hold", [](auto&, auto& csr) { --csr.entries; }},
      {"offsets fall from 1000 to 11 at local row 2", [](auto& arrays, auto&) { arrays.offsets[1] = 1000; }},
      {"row 1 has column 0, outside 1 to 48", [](auto& arrays, auto&) { arrays.columns[0] = 0; }},
      {"has column 49", [](auto& arrays, auto&) { arrays.columns[0] = n + 1; }},
      {"has column 4294967297", [](auto& arrays, auto&) { arrays.columns[0] = (std::int64_t{1} << 32) + 1; }},
      {"entry (1, 48) is given twice", [](auto& arrays, auto&) { arrays.columns[3] = n; }},
      {"entry (1, 48) is nan", [](auto& arrays, auto&) { arrays.values[0] = NAN; }},
      {"symmetric", [](auto& arrays, auto&) { arrays.values[0] += 1; }}};
  for (const auto& [words, damage] : cases) {
    HostArrays arrays(h, comm, 1);
    ldm_csr csr = arrays.view();
    if (petsc::rank(comm) == 0) damage(arrays, csr);
    expect_refusal(ldm_solve_csr(solver, &csr), words);
  }
  expect_refusal(ldm_solve_csr(solver, nullptr), "is null");
  const ldm_csr empty{};
  expect_refusal(ldm_solve_csr(solver, &empty), "no rows on any rank");
  EXPECT_EQ(solve(h), LDM_SUCCESS) << ldm_message();
}

TEST_F(CApi, NeverOffersAStaleOrWrongResult) {
  double value = 0;
  ldm_csr csr{};
  ASSERT_EQ(solve(h), LDM_SUCCESS);
  expect_refusal(ldm_get_csr(solver, "energy_density", 0, &csr), "want_energy_density");
  expect_refusal(ldm_get_csr(solver, "density", 2, &csr), "base is 2");
  expect_refusal(ldm_get_populations(solver, 1, &value), "want_populations");
  expect_refusal(ldm_get_number(solver, "energy", &value), "band_energy");

  expect_refusal(set_overlap(NAN * s), "the overlap on rank 0");
  expect_refusal(solve(h), "overlap was refused");
  expect_refusal(ldm_get_number(solver, "trace", &value), "no result");
}

TEST_F(CApi, RefusesBadOptions) {
  expect_refusal(ldm_set_number(solver, "ocupied", 1), "choose from occupied");
  expect_refusal(ldm_set_number(solver, "eta", NAN), "not a number");
  expect_refusal(ldm_set_number(solver, "band", 2.5), "whole number");
  expect_refusal(ldm_set_number(solver, "max_iterations", 1e30), "whole number");
  expect_refusal(ldm_set_number(solver, "refit", 2), "from 0 to 1");
  expect_refusal(ldm_set_number(solver, nullptr, 1), "name is null");
  expect_refusal(ldm_set_number(nullptr, "eta", 1), "solver is null");
  expect_refusal(ldm_set_choice(solver, "method", "newton"), "bregman");
  expect_refusal(ldm_set_choice(solver, "eta", "dense"), "matrix_function");

  set("occupied", n + 1);
  expect_refusal(solve(h), "49");
  set("occupied", occupied + petsc::rank(comm));
  if (petsc::size(comm) > 1) expect_refusal(solve(h), "occupied differs between ranks 0 and 1");
}

TEST_F(CApi, InfinityLiftsTheBand) {
  set("band", 1);
  set("band", INFINITY);
  ASSERT_EQ(solve(h), LDM_SUCCESS) << ldm_message();
  EXPECT_LT(relative_error(gathered("density"), density_matrix(h, occupied, infinity)), 1e-6);
}

TEST_F(CApi, AnUnfinishedSolveIsNoSuccessButCanBeRead) {
  set("eta", 20);
  set("max_iterations", 2);
  EXPECT_EQ(solve(h), LDM_NOT_CONVERGED);
  EXPECT_STRNE(ldm_message(), "");
  EXPECT_EQ(get("iterations"), 2);
  EXPECT_NEAR(trace(gathered("density")), occupied, 1);
}

TEST_F(CApi, OneRanksMonitorStopsAll) {
  set("eta", 20);
  int calls_left = petsc::rank(comm) == petsc::size(comm) - 1 ? 3 : 1000;
  const ldm_monitor count_down = [](int, double, double, void* left) {
    return --*static_cast<int*>(left) <= 0 ? 1 : 0;
  };
  ASSERT_EQ(ldm_set_monitor(solver, count_down, &calls_left), LDM_SUCCESS);
  EXPECT_EQ(solve(h), LDM_INTERRUPTED);
  EXPECT_EQ(get("iterations"), 3);

  ASSERT_EQ(ldm_set_monitor(solver, nullptr, nullptr), LDM_SUCCESS);
  EXPECT_EQ(solve(h), LDM_SUCCESS) << ldm_message();
}

}  // namespace
}  // namespace ldm::test
