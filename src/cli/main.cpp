#include <dlfcn.h>
#include <slepcsys.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <new>
#include <string>
#include <thread>
#include <vector>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "petsc/comm.hpp"
#include "petsc/launcher.hpp"
#include "petsc/scope.hpp"

namespace ldm::cli {
namespace {

/// OpenBLAS starts a thread a core before `main`, and they spin on the other ranks' cores.
void stop_blas_threads() {
  const auto set_count = reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT, "openblas_set_num_threads"));
  const auto shut_down = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "blas_thread_shutdown_"));
  if (set_count == nullptr) return;
  set_count(1);
  if (shut_down != nullptr) shut_down();
}

/// Keeps PETSc's first description of a failure, in place of its stack trace.
PetscErrorCode keep_message(MPI_Comm, int, const char* function, const char*, PetscErrorCode code, PetscErrorType type,
                            const char* message, void* kept) {
  if (type == PETSC_ERROR_INITIAL && message != nullptr) *static_cast<std::string*>(kept) = message;
  return petsc::corrected_code(function, code);
}

/// MPI, SLEPc and the process's settings, from the start of the program to its end.
class Process {
 public:
  Process(int& argc, char**& argv) : words_{argc > 0 ? argv[0] : "ldm"} {
    stop_blas_threads();
    // Several such tasks would each solve the whole problem, so there MPI's own refusal stands.
    std::optional<petsc::HiddenLauncher> alone;
    const char* tasks = std::getenv("SLURM_STEP_NUM_TASKS");
    if (petsc::is_in_step_without_pmi() && (tasks == nullptr || tasks == std::string_view("1"))) alone.emplace();
    int provided = 0;
    // Until PETSc starts, MPI ends the job itself on an error. The copy keeps that handler for good.
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_dup(MPI_COMM_WORLD, &failures_);
  }

  Process(Process&&) = delete;

  ~Process() {
    if (SlepcInitializeCalled && SlepcFinalize() != 0) abort("PETSc failed to finish; check the values of its options");
    std::fflush(nullptr);
    MPI_Comm_free(&failures_);
    MPI_Finalize();
  }

  /// Starts PETSc and SLEPc with these options.
  void start_petsc(const std::vector<std::string>& words) {
    words_.insert(words_.end(), words.begin(), words.end());
    for (std::string& word : words_) pointers_.push_back(word.data());
    pointers_.push_back(nullptr);
    int count = static_cast<int>(words_.size());
    char** values = pointers_.data();
    static std::string failure;
    petsc::check(PetscPushErrorHandler(keep_message, &failure));
    if (SlepcInitialize(&count, &values, nullptr, nullptr) != 0) {
      abort(fmt::format("PETSc could not start: {}; check its options", failure), Exit::bad_input);
    }
    petsc::list_unused_options_only_on_request();

    // PETSc answers these with a stack trace, though none is a fault. A failed write is reported where it happens.
    for (const int number : {SIGHUP, SIGQUIT, SIGTERM}) std::signal(number, SIG_DFL);
    for (const int number : {SIGPIPE, SIGXFSZ}) std::signal(number, SIG_IGN);
  }

  /// For a failure that other ranks may not know of: ends them all, and prints the lowest failed rank's message.
  [[noreturn]] void abort(const std::string& message, Exit status = Exit::failure) const {
    using namespace std::chrono_literals;
    const int rank = petsc::rank(failures_);
    const int size = petsc::size(failures_);
    const auto lower_rank_failed = [&] {
      int heard = 0;
      for (int tries = 0; tries < 30 && heard == 0 && rank > 0; ++tries) {
        std::this_thread::sleep_for(10ms);
        MPI_Iprobe(MPI_ANY_SOURCE, 0, failures_, &heard, MPI_STATUS_IGNORE);
      }
      return heard != 0;
    };
    // Listening first keeps the notices few when all ranks fail; listening again settles a tie.
    bool speaks = !lower_rank_failed();
    std::vector<MPI_Request> notices;
    for (int higher = rank + 1; speaks && higher < size; ++higher) {
      MPI_Isend(nullptr, 0, MPI_BYTE, higher, 0, failures_, &notices.emplace_back());
    }
    speaks = speaks && !lower_rank_failed();
    if (speaks) {
      std::fputs(fmt::format("ldm: error{}: {}\n", size > 1 ? fmt::format(" on rank {}", rank) : "", message).c_str(),
                 stderr);
    } else {
      std::this_thread::sleep_for(10s);
    }
    if (size > 1) petsc::abort_ranks(MPI_COMM_WORLD, static_cast<int>(status));
    std::_Exit(static_cast<int>(status));
  }

