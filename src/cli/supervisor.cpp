#include "cli/supervisor.hpp"

#include <unistd.h>

#include <atomic>
#include <csignal>
#include <string_view>

#include "cli/console.hpp"
#include "petsc/comm.hpp"
#include "solver/input/input_options.hpp"
#include "solver/localized/iteration_log.hpp"

namespace ldm::cli {
namespace {

constexpr double default_interval = 600;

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

/// From here on SIGUSR1 asks for a stop at the next iterate, and says so while there is none. SIGTERM ends the process
/// at once with the status of an interrupted run, until it is `deferred`: then there is something to save.
void listen_to_signals() {
  is_first_rank = petsc::rank(PETSC_COMM_WORLD) == 0;
  struct sigaction action {};
  action.sa_handler = handle;
  action.sa_flags = SA_RESTART;
  for (const int number : {SIGTERM, SIGUSR1}) sigaction(number, &action, nullptr);
}

}  // namespace

Supervisor::Supervisor()
    : monitor_(option::enabled("-monitor")),
      checkpoint_(option::text("-checkpoint")),
      interval_(option::real("-checkpoint_interval").value_or(default_interval)) {
  listen_to_signals();
  if (interval_ < 0) throw input_error("-checkpoint_interval must not be negative, but is {}", interval_);
  if (!checkpoint_ && option::given("-checkpoint_interval"))
    throw input_error("-checkpoint_interval needs -checkpoint FILE");
}

Result Supervisor::solve(const LoadedProblem& problem, const Options& options) {
  const auto restart = option::text("-restart");
  if (checkpoint_ || restart) {
    problem.with_sectors([&](std::span<const Sector> sectors) {
      fingerprint_ = io::checkpoint::fingerprint(problem.hamiltonian, problem.overlap, options, sectors, problem.atoms,
                                                 problem.support);
    });
  }
  Solver& solver = solver_.emplace(options);
  solver.set_overlap(problem.overlap);
  solver.set_support(problem.support);
  if (!problem.atoms.empty()) solver.set_atoms(problem.atoms);
  if (restart) solver.restore(io::checkpoint::load(PETSC_COMM_WORLD, *restart, fingerprint_));
  solver.set_monitor([&](const Progress& progress) { return after_iteration(progress); });

  const solver::Notices notices([](const std::string& notice) { console::warn({&notice, 1}); });
  started_ = MPI_Wtime();
  next_show_ = started_ + console::progress_interval(0);
  next_save_ = started_ + interval_;
  if (solver::iterates(options, problem.support)) deferred = true;
  Result result = problem.weights.empty() ? solver.solve(problem.hamiltonian)
                                          : solver.solve_joined(problem.hamiltonian, problem.weights);
  deferred = true;
  if (result.status == Status::not_converged) save(result.iterations);
  if (!checkpoint_ || !result.converged()) solver_.reset();
  return result;
}

bool Supervisor::after_iteration(const Progress& progress) {
  show(progress);
  // Signals and clocks differ between ranks, and saving is collective. It comes before the solver winds up, because
  // SIGKILL may follow soon.
  const bool stop = petsc::any(PETSC_COMM_WORLD, received);
  if (stop || petsc::any(PETSC_COMM_WORLD, MPI_Wtime() >= next_save_)) save(progress.iteration);
  return !stop;
}

void Supervisor::show(const Progress& progress) {
  const double now = MPI_Wtime();
  if (!monitor_ && (now < next_show_ || !console::is_terminal())) return;
  next_show_ = now + console::progress_interval(now - started_);
  const auto print = monitor_ ? console::print_line : console::print_error_line;
  if (!std::exchange(has_shown_, true)) {
    print(fmt::format("{:>11} {:>9} {:>9} {:>18} {:>9} {:>9} {:>12} {:>9}", "iteration", "products", "residual",
                      "objective", "gap", "r", "nonzeros/row", "seconds"));
  }
  const double gap = progress.upper_bound - progress.lower_bound;
  print(fmt::format("{:11} {:9} {:9.2e} {:18.10g} {:>9} {:9.3g} {:12.1f} {:9.1f}{}", progress.iteration,
                    progress.matrix_products, progress.residual, progress.objective,
                    std::isfinite(gap) ? fmt::format("{:.2e}", gap) : "-", progress.penalty, progress.nonzeros_per_row,
                    now - started_,
                    progress.waits_for_matrix ? "  only the matrix is short of its tolerance: see -matrix_tol" : ""));
}

void Supervisor::save(int iteration) {
  if (!checkpoint_ || !solver_) return;
  const State state = solver_->state();
  if (state.matrices.empty()) return;
  try {
    io::checkpoint::save(PETSC_COMM_WORLD, *checkpoint_, fingerprint_, state);
    has_saved_ = true;
  } catch (const Error& error) {
    // A full disk should not end a run that may yet converge.
    if (error.kind() == Error::Kind::local) throw;
    const std::string warning =
        fmt::format("the checkpoint of iteration {} was not saved: {}", iteration, error.what());
    if (!save_failure_) console::warn({&save_failure_.emplace(warning), 1});
  }
  next_save_ = MPI_Wtime() + interval_;
}

}  // namespace ldm::cli
