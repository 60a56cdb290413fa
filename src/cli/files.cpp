#include "cli/arguments.hpp"

#include "cli/console.hpp"
#include "io/bytes/output_file.hpp"
#include "io/scanner.hpp"
#include "petsc/comm.hpp"

namespace ldm::cli {
namespace {

using Role = Option::Role;

struct File {
  std::string option;
  std::string path;
  Role role;
};

/// The files that the command line names.
std::vector<File> named;

/// On the first rank. A `sector_output` has no files yet, and is passed over.
void vet(std::vector<File> files) {
  std::erase_if(files, [](const File& file) { return file.role == Role::sector_output; });
  for (File& file : files) {
    if (file.role == Role::input) file.path = io::MatrixName(file.path).path;
  }
  // There may be thousands, so they are not compared in pairs.
  std::multimap<std::string, const File*> by_identity;
  for (const File& file : files) by_identity.emplace(io::identity_of(file.path), &file);
  for (const File& output : files) {
    if (output.role != Role::output) continue;
    const auto [first, last] = by_identity.equal_range(io::identity_of(output.path));
    for (auto same = first; same != last; ++same) {
      const File& other = *same->second;
      // A chain of jobs goes on from the checkpoint that it then renews.
      const bool renews = output.option == "-checkpoint" && other.option == "-restart";
      if (&other == &output || renews || same->first.empty()) continue;
      throw input_error("{} {} would overwrite the file of {} {}; choose another name", output.option, output.path,
                        other.option, other.path);
    }
    io::require_writable(output.path);
    if (io::is_standard_output(output.path)) console::yield_standard_output();
  }
}

}  // namespace

void prepare_outputs(const Command& command, std::span<const std::string> options_files) {
  for (const std::string& path : options_files) named.push_back({"-options_file", path, Role::input});
  for (const Option& option : command.options) {
    if (option.role == Role::setting) continue;
    const std::string name(option.name);
    const bool has_sectors = option::given("-sectors") || option::given("-kpoints");
    const Role role = option.role == Role::sector_output && !has_sectors ? Role::output : option.role;
    if (const auto path = option::text(name.c_str())) named.push_back({name, *path, role});
  }
  petsc::on_first_rank(PETSC_COMM_WORLD, [] { vet(named); });
}

void prepare_sector_outputs(std::span<const io::SectorLine> sectors, std::size_t points) {
  petsc::on_first_rank(PETSC_COMM_WORLD, [&] {
    std::vector<File> files = named;
    for (std::size_t k = 0; k < sectors.size() && option::given("-sectors"); ++k) {
      const std::string origin = fmt::format("line {} of -sectors,", sectors[k].line);
      files.push_back({origin, sectors[k].hamiltonian, Role::input});
      if (!sectors[k].overlap.empty()) files.push_back({origin, sectors[k].overlap, Role::input});
    }
    for (std::size_t k = 0; k < sectors.size() * points; ++k) {
      for (const File& file : named) {
        if (file.role != Role::sector_output || (k > 0 && io::is_stream(file.path))) continue;
        files.push_back({file.option, io::sector_output(file.path, k), Role::output});
      }
    }
    vet(std::move(files));
  });
}

}  // namespace ldm::cli
