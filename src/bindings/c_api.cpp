#include <algorithm>
#include <map>
#include <optional>
#include <string>

#include "bindings/csr.hpp"
#include "bindings/names.hpp"
#include "bindings/session.hpp"
#include "ldm/ldm.h"
#include "ldm/solver.hpp"
#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "petsc/scope.hpp"

struct ldm_solver {
  explicit ldm_solver(MPI_Comm comm) : session(comm) {}

  ldm::bindings::Session session;  // First, so that PETSc outlives the rest.
  ldm::Solver solver{ldm::Options{}};
  bool overlap_refused = false;
  std::optional<ldm::Result> result;
  std::map<std::pair<Mat, std::int64_t>, ldm::bindings::ExportedCsr> exported;  // By matrix and index base.
};

namespace ldm::bindings {
namespace {

thread_local std::string last_message;

int fail(int code, const char* message) noexcept {
  try {
    last_message = message;
  } catch (const std::bad_alloc&) {
    last_message.clear();
  }
  return code;
}

/// Runs `body`, which returns a code or nothing, and lets no exception reach C.
template <class Body>
int guarded(const Body& body) noexcept {
  last_message.clear();
  try {
    if constexpr (std::is_void_v<decltype(body())>) {
      body();
      return LDM_SUCCESS;
    } else {
      return body();
    }
  } catch (const Error& error) {
    if (error.kind() == Error::Kind::input) return fail(LDM_ERROR_INPUT, error.what());
    return fail(error.kind() == Error::Kind::runtime ? LDM_ERROR_RUNTIME : LDM_ERROR_LOCAL, error.what());
  } catch (const std::bad_alloc&) {
    return fail(LDM_ERROR_LOCAL, "out of memory; use more nodes or a smaller problem");
  } catch (const std::exception& error) {
    return fail(LDM_ERROR_LOCAL, error.what());
  } catch (...) {
    return fail(LDM_ERROR_LOCAL, "the monitor threw an exception");
  }
}

template <class T>
T* required(T* pointer, std::string_view name) {
  if (pointer == nullptr) throw input_error("{} is null", name);
  return pointer;
}

template <class Body>
int with_solver(ldm_solver* solver, const Body& body) noexcept {
  return guarded([&] {
    required(solver, "the solver");
    const petsc::Scope scope;
    return body();
  });
}

void require_same_ranks(MPI_Comm comm, Mat matrix, std::string_view name) {
  petsc::collectively(comm, [&] {
    int relation = MPI_UNEQUAL;
    petsc::check_mpi(MPI_Comm_compare(comm, petsc::comm_of(required(matrix, name)), &relation));
    if (relation != MPI_IDENT && relation != MPI_CONGRUENT) {
      throw input_error("{} is not on the communicator that ldm_create was given", name);
    }
  });
}

/// A refused overlap blocks solves: a host that missed the error must not get an answer in the wrong basis.
template <class Setter>
int set_overlap(ldm_solver* solver, bool given, const Setter& set) {
  return with_solver(solver, [&] {
    solver->overlap_refused = true;
    if (petsc::any(solver->session.comm(), given)) {
      set();
    } else {
      solver->solver.set_overlap(nullptr);
    }
    solver->overlap_refused = false;
  });
}

template <class Solve>
int run_solve(ldm_solver* solver, const Solve& solve) {
  return with_solver(solver, [&]() -> int {
    solver->exported.clear();
    solver->result.reset();
    if (solver->overlap_refused) throw input_error("the last overlap was refused; set a valid one, or none");
    require_same_options(solver->session.comm(), solver->solver.options());
    const Result& result = solver->result.emplace(solve());

    last_message = result.message;
    for (const std::string& warning : result.warnings) last_message += (last_message.empty() ? "" : "\n") + warning;
    if (result.converged()) return LDM_SUCCESS;
    return result.status == Status::interrupted ? LDM_INTERRUPTED : LDM_NOT_CONVERGED;
  });
}

const Result& result_of(const ldm_solver* solver) {
  if (!solver->result) throw input_error("there is no result: nothing was solved, or the last solve failed");
  return *solver->result;
}

}  // namespace
}  // namespace ldm::bindings

using namespace ldm;
using namespace ldm::bindings;

const char* ldm_version(void) { return LDM_VERSION; }

const char* ldm_message(void) { return last_message.c_str(); }

