#pragma once

#include <petscsys.h>

#include <memory>

namespace ldm::bindings {

/// While it lives PETSc and SLEPc are running, and it offers a private copy of the host's communicator. Collective.
class Session {
 public:
  explicit Session(MPI_Comm comm);
  ~Session();
  Session(Session&&) = delete;

  [[nodiscard]] MPI_Comm comm() const { return comm_; }

 private:
  class PrivatePetsc;
  std::shared_ptr<PrivatePetsc> petsc_;  ///< Null if the host runs PETSc itself.
  MPI_Comm comm_ = MPI_COMM_NULL;
};

/// Throws unless MPI is between MPI_Init and MPI_Finalize.
void require_mpi();
bool is_mpi_running();

}  // namespace ldm::bindings
