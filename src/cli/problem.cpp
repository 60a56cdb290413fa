#include "cli/problem.hpp"

#include <sstream>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "io/lists.hpp"
#include "model/model.hpp"
#include "petsc/comm.hpp"
#include "petsc/complex.hpp"
#include "solver/input/input_matrix.hpp"

namespace ldm::cli {
namespace {

std::vector<io::SectorLine> sector_lines(const LoadedProblem& problem) {
  std::vector<io::SectorLine> lines = io::read_sector_list(PETSC_COMM_WORLD, problem.name);
  const auto lacks_overlap = [](const io::SectorLine& line) { return line.overlap.empty(); };
  const auto lacking = std::ranges::find_if(lines, lacks_overlap);
  if (option::given("-overlap") && lacking == lines.end()) {
    throw input_error("every line of {} names its own S; leave out -overlap", problem.name);
  }
  if (!option::given("-overlap") && lacking != lines.end() && !std::ranges::all_of(lines, lacks_overlap)) {
    throw input_error("{}, line {}: this sector has no S, but others have; name one, or give -overlap FILE",
                      problem.name, lacking->line);
  }
  return lines;
}

/// Reads the files of one problem, a line of -sectors at a time. Without that option there is one line all the same.
class Loader {
 public:
  Loader(LoadedProblem& problem, const Options& options) : problem_(problem), options_(options) {
    if (option::given("-sectors")) lines_ = sector_lines(problem);
    const io::Cell mesh = reading.mesh.value_or(io::one_cell);
    io::require_countable(mesh, static_cast<double>(lines_.size()));
    if (has_sectors_) prepare_sector_outputs(lines_, mesh[0] * mesh[1] * mesh[2]);
    for (io::SectorLine& line : lines_) {
      if (line.overlap.empty()) line.overlap = option::text("-overlap").value_or("");
    }
  }

  /// `model` takes the place of the file of H, if it has a matrix.
  void load_files(io::MatrixFile model) {
    std::vector<io::MatrixFile> hamiltonians;
    std::map<std::string, io::MatrixFile> overlaps;
    for_each_line([&](const io::SectorLine& line) {
      hamiltonians.push_back(model.n > 0 ? std::exchange(model, {}) : read(line.hamiltonian, io::Purpose::hamiltonian));
      if (!line.overlap.empty() && !overlaps.contains(line.overlap))
        overlaps[line.overlap] = read(line.overlap, io::Purpose::overlap);
    });
    const auto matrix_of = [&](io::MatrixFile& file) {
      if (problem_.is_complex && file.n > 0 && !std::exchange(file.is_complex, true))
        file.matrix = petsc::as_complex(file.matrix);
      return file.matrix.get();
    };
    std::vector<Sector> sectors;
    for (std::size_t k = 0; k < lines_.size(); ++k)
      sectors.push_back({lines_[k].weight, matrix_of(hamiltonians[k]), matrix_of(overlaps[lines_[k].overlap])});
    solver::JoinedSectors& joined = problem_;
    joined = has_sectors_
                 ? solver::join(sectors, nullptr, problem_.is_complex)
                 : solver::JoinedSectors{{}, solver::share(sectors[0].hamiltonian), solver::share(sectors[0].overlap)};
  }

  /// Each line gives a sector for every point, and shares its weight among them.
  void load_mesh() {
    std::vector<io::Crystal> hamiltonians;
    std::vector<io::Crystal> overlaps;
    for_each_line([&](const io::SectorLine& line) {
      hamiltonians.push_back(read(line.hamiltonian, io::Purpose::hamiltonian).crystal.value());
      if (!line.overlap.empty()) overlaps.push_back(read(line.overlap, io::Purpose::overlap).crystal.value());
    });
    io::require_countable(reading.mesh.value(), static_cast<double>(lines_.size()) * problem_.n);
    const std::int64_t points = hamiltonians.front().points();
    const auto joined = [&](std::span<io::Crystal> crystals) {
      return io::assemble(io::bloch_rows(PETSC_COMM_WORLD, crystals, 0, points * std::ssize(lines_)), problem_.name);
    };
    problem_.is_complex = true;
    problem_.hamiltonian = joined(hamiltonians);
    if (!overlaps.empty()) problem_.overlap = joined(overlaps);
    for (const io::SectorLine& line : lines_)
      problem_.weights.insert(problem_.weights.end(), points, line.weight / static_cast<double>(points));
  }

  io::Scanner scanner{PETSC_COMM_WORLD};
  io::Reading reading = reading_of_options();

 private:
  /// Names the line of -sectors in whatever goes wrong.
  void for_each_line(const std::function<void(const io::SectorLine&)>& step) const {
    for (const io::SectorLine& line : lines_) {
      try {
        step(line);
      } catch (const Error& error) {
        if (line.line == 0) throw;
        throw Error(error.kind(), fmt::format("{}, line {}: {}", problem_.name, line.line, error.what()));
      }
    }
  }

  io::MatrixFile read(const std::string& path, io::Purpose purpose) {
    io::MatrixFile file = io::read_matrix(scanner, path, reading.of(purpose));
    problem_.admit(file, path);
    problem_.is_complex = problem_.is_complex || file.is_complex;
    if (purpose != io::Purpose::hamiltonian) return file;
    io::require_consistent(file.facts, path, options_, !lines_.front().overlap.empty(), lines_.size() == 1);
    problem_.has_spinors = problem_.has_spinors || file.facts.has_spinors;
    if (!has_sectors_) problem_.electrons = file.electrons;
    return file;
  }

