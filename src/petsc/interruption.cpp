#include "petsc/interruption.hpp"

#include <utility>

#include "petsc/comm.hpp"

namespace ldm::petsc {
namespace {

thread_local const Interruption* innermost = nullptr;

}  // namespace

Interruption::Interruption(std::function<bool()> is_wanted)
    : is_wanted_(std::move(is_wanted)), outer_(std::exchange(innermost, this)) {}

Interruption::~Interruption() { innermost = outer_; }

void Interruption::point(MPI_Comm comm) {
  if (innermost != nullptr && any(comm, innermost->is_wanted_())) throw Interrupted{};
}

}  // namespace ldm::petsc
