#include "cli/console.hpp"

#include <unistd.h>

#include <atomic>
#include <condition_variable>
#include <cstdio>

#include "petsc/comm.hpp"
#include "tile/space.hpp"

namespace ldm::cli::console {
namespace {

using Clock = std::chrono::steady_clock;

constexpr double least_interval = 2;
constexpr double greatest_interval = 60;

bool yielded = false;
std::atomic<Clock::time_point> last_line = Clock::now();

double seconds_since(Clock::time_point start) { return std::chrono::duration<double>(Clock::now() - start).count(); }

/// A reader that has gone away is no reason to lose a run, so failures are ignored.
void put(std::FILE* stream, std::string_view line) {
  last_line = Clock::now();
  std::fputs((std::string(line) + '\n').c_str(), stream);
  std::fflush(stream);
}

}  // namespace

void print_line(std::string_view line) {
  if (petsc::rank(MPI_COMM_WORLD) == 0) put(yielded ? stderr : stdout, line);
}

void yield_standard_output() { yielded = true; }

void print_error_line(std::string_view line) {
  if (petsc::rank(MPI_COMM_WORLD) == 0) put(stderr, line);
}

void warn(std::span<const std::string> warnings) {
  for (const std::string& warning : warnings) print_error_line("ldm: warning: " + warning);
}

bool is_terminal() { return isatty(STDOUT_FILENO) == 1 || isatty(STDERR_FILENO) == 1; }

double progress_interval(double elapsed_seconds) {
  return std::clamp(elapsed_seconds / 10, least_interval, greatest_interval);
}

std::jthread heartbeat(bool is_asked_for) {
  if (petsc::rank(MPI_COMM_WORLD) != 0) return {};
  return std::jthread([is_watched = is_asked_for || is_terminal(), start = Clock::now()](const std::stop_token& stop) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any alarm;
    while (!alarm.wait_for(lock, stop, std::chrono::seconds(1), [&] { return stop.stop_requested(); })) {
      // It waits longer than the lines of an iteration do, so that it does not come between them.
      const double elapsed = seconds_since(start);
      if (seconds_since(last_line) < (is_watched ? 2 * progress_interval(elapsed) : greatest_interval)) continue;
      put(stderr, fmt::format("ldm: {:.0f} s: {}", elapsed, tile::activity()));
    }
  });
}

}  // namespace ldm::cli::console