 private:
  MPI_Comm failures_ = MPI_COMM_NULL;
  // PETSc keeps pointers to its arguments.
  std::vector<std::string> words_;
  std::vector<char*> pointers_;
};

void print_overview(std::span<const Command> commands) {
  console::print("Localized density matrices at linear cost.\n\nUsage: [mpirun -n RANKS] ldm SUBCOMMAND [OPTIONS]\n");
  for (const Command& command : commands) console::print("  {:<11}{}", command.name, command.summary);
  console::print("\nTry: ldm solve -model kronig-penney -eta 100\n'ldm SUBCOMMAND -help' lists the options.");
}

void print_help(const Command& command) {
  console::print("ldm {}: {}\n\nExample: {}\n", command.name, command.summary, command.example);
  for (const Option& option : command.options) {
    console::print("  {:<32} {}", fmt::format("{} {}", option.name, option.value), option.help);
  }
  console::print(
      "\nPETSc's options work too, such as -options_file FILE and -log_view.\n"
      "Exit status: 0 done, 1 failure at run time, 2 bad usage or input, 3 not converged or interrupted.");
}

Exit dispatch(Process& process, std::span<const std::string> words) {
  const auto asks_for = [&](std::initializer_list<std::string_view> names) {
    return std::find_first_of(words.begin(), words.end(), names.begin(), names.end()) != words.end();
  };
  const std::vector<Command> commands{solve_command(), check_command(), dos_command(),      convert_command(),
                                      model_command(), bench_command(), reproduce_command()};
  if (asks_for({"-version", "--version"})) {
    console::print("ldm {} (PETSc {}.{}.{} with {}-bit indices, SLEPc {}.{}.{})", LDM_VERSION, PETSC_VERSION_MAJOR,
                   PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR, 8 * sizeof(PetscInt), SLEPC_VERSION_MAJOR,
                   SLEPC_VERSION_MINOR, SLEPC_VERSION_SUBMINOR);
    return Exit::success;
  }
  const bool asks_for_help = asks_for({"-help", "--help", "-h"});
  if (words.empty() || words[0] == "help" || (asks_for_help && words[0].starts_with('-'))) {
    if (words.empty()) console::yield_standard_output();
    print_overview(commands);
    return words.empty() ? Exit::bad_input : Exit::success;
  }
  const Command& command = find_command(commands, words[0]);
  if (asks_for_help) {
    print_help(command);
    return Exit::success;
  }

  Arguments arguments;
  arguments.add(words.subspan(1));
  check_syntax(command, arguments);
  process.start_petsc(arguments.words);
  check_names(commands, command, arguments);
  prepare_outputs(command, arguments.options_files);
  const std::jthread heartbeat = console::heartbeat(option::enabled("-monitor"));
  const Exit status = command.run();
  console::warn(unused_options(arguments));
  return status;
}

Exit run(int argc, char** argv) {
  Process process(argc, argv);
  try {
    return dispatch(process, std::vector<std::string>(argv + std::min(argc, 1), argv + argc));
  } catch (const Error& error) {
    if (error.kind() == Error::Kind::local) process.abort(error.what());
    console::print_error_line(std::string("ldm: error: ") + error.what());
    return error.kind() == Error::Kind::input ? Exit::bad_input : Exit::failure;
  } catch (const std::bad_alloc&) {
    process.abort("out of memory; use more nodes, a smaller -eta or a larger -tol");
  } catch (const std::exception& error) {
    process.abort(error.what());
  }
}

}  // namespace
}  // namespace ldm::cli

int main(int argc, char** argv) { return static_cast<int>(ldm::cli::run(argc, argv)); }
