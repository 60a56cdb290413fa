#pragma once

#include "cli/command.hpp"
#include "io/matrix/matrix_file.hpp"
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
  Owned<Mat> hamiltonian;  ///< Null with sectors.
  Owned<Mat> overlap;
  std::vector<OwnedSector> owned_sectors;
  std::vector<PetscInt> atoms;
  Owned<Mat> support;
  std::optional<double> occupied;  ///< The model's or the file's own.
  std::vector<std::string> warnings;

  /// Gives the matrix of another file, which must be as large as the first, and adds its warnings.
  Owned<Mat> adopt(io::MatrixFile file, const std::string& path);
  [[nodiscard]] std::vector<Sector> sectors() const;

 private:
  std::string first_path_;
};

inline constexpr std::string_view matrix_output_help =
    "Matrix Market, unless named .petsc, .bin, .npz or .npy; gzip if .gz";
inline constexpr Option model_option{"-model", "NAME", "built-in Hamiltonian: kronig-penney, free or cubic"};
inline constexpr Option cells_option{"-cells", "C", "size of the model (default: the smallest)"};
inline constexpr Option supercell_option{"-supercell", "A,B,C",
                                         "repeat a Wannier90 or sparse DFTB+ file (default: 1,1,1)"};
inline constexpr Option symmetrize_option{"-symmetrize", "",
                                          "average a matrix with its transpose, however they differ"};

io::Cell read_supercell();
/// `usual`, unless -symmetrize lifts it.
double asymmetry_limit(double usual = io::round_off_asymmetry);

/// The options that `load_problem` reads, followed by `more`.
std::vector<Option> problem_options(std::initializer_list<Option> more);

/// Collective. It prints the warnings that it collects. It also heeds -sectors, -atoms and -support.
Problem load_problem();

}  // namespace ldm::cli