  LoadedProblem& problem_;
  const Options& options_;
  std::vector<io::SectorLine> lines_{{0, 1, problem_.name, ""}};
  bool has_sectors_ = option::given("-sectors") || reading.mesh;
};

}  // namespace

void LoadedProblem::warn(const std::string& warning) { console::warn({&warnings.emplace_back(warning), 1}); }

void LoadedProblem::admit(const io::MatrixFile& file, const std::string& path) {
  if (n == 0) {
    n = file.n;
    first_path_ = path;
  } else if (file.n != n) {
    throw input_error("the sizes differ: {} has {} rows, but {} has {}; give matrices of one system",
                      first_path_.empty() ? name : first_path_, n, path, file.n);
  }
  for (const std::string& warning : file.warnings) warn(warning);
}

void LoadedProblem::with_sectors(const std::function<void(std::span<const Sector>)>& use) const {
  const auto hamiltonians = solver::blocks_of(hamiltonian, weights.size(), is_complex);
  const auto overlaps = solver::blocks_of(overlap, weights.size(), is_complex);
  std::vector<Sector> sectors(weights.size());
  for (std::size_t k = 0; k < weights.size(); ++k) sectors[k] = {weights[k], hamiltonians[k], overlaps[k]};
  use(sectors);
}

std::optional<io::Cell> read_counts(const char* name) {
  const auto text = option::text(name);
  if (!text) return std::nullopt;
  io::Cell repeats{};
  std::istringstream words(*text);
  char first = 0;
  char second = 0;
  words >> std::noskipws >> repeats[0] >> first >> repeats[1] >> second >> repeats[2];
  if (words && words.eof() && first == ',' && second == ',' && std::ranges::min(repeats) > 0) return repeats;
  throw input_error("{} needs three positive whole numbers, as in 4,4,2, but has '{}'", name, *text);
}

io::Reading reading_of_options() {
  const io::Reading reading{.supercell = read_counts("-supercell"),
                            .mesh = read_counts("-kpoints"),
                            .scale = option::real("-scale"),
                            .symmetrize = option::enabled("-symmetrize")};
  reading.validate();
  return reading;
}

std::vector<Option> problem_options(std::initializer_list<Option> more) {
  std::vector<Option> options{
      {"-hamiltonian", "FILE", "H: Matrix Market, PETSc, NumPy, SciPy, ABACUS, CP2K, DFTB+, ELSI or Wannier90",
       Option::Role::input},
      {"-overlap", "FILE", "S (default: an orthogonal basis)", Option::Role::input},
      {"-sectors", "FILE", "spins or k-points that share mu: lines of 'weight H-file [S-file]'", Option::Role::input},
      {"-kpoints", "A,B,C", "a Gamma-centred mesh, for files with lattice vectors; N is a cell's"},
      supercell_option,
      scale_option,
      symmetrize_option,
      model_option,
      cells_option};
  options.insert(options.end(), more);
  return options;
}

LoadedProblem load_problem(const Options& options) {
  const auto model_name = option::text("-model");
  const auto sector_list = option::text("-sectors");
  if (sector_list && (model_name || option::given("-hamiltonian"))) {
    throw input_error("-sectors names its own Hamiltonians; leave out {}", model_name ? "-model" : "-hamiltonian");
  }
  if (!sector_list && model_name.has_value() == option::given("-hamiltonian")) {
    throw input_error("give either -hamiltonian FILE or -model NAME{}", model_name ? ", not both" : "");
  }
  if (!model_name && option::given("-cells")) {
    throw input_error("-cells sizes a -model; leave it out with {}", sector_list ? "-sectors" : "-hamiltonian");
  }
  LoadedProblem problem;
  problem.name = model_name ? *model_name : sector_list ? *sector_list : option::required_text("-hamiltonian");
  Loader loader(problem, options);
  const io::Cell supercell = loader.reading.supercell.value_or(io::one_cell);
  const auto mesh = loader.reading.mesh;
  if (model_name && (mesh || supercell != io::one_cell)) {
    throw input_error("{} a file; size a -model with -cells", mesh ? "-kpoints samples" : "-supercell repeats");
  }

  io::MatrixFile built;
  if (model_name) {
    model::Model model = model::build(PETSC_COMM_WORLD, *model_name, option::integer("-cells"));
    if (loader.reading.scale) petsc::check(MatScale(model.hamiltonian, *loader.reading.scale));
    problem.occupied = model.occupied;
    problem.n = built.n = petsc::Ownership::of(model.hamiltonian).total();
    built.matrix = std::move(model.hamiltonian);
  }
  mesh ? loader.load_mesh() : loader.load_files(std::move(built));
  if (const auto path = option::text("-support")) {
    io::MatrixFile file = io::read_matrix(loader.scanner, *path, loader.reading.of(io::Purpose::support));
    for (const std::string& warning : file.warnings) problem.warn(warning);
    problem.support = std::move(file.matrix);
  }
  if (const auto path = option::text("-atoms")) {
    const std::int64_t cells = supercell[0] * supercell[1] * supercell[2];
    problem.atoms =
        petsc::from_first_rank(PETSC_COMM_WORLD, [&] { return io::parse_atom_list(*path, problem.n, cells); });
  }
  return problem;
}

}  // namespace ldm::cli
