#pragma once

/// How a solve answers SIGTERM and SIGUSR1.
namespace ldm::cli::signals {

/// From here on SIGUSR1 asks for a stop at the next iterate, and says so while there is none. SIGTERM ends the process
/// at once with the status of an interrupted run.
void listen();

/// From here on SIGTERM, too, only asks: there is something to save.
void defer_termination();

/// Whether a signal has asked this rank to stop.
bool stop_requested();

}  // namespace ldm::cli::signals
