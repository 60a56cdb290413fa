#include <optional>
#include <string>

#include "bindings/host_problem.hpp"
#include "bindings/host_result.hpp"
#include "bindings/names.hpp"
#include "bindings/state_pieces.hpp"
#include "ldm/ldm.h"
#include "petsc/comm.hpp"
#include "petsc/scope.hpp"

struct ldm_solver : ldm::bindings::HostProblem {
  using HostProblem::HostProblem;

  std::optional<ldm::bindings::HostResult> result;
  std::vector<std::byte> state_piece;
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

/// Runs `body`, and lets no exception reach C.
template <class Body>
int guarded(const Body& body) noexcept {
  last_message.clear();
  try {
    body();
    return LDM_SUCCESS;
  } catch (const Error& error) {
    if (error.kind() == Error::Kind::input) return fail(LDM_ERROR_INPUT, error.what());
    return fail(error.kind() == Error::Kind::runtime ? LDM_ERROR_RUNTIME : LDM_ERROR_LOCAL, error.what());
  } catch (const std::bad_alloc&) {
    return fail(LDM_ERROR_LOCAL, petsc::out_of_memory);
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
    body();
  });
}

int add_sector(ldm_solver* solver, double weight, const Given& hamiltonian, const Given& overlap) {
  return with_solver(solver, [&] { solver->add_sector(weight, hamiltonian, overlap); });
}

/// Without a Hamiltonian, it solves the sectors.
int run_solve(ldm_solver* solver, const std::optional<Given>& hamiltonian) {
  int outcome = LDM_SUCCESS;
  const int code = with_solver(solver, [&] {
    solver->result.reset();
    solver->state_piece = std::vector<std::byte>();
    Result solved = hamiltonian ? solver->solve(*hamiltonian) : solver->solve_sectors();
    const Result& result = solver->result.emplace(std::move(solved), solver->solver().options().is_complex).whole();

    last_message = result.message;
    for (const std::string& warning : result.warnings) last_message += (last_message.empty() ? "" : "\n") + warning;
    if (!result.converged()) outcome = result.status == Status::interrupted ? LDM_INTERRUPTED : LDM_NOT_CONVERGED;
  });
  return code != LDM_SUCCESS ? code : outcome;
}

HostResult& result_of(ldm_solver* solver) {
  if (!solver->result) throw input_error("there is no result: nothing was solved, or the last solve failed");
  return *solver->result;
}

int get_arrays(ldm_solver* solver, const char* name, Numbers form, std::int64_t base, ldm_csr* matrix) {
  return with_solver(
      solver, [&] { *required(matrix, "matrix") = result_of(solver).arrays(required(name, "name"), form, base); });
}

int get_on_pattern(ldm_solver* solver, const char* name, Numbers form, const ldm_csr* pattern, double* values) {
  return with_solver(solver, [&] {
    sample(result_of(solver).matrix(required(name, "name"), form), *required(pattern, "the pattern"), values, form);
  });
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
  return ldm_create(is_mpi_running() ? MPI_Comm_f2c(comm) : MPI_COMM_NULL, solver);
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
  return with_solver(solver, [&] { solver->set_number(required(name, "name"), value); });
}

int ldm_set_choice(ldm_solver* solver, const char* name, const char* value) {
  return with_solver(solver,
                     [&] { set_choice(solver->solver().options(), required(name, "name"), required(value, "value")); });
}

int ldm_set_monitor(ldm_solver* solver, ldm_monitor monitor, void* context) {
  return with_solver(solver, [&] {
    solver->solver().set_monitor([monitor, context](const Progress& progress) {
      if (monitor == nullptr) return true;
      petsc::SavedTrapHandler::reinstall();
      const petsc::HostArithmetic arithmetic;
      return monitor(progress.iteration, progress.residual, progress.objective, context) == 0;
    });
  });
}

int ldm_set_overlap_csr(ldm_solver* solver, const ldm_csr* overlap) {
  return with_solver(solver, [&] { solver->set_overlap({overlap, Numbers::real}); });
}

int ldm_set_overlap_complex_csr(ldm_solver* solver, const ldm_csr* overlap) {
  return with_solver(solver, [&] { solver->set_overlap({overlap, Numbers::complex}); });
}

int ldm_set_overlap_mat(ldm_solver* solver, Mat overlap) {
  return with_solver(solver, [&] { solver->set_overlap(Given(overlap)); });
}

int ldm_set_support_csr(ldm_solver* solver, const ldm_csr* support) {
  return with_solver(solver, [&] { solver->set_support({support, Numbers::real}); });
}

