#pragma once

#include <span>
#include <string>

#include "cli/command.hpp"
#include "io/lists.hpp"

namespace ldm::cli {

/// Collective: refuses an output of `command` that cannot be written, or that would replace an input or another
/// output. Moves the console to standard error if an output goes to standard output.
void prepare_outputs(const Command& command, std::span<const std::string> options_files);

/// Collective: the same again, once the list of -sectors has told of more inputs and outputs.
void prepare_sector_outputs(std::span<const io::SectorLine> sectors, std::size_t points);

}  // namespace ldm::cli
