#pragma once

#include <fmt/format.h>
#include <petscsys.h>

#include <functional>
#include <utility>

#include "ldm/error.hpp"

namespace ldm::petsc {

inline constexpr const char* out_of_memory = "out of memory; use more nodes or a smaller problem";

/// Turns a PETSc error code into an Error of kind `local`.
void check(PetscErrorCode code);

/// The same for the code of an MPI call, since PETSc makes MPI return its errors.
void check_mpi(int code);

/// For error handlers: the right code of an error raised in PETSc's `function`. When an allocation fails, PETSc 3.18
/// raises a line number as the code.
PetscErrorCode corrected_code(const char* function, PetscErrorCode raised);

/// Runs `step`, which must not communicate. If it throws on any rank, all ranks throw the lowest such rank's error.
void collectively(MPI_Comm comm, const std::function<void()>& step);

}  // namespace ldm::petsc

namespace ldm {

/// Throw these two on every rank, or inside petsc::collectively.
template <class... Args>
Error input_error(fmt::format_string<Args...> format, Args&&... args) {
  return {Error::Kind::input, fmt::format(format, std::forward<Args>(args)...)};
}

template <class... Args>
Error run_error(fmt::format_string<Args...> format, Args&&... args) {
  return {Error::Kind::runtime, fmt::format(format, std::forward<Args>(args)...)};
}

}  // namespace ldm
