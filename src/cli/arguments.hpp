#pragma once

#include <span>
#include <string>
#include <vector>

#include "cli/command.hpp"
#include "io/lists.hpp"

namespace ldm::cli {

/// The words after the subcommand, with each -options_file replaced by its words.
struct Arguments {
  /// Collective. PETSc could read the files itself, but it drops stray words, and hangs if a file is missing.
  void add(std::span<const std::string> given, int depth = 0);

  std::vector<std::string> words;
  std::vector<std::string> options_files;
};

const Command& find_command(std::span<const Command> commands, const std::string& name);

/// Before PETSc starts: refuses stray words, and options of `command` that lack their value.
void check_syntax(const Command& command, const Arguments& arguments);

/// After PETSc has taken its own: refuses the options that nobody knows, and suggests the nearest.
void check_names(std::span<const Command> commands, const Command& command, const Arguments& arguments);

/// After the run: a warning for each option that looked like one of PETSc's objects', but that none has read.
std::vector<std::string> unused_options(const Arguments& arguments);

/// Collective: refuses an output of `command` that cannot be written, or that would replace an input or another
/// output. Moves the console to standard error if an output goes to standard output.
void prepare_outputs(const Command& command, std::span<const std::string> options_files);

/// Collective: the same again, once the list of -sectors has told of more inputs and outputs.
void prepare_sector_outputs(std::span<const io::SectorLine> sectors, std::size_t points);

}  // namespace ldm::cli