int ldm_create(MPI_Comm comm, ldm_solver** solver) {
  return guarded([&] {
    *required(solver, "the address of the solver") = nullptr;
    *solver = new ldm_solver(comm);
  });
}

int ldm_create_fortran(MPI_Fint comm, ldm_solver** solver) {
  return guarded([&] {
    *required(solver, "the address of the solver") = nullptr;
    require_mpi();
    *solver = new ldm_solver(MPI_Comm_f2c(comm));
  });
}

int ldm_destroy(ldm_solver** solver) {
  return guarded([&] {
    if (*required(solver, "the address of the solver") == nullptr) return;
    require_mpi();
    if (!PetscInitializeCalled) throw input_error("call ldm_destroy before PetscFinalize");
    delete std::exchange(*solver, nullptr);
  });
}

int ldm_set_number(ldm_solver* solver, const char* name, double value) {
  return with_solver(solver, [&] { set_number(solver->solver.options(), required(name, "name"), value); });
}

int ldm_set_choice(ldm_solver* solver, const char* name, const char* value) {
  return with_solver(solver,
                     [&] { set_choice(solver->solver.options(), required(name, "name"), required(value, "value")); });
}

int ldm_set_monitor(ldm_solver* solver, ldm_monitor monitor, void* context) {
  return with_solver(solver, [&] {
    solver->solver.set_monitor([monitor, context](const Progress& progress) {
      if (monitor == nullptr) return true;
      petsc::SavedTrapHandler::reinstall();
      const petsc::HostArithmetic arithmetic;
      return monitor(progress.iteration, progress.residual, progress.objective, context) == 0;
    });
  });
}

int ldm_set_overlap_csr(ldm_solver* solver, const ldm_csr* overlap) {
  return set_overlap(solver, overlap != nullptr,
                     [&] { solver->solver.set_overlap(import_csr(solver->session.comm(), overlap, "the overlap")); });
}

int ldm_set_overlap_mat(ldm_solver* solver, Mat overlap) {
  return set_overlap(solver, overlap != nullptr, [&] {
    require_same_ranks(solver->session.comm(), overlap, "the overlap");
    solver->solver.set_overlap(overlap);
  });
}

int ldm_solve_csr(ldm_solver* solver, const ldm_csr* hamiltonian) {
  return run_solve(
      solver, [&] { return solver->solver.solve(import_csr(solver->session.comm(), hamiltonian, "the Hamiltonian")); });
}

int ldm_solve_mat(ldm_solver* solver, Mat hamiltonian) {
  return run_solve(solver, [&] {
    require_same_ranks(solver->session.comm(), hamiltonian, "the Hamiltonian");
    return solver->solver.solve(hamiltonian);
  });
}

int ldm_get_number(ldm_solver* solver, const char* name, double* value) {
  return with_solver(solver,
                     [&] { *required(value, "value") = number_named(result_of(solver), required(name, "name")); });
}

int ldm_get_csr(ldm_solver* solver, const char* name, int64_t base, ldm_csr* matrix) {
  return with_solver(solver, [&] {
    Mat source = matrix_named(result_of(solver), required(name, "name"));
    *required(matrix, "matrix") = solver->exported.try_emplace({source, base}, source, base).first->second.view();
  });
}

int ldm_get_mat(ldm_solver* solver, const char* name, Mat* matrix) {
  return with_solver(solver,
                     [&] { *required(matrix, "matrix") = matrix_named(result_of(solver), required(name, "name")); });
}

int ldm_get_on_pattern(ldm_solver* solver, const char* name, const ldm_csr* pattern, double* values) {
  return with_solver(solver, [&] {
    sample(matrix_named(result_of(solver), required(name, "name")), *required(pattern, "the pattern"), values);
  });
}

int ldm_get_populations(ldm_solver* solver, int64_t rows, double* populations) {
  return with_solver(solver, [&] {
    Vec source = result_of(solver).populations;
    if (source == nullptr) throw input_error("populations were not computed; set want_populations to 1 before solving");
    PetscInt count = 0;
    petsc::check(VecGetLocalSize(source, &count));
    if (rows != count) throw input_error("there is room for {} populations, but this rank has {} rows", rows, count);
    if (count > 0) required(populations, "populations");
    const double* values = nullptr;
    petsc::check(VecGetArrayRead(source, &values));
    std::copy_n(values, count, populations);
    petsc::check(VecRestoreArrayRead(source, &values));
  });
}
