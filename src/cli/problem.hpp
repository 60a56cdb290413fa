#pragma once

#include "cli/command.hpp"
#include "io/matrix_file.hpp"
#include "solver/input/sectors.hpp"

namespace ldm::cli {

/// H and S, from the files or the model that the options name. Without sectors there are no weights. If any matrix is
/// complex, all are held so.
struct LoadedProblem : solver::JoinedSectors {
  std::string name;
  PetscInt n = 0;  ///< Of one sector.
  bool is_complex = false;
  std::vector<PetscInt> atoms;
  Owned<Mat> support;
  std::optional<double> occupied;   ///< The model's own.
  std::optional<double> electrons;  ///< As the file of H has them, rounded.
  bool has_spinors = false;         ///< As its files tell.
  std::vector<std::string> warnings;

  /// Refuses a file that is not as large as the first, and adds its warnings.
  void admit(const io::MatrixFile& file, const std::string& path);
  void warn(const std::string& warning);
  /// Collective: lends out copies of the sectors, which are none without weights.
  void with_sectors(const std::function<void(std::span<const Sector>)>& use) const;

 private:
  std::string first_path_;
};

inline constexpr std::string_view matrix_output_help =
    "Matrix Market, unless named .petsc, .bin, .npz or .npy; gzip if .gz";
inline constexpr Option model_option{"-model", "NAME", "built-in Hamiltonian: kronig-penney, free or cubic"};
inline constexpr Option cells_option{"-cells", "C", "size of the model (default: the smallest)"};
inline constexpr Option supercell_option{"-supercell", "A,B,C",
                                         "repeat a file that has lattice vectors (default: 1,1,1)"};
inline constexpr Option scale_option{"-scale", "F", "multiply H by F as it is read (default: 1)"};
inline constexpr Option symmetrize_option{"-symmetrize", "",
                                          "average a matrix with its transpose, however they differ"};

/// The value of -supercell or -kpoints.
std::optional<io::Cell> read_counts(const char* name);
/// What the options ask of the files.
io::Reading reading_of_options();

/// The options that `load_problem` reads, followed by `more`.
std::vector<Option> problem_options(std::initializer_list<Option> more);

/// Collective. It prints the warnings that it collects. It also heeds -atoms and -support. The files must suit
/// `options`.
LoadedProblem load_problem(const Options& options = {});

}  // namespace ldm::cli
