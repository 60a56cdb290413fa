#pragma once

#include <gmock/gmock.h>

#include <cmath>

#include "bindings/host_arrays.hpp"

namespace ldm::test {

class CApi : public testing::Test {
 protected:
  static constexpr int n = 48;
  static constexpr int occupied = n / 2;

  void SetUp() override {
    ASSERT_EQ(ldm_create(comm, &solver), LDM_SUCCESS);
    set("occupied", occupied);
    set("tol", 1e-6);
  }
  void TearDown() override { EXPECT_EQ(ldm_destroy(&solver), LDM_SUCCESS); }

  void set(const char* name, double value) { EXPECT_EQ(ldm_set_number(solver, name, value), LDM_SUCCESS) << name; }
  double get(const char* name) {
    double value = NAN;
    EXPECT_EQ(ldm_get_number(solver, name, &value), LDM_SUCCESS) << ldm_message();
    return value;
  }
  int solve(const Dense& matrix, std::int64_t base = 0) {
    const HostArrays arrays(matrix, comm, base);
    const ldm_csr csr = arrays.view();
    return ldm_solve_csr(solver, &csr);
  }
  int set_overlap(const Dense& matrix) {
    const HostArrays arrays(matrix, comm, 1);
    const ldm_csr csr = arrays.view();
    return ldm_set_overlap_csr(solver, &csr);
  }
  Dense gathered(const char* name, std::int64_t base = 0) {
    ldm_csr csr{};
    EXPECT_EQ(ldm_get_csr(solver, name, base, &csr), LDM_SUCCESS) << ldm_message();
    const std::int64_t first = petsc::sum_below(comm, csr.rows);
    Dense whole(n);
    for (std::int64_t row = 0; row < csr.rows; ++row) {
      for (std::int64_t k = csr.offsets[row] - base; k < csr.offsets[row + 1] - base; ++k) {
        whole.values[(first + row) * n + csr.columns[k] - base] = csr.values[k];
      }
    }
    petsc::sum_in_place(comm, whole.values);
    return whole;
  }
  static void expect_refusal(int status, const std::string& words) {
    EXPECT_EQ(status, LDM_ERROR_INPUT) << words;
    EXPECT_THAT(ldm_message(), testing::HasSubstr(words));
  }

  MPI_Comm comm = PETSC_COMM_WORLD;
  const Dense h = insulator(n, 1);
  const Dense s = identity(n) + 0.1 * random_band(n, 1, 2);
  ldm_solver* solver = nullptr;
};

}  // namespace ldm::test
