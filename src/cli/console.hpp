#pragma once

#include <fmt/format.h>

#include <span>
#include <string>
#include <string_view>
#include <thread>

/// What a person reads. Only the first rank prints, and each call is one line.
namespace ldm::cli::console {

/// Results go to standard output, or to standard error once an output file has taken that over.
void print_line(std::string_view line);
void yield_standard_output();
void print_error_line(std::string_view line);

template <class... Args>
void print(fmt::format_string<Args...> format, Args&&... args) {
  print_line(fmt::format(format, std::forward<Args>(args)...));
}

/// A labelled line of a summary.
template <class... Args>
void row(std::string_view label, fmt::format_string<Args...> format, Args&&... args) {
  print("  {:<20}{}", label, fmt::format(format, std::forward<Args>(args)...));
}

void warn(std::span<const std::string> warnings);

/// Whether someone may be watching. mpirun gives each rank a terminal, wherever its own output goes.
bool is_terminal();

/// Whole lines at growing intervals suit both a terminal and the log of a batch job.
double progress_interval(double elapsed_seconds);

/// A thread that otherwise sleeps, and says what is going on when nothing else has been printed for a while.
std::jthread heartbeat(bool is_asked_for);

}  // namespace ldm::cli::console
