#pragma once

#include "cli/command.hpp"
#include "io/matrix_file.hpp"
#include "ldm/solver.hpp"

namespace ldm::cli {

/// H and S, from the files or the model that the options name. If any matrix is complex, all are held so.
struct Problem {
  struct OwnedSector {
    double weight = 1;
    Owned<Mat> hamiltonian;
    Owned<Mat> overlap;
  };

  std::string name;
  PetscInt n = 0;
  bool is_complex = false;
  Owned<Mat> hamiltonian;  ///< Null with sectors, unless they are joined.
  Owned<Mat> overlap;
  std::vector<OwnedSector> owned_sectors;
  std::vector<double> joined_weights;  ///< Of the diagonal blocks of H and S, if the sectors are joined.
  std::vector<PetscInt> atoms;
  Owned<Mat> support;
  std::optional<double> occupied;   ///< The model's own.
  std::optional<double> electrons;  ///< As the file of H has them, rounded.
  bool has_spinors = false;         ///< As its files tell.
  std::vector<std::string> warnings;

  /// Gives the matrix of another file, which must be as large as the first, and adds its warnings.
  Owned<Mat> adopt(io::MatrixFile file, const std::string& path);
  /// The same, without the matrix.
  void admit(const io::MatrixFile& file, const std::string& path);
  void warn(const std::string& warning);
  [[nodiscard]] std::vector<Sector> sectors() const;
  /// Those, or else the one Hamiltonian.
  [[nodiscard]] std::vector<Sector> all_sectors() const;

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

/// Collective. It prints the warnings that it collects. It also heeds -atoms and -support. The files must suit the
/// `options`. If the caller `may_join`, the sectors of -kpoints are the blocks of one matrix.
Problem load_problem(const Options& options = {}, bool may_join = false);

}  // namespace ldm::cli
