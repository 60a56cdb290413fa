#include "bindings/elsi/entry.hpp"

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <set>
#include <string_view>
#include <thread>

#include "bindings/session.hpp"
#include "petsc/comm.hpp"
#include "petsc/launcher.hpp"
#include "petsc/scope.hpp"

namespace ldm::elsi {
namespace {

/// A rank cannot know whether others have failed too. So each waits its turn, and the first to speak ends the rest.
constexpr std::chrono::duration<double> turn(1.5);

[[noreturn]] void stop(std::string_view routine, const char* message, int status) {
  std::this_thread::sleep_for(turn * std::bit_width(static_cast<unsigned>(world_rank())));
  fmt::print(stderr, "ldm: error: {}: {}\n", routine.substr(routine.starts_with("c_") ? 2 : 0), message);
  if (bindings::is_mpi_running()) petsc::abort_ranks(MPI_COMM_WORLD, status);
  std::_Exit(status);
}

}  // namespace

int world_rank() { return bindings::is_mpi_running() ? petsc::rank(MPI_COMM_WORLD) : 0; }

void warn_once(const std::string& warning) {
  static std::set<std::string> told{""};
  if (told.insert(warning).second) fmt::print(stderr, "ldm: warning: {}\n", warning);
}

void guarded(const char* routine, const std::function<void()>& body) noexcept {
  try {
    const petsc::DefaultArithmetic arithmetic;
    body();
  } catch (const Error& error) {
    stop(routine, error.what(), error.kind() == Error::Kind::input ? 2 : 1);
  } catch (const std::bad_alloc&) {
    stop(routine, "out of memory; use more nodes or a smaller problem", 1);
  } catch (const std::exception& error) {
    stop(routine, error.what(), 1);
  }
}

}  // namespace ldm::elsi
