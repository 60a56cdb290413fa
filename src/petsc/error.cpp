#include "petsc/error.hpp"

#include <array>
#include <new>
#include <optional>
#include <string_view>

#include "petsc/comm.hpp"

namespace ldm::petsc {

void check(PetscErrorCode code) {
  if (code == 0) return;
  if (code == PETSC_ERR_MEM) throw Error(Error::Kind::local, out_of_memory);
  const char* text = nullptr;
  static_cast<void>(PetscErrorMessage(code, &text, nullptr));
  throw Error(Error::Kind::local, fmt::format("PETSc failed: {} (error {})", text != nullptr ? text : "unknown cause",
                                              static_cast<int>(code)));
}

void check_mpi(int code) {
  if (code == MPI_SUCCESS) return;
  std::array<char, MPI_MAX_ERROR_STRING> text{};
  int length = 0;
  const bool is_known = MPI_Error_string(code, text.data(), &length) == MPI_SUCCESS;
  throw Error(Error::Kind::local, fmt::format("MPI failed: {}; check the network and the nodes of the job",
                                              is_known ? text.data() : "unknown cause"));
}

PetscErrorCode corrected_code(const char* function, PetscErrorCode raised) {
  const std::string_view name = function != nullptr ? function : "";
  return name == "PetscMallocAlign" || name == "PetscReallocAlign" ? PETSC_ERR_MEM : raised;
}

void collectively(MPI_Comm comm, const std::function<void()>& step) {
  std::optional<Error> failure;
  try {
    step();
  } catch (const Error& error) {
    failure.emplace(error.kind() == Error::Kind::input ? error.kind() : Error::Kind::runtime, error.what());
  } catch (const std::bad_alloc&) {
    failure.emplace(Error::Kind::runtime, out_of_memory);
  } catch (const std::exception& error) {
    failure.emplace(Error::Kind::runtime, error.what());
  }
  const int first = min(comm, failure ? rank(comm) : size(comm));
  if (first == size(comm)) return;

  std::string message = failure ? failure->what() : "";
  Error::Kind kind = failure ? failure->kind() : Error::Kind::runtime;
  broadcast(comm, kind, first);
  broadcast(comm, message, first);
  throw Error(kind, message);
}

}  // namespace ldm::petsc
