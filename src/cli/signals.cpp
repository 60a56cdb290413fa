#include "cli/signals.hpp"

#include <unistd.h>

#include <atomic>
#include <csignal>
#include <string_view>

#include "cli/command.hpp"
#include "petsc/comm.hpp"

namespace ldm::cli::signals {
namespace {

// Any of MPI's threads may run the handler.
std::atomic<bool> received = false;
std::atomic<bool> deferred = false;
std::atomic<bool> is_first_rank = false;

void say(std::string_view line) {
  [[maybe_unused]] const auto written = is_first_rank ? write(STDERR_FILENO, line.data(), line.size()) : 0;
}

void handle(int number) {
  received = true;
  if (deferred) return;
  // SIGUSR1 only warns of a time limit, which the solve may yet meet.
  if (number == SIGUSR1) return say("ldm: SIGUSR1 came with no iterate to save; the run goes on\n");
  say("ldm: interrupted by SIGTERM with no iterate to save; nothing was written\n");
  _exit(static_cast<int>(Exit::not_converged));
}

}  // namespace

void listen() {
  is_first_rank = petsc::rank(PETSC_COMM_WORLD) == 0;
  struct sigaction action {};
  action.sa_handler = handle;
  action.sa_flags = SA_RESTART;
  for (const int number : {SIGTERM, SIGUSR1}) sigaction(number, &action, nullptr);
}

void defer_termination() { deferred = true; }

bool stop_requested() { return received; }

}  // namespace ldm::cli::signals
