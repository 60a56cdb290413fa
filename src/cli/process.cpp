#include "cli/process.hpp"

#include <dlfcn.h>
#include <slepcsys.h>

#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <thread>

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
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

}  // namespace

Process::Process(int& argc, char**& argv) : words_{argc > 0 ? argv[0] : "ldm"} {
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

Process::~Process() {
  if (petsc_started_ && SlepcFinalize() != 0) abort("PETSc failed to finish; check the values of its options");
  std::fflush(nullptr);
  MPI_Comm_free(&failures_);
  MPI_Finalize();
}

void Process::start_petsc(const std::vector<std::string>& words) {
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
  petsc_started_ = true;
  petsc::list_unused_options_only_on_request();

  // PETSc answers these with a stack trace, though none is a fault. A failed write is reported where it happens.
  for (const int number : {SIGHUP, SIGQUIT, SIGTERM}) std::signal(number, SIG_DFL);
  for (const int number : {SIGPIPE, SIGXFSZ}) std::signal(number, SIG_IGN);
}

void Process::abort(const std::string& message, Exit status) const {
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

}  // namespace ldm::cli