int ldm_set_support_mat(ldm_solver* solver, Mat support) {
  return with_solver(solver, [&] { solver->set_support(Given(support)); });
}

int ldm_set_atoms(ldm_solver* solver, int64_t atoms, const int64_t* orbitals) {
  return with_solver(solver, [&] { solver->set_atoms(atoms, orbitals); });
}

int ldm_solve_csr(ldm_solver* solver, const ldm_csr* hamiltonian) {
  return run_solve(solver, Given{hamiltonian, Numbers::real});
}

int ldm_solve_complex_csr(ldm_solver* solver, const ldm_csr* hamiltonian) {
  return run_solve(solver, Given{hamiltonian, Numbers::complex});
}

int ldm_solve_mat(ldm_solver* solver, Mat hamiltonian) { return run_solve(solver, Given(hamiltonian)); }

int ldm_add_sector_csr(ldm_solver* solver, double weight, const ldm_csr* hamiltonian, const ldm_csr* overlap) {
  return add_sector(solver, weight, {hamiltonian, Numbers::real}, {overlap, Numbers::real});
}

int ldm_add_sector_complex_csr(ldm_solver* solver, double weight, const ldm_csr* hamiltonian, const ldm_csr* overlap) {
  return add_sector(solver, weight, {hamiltonian, Numbers::complex}, {overlap, Numbers::complex});
}

int ldm_add_sector_mat(ldm_solver* solver, double weight, Mat hamiltonian, Mat overlap) {
  return add_sector(solver, weight, Given(hamiltonian), Given(overlap));
}

int ldm_solve_sectors(ldm_solver* solver) { return run_solve(solver, std::nullopt); }

int ldm_select_sector(ldm_solver* solver, int64_t sector) {
  return with_solver(solver, [&] { result_of(solver).select(sector); });
}

int ldm_get_number(ldm_solver* solver, const char* name, double* value) {
  return with_solver(solver, [&] { *required(value, "value") = result_of(solver).number(required(name, "name")); });
}

int ldm_get_choice(ldm_solver* solver, const char* name, const char** value) {
  return with_solver(solver, [&] { *required(value, "value") = result_of(solver).choice(required(name, "name")); });
}

int ldm_get_csr(ldm_solver* solver, const char* name, int64_t base, ldm_csr* matrix) {
  return get_arrays(solver, name, Numbers::real, base, matrix);
}

int ldm_get_complex_csr(ldm_solver* solver, const char* name, int64_t base, ldm_csr* matrix) {
  return get_arrays(solver, name, Numbers::complex, base, matrix);
}

int ldm_get_mat(ldm_solver* solver, const char* name, Mat* matrix) {
  return with_solver(solver, [&] { *required(matrix, "matrix") = result_of(solver).matrix(required(name, "name")); });
}

int ldm_get_on_pattern(ldm_solver* solver, const char* name, const ldm_csr* pattern, double* values) {
  return get_on_pattern(solver, name, Numbers::real, pattern, values);
}

int ldm_get_complex_on_pattern(ldm_solver* solver, const char* name, const ldm_csr* pattern, double* values) {
  return get_on_pattern(solver, name, Numbers::complex, pattern, values);
}

int ldm_get_populations(ldm_solver* solver, int64_t rows, double* populations) {
  return with_solver(solver, [&] { result_of(solver).copy_populations(rows, populations); });
}

int ldm_get_atom_populations(ldm_solver* solver, int64_t atoms, double* populations) {
  return with_solver(solver, [&] { result_of(solver).copy_atom_populations(atoms, populations); });
}

int ldm_get_moments(ldm_solver* solver, int64_t count, double* moments) {
  return with_solver(solver, [&] { result_of(solver).copy_moments(count, moments); });
}

int ldm_get_state(ldm_solver* solver, int64_t* size, const void** piece) {
  return with_solver(solver, [&] {
    petsc::collectively(solver->comm(), [&] {
      required(size, "size");
      required(piece, "piece");
    });
    solver->state_piece = to_piece(solver->comm(), solver->solver().state());
    *size = std::ssize(solver->state_piece);
    *piece = solver->state_piece.data();
  });
}

int ldm_set_state(ldm_solver* solver, int64_t size, const void* pieces) {
  return with_solver(solver, [&] {
    petsc::collectively(solver->comm(), [&] {
      if (size < 0) throw input_error("the saved state cannot have {} bytes", size);
      if (size > 0) required(pieces, "pieces");
    });
    const std::span bytes(static_cast<const std::byte*>(pieces), size);
    solver->solver().restore(from_pieces(solver->comm(), bytes));
  });
}
