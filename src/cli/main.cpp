#include <petscversion.h>
#include <slepcversion.h>

#include <algorithm>
#include <new>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/files.hpp"
#include "cli/process.hpp"
#include "petsc/error.hpp"

namespace ldm::cli {
namespace {

std::vector<Command> all_commands() {
  return {
      solve_command(), check_command(), dos_command(),       convert_command(),
      model_command(), bench_command(), reproduce_command(),
  };
}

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
  const std::vector<Command> commands = all_commands();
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

  const Arguments arguments = expand(words.subspan(1));
  check_syntax(command, arguments);
  process.start_petsc(arguments.words);
  check_names(commands, command, arguments);
  prepare_outputs(command, arguments.options_files);
  const console::Heartbeat heartbeat(option::enabled("-monitor"));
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
