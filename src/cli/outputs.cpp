#include "cli/outputs.hpp"

#include <cstdlib>
#include <filesystem>
#include <random>

#include "io/lists.hpp"
#include "petsc/comm.hpp"

namespace ldm::cli {
namespace {

namespace fs = std::filesystem;

constexpr std::array matrix_outputs{std::pair("-output", &Result::density),
                                    std::pair("-output_orthogonal", &Result::orthogonal),
                                    std::pair("-output_energy_density", &Result::energy_density)};

constexpr std::array vector_outputs{std::pair("-output_populations", &Result::populations),
                                    std::pair("-output_atom_populations", &Result::atom_populations),
                                    std::pair("-output_loewdin_populations", &Result::loewdin_populations)};

/// The message of a failure that all ranks share.
std::optional<std::string> failure_of(const std::function<void()>& step) {
  try {
    step();
    return std::nullopt;
  } catch (const Error& error) {
    if (error.kind() == Error::Kind::local) throw;
    return error.what();
  }
}

/// A new folder that only this user can enter, or nothing. It is likely to be on another disk.
std::string private_folder() {
  std::error_code ignored;
  std::string folder = fs::temp_directory_path(ignored) / "ldm-XXXXXX";
  return mkdtemp(folder.data()) != nullptr ? folder : "";
}

/// Renames the files of an earlier run, so that they do not pass for this one's. Gives what to say of it.
std::string set_aside(const std::string& path, std::size_t sectors) {
  const std::string ending = fmt::format(".{:08x}.old", std::random_device()());
  std::string said;
  for (std::size_t k = 0; k < std::max<std::size_t>(sectors, 1); ++k) {
    const std::string name = sectors > 0 ? io::sector_output(path, k) : path;
    std::error_code failure;
    if (io::is_stream(name) || !fs::is_regular_file(name, failure)) continue;
    fs::rename(name, name + ending, failure);
    if (failure) return fmt::format("; {} is still that of an earlier run", name);
    said = fmt::format("; the earlier {0} is now {0}{1}", name, ending);
  }
  return said;
}

}  // namespace

Outputs::Outputs(const LoadedProblem& problem) : is_complex_(problem.is_complex) {
  for (const auto& output : matrix_outputs) {
    if (const auto path = option::text(output.first))
      io::require_disk_space(PETSC_COMM_WORLD, *path, problem.n, is_complex_,
                             std::max<std::size_t>(problem.weights.size(), 1));
  }
}

bool Outputs::add(const char* option, const std::function<void(const std::string&)>& write, std::size_t sectors) {
  const auto path = option::text(option);
  if (!path) return false;
  auto failure = failure_of([&] { set_.add([&] { write(*path); }); });
  if (!failure) return true;
  const std::string folder = petsc::from_first_rank(PETSC_COMM_WORLD, private_folder);
  const std::string spare = folder / fs::path(*path).filename();
  if (!folder.empty() && !failure_of([&] { set_.add([&] { write(spare); }); }))
    *failure += fmt::format("; {} went to {} instead", option, spare);
  failures_.push_back(*failure + petsc::from_first_rank(PETSC_COMM_WORLD, [&] { return set_aside(*path, sectors); }));
  return false;
}

void Outputs::add_arrays(const Result& result, bool spinors) {
  const bool unconverged = !result.converged();
  const std::size_t sectors = result.sectors.size();
  for (const auto& output : matrix_outputs) {
    const auto write = [&](const std::string& path) {
      if (sectors == 0) io::write_matrix(path, result.*output.second, unconverged, is_complex_);
      const auto blocks = solver::blocks_of(result.*output.second, sectors, is_complex_);
      for (std::size_t k = 0; k < sectors; ++k) {
        const std::string name = petsc::from_first_rank(PETSC_COMM_WORLD, [&] { return io::sector_output(path, k); });
        io::write_matrix(name, blocks[k], unconverged, is_complex_);
      }
    };
    add(output.first, write, sectors);
  }
  for (const auto& output : vector_outputs) {
    add(output.first, [&](const std::string& path) { io::write_vector(path, result.*output.second, unconverged); });
  }
  add("-output_moments",
      [&](const std::string& path) { io::write_vector(path, result.moments, unconverged, spinors ? 3 : 1); });
  add("-output_bond_orders", [&](const std::string& path) { io::write_matrix(path, result.bond_orders, unconverged); });
}

void Outputs::finish(const std::function<std::string()>& report) {
  set_.commit(add("-report", [&](const std::string& path) { io::write_text(PETSC_COMM_WORLD, path, report()); }));
}

}  // namespace ldm::cli
