#include "cli/problem.hpp"

#include <charconv>

#include "cli/console.hpp"
#include "cli/files.hpp"
#include "io/atom_list.hpp"
#include "model/model.hpp"
#include "petsc/complex.hpp"
#include "petsc/error.hpp"
#include "solver/input/input_matrix.hpp"

namespace ldm::cli {
namespace {

void make_complex(Problem& problem) {
  // Sectors that share a matrix go on sharing it.
  std::map<Mat, std::pair<Owned<Mat>, Owned<Mat>>> done;
  const auto promote = [&](Owned<Mat>& matrix) {
    if (matrix.get() == nullptr) return;
    auto& [real, complex] = done[matrix.get()];
    if (complex.get() == nullptr) complex = petsc::as_complex(matrix);
    real = std::exchange(matrix, solver::share(complex));
  };
  promote(problem.hamiltonian);
  promote(problem.overlap);
  for (Problem::OwnedSector& sector : problem.owned_sectors) {
    promote(sector.hamiltonian);
    promote(sector.overlap);
  }
  problem.is_complex = true;
}

std::vector<io::SectorLine> sector_lines(const Problem& problem) {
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

/// Names the line of -sectors in whatever goes wrong.
void for_each_line(const Problem& problem, std::span<const io::SectorLine> lines,
                   const std::function<void(const io::SectorLine&)>& step) {
  for (const io::SectorLine& line : lines) {
    try {
      step(line);
    } catch (const Error& error) {
      if (line.line == 0) throw;
      throw Error(error.kind(), fmt::format("{}, line {}: {}", problem.name, line.line, error.what()));
    }
  }
}

/// Reads the files of one problem.
class Loader {
 public:
  Loader(Problem& problem, const Options& options) : problem_(problem), options_(options) {}

  Owned<Mat> read(const std::string& path, io::Purpose purpose) {
    io::MatrixFile file = io::read_matrix(scanner, path, reading.of(purpose));
    if (purpose == io::Purpose::hamiltonian) heed(file, path);
    return problem_.adopt(std::move(file), path);
  }

  void load_sectors() {
    const std::vector<io::SectorLine> lines = sector_lines(problem_);
    prepare_sector_outputs(lines);
    note(lines);
    auto& sectors = problem_.owned_sectors;
    std::map<std::string, std::size_t> first_with_overlap;
    for_each_line(problem_, lines, [&](const io::SectorLine& line) {
      Problem::OwnedSector& sector = sectors.emplace_back();
      sector.weight = line.weight;
      sector.hamiltonian = read(line.hamiltonian, io::Purpose::hamiltonian);
      if (line.overlap.empty()) return;
      const auto [first, is_new] = first_with_overlap.emplace(line.overlap, sectors.size() - 1);
      sector.overlap =
          is_new ? read(line.overlap, io::Purpose::overlap) : solver::share(sectors[first->second].overlap);
    });
  }

  /// Each line gives a sector for every point, and shares its weight among them.
  void load_mesh(const io::Cell& mesh, bool joins) {
    std::vector<io::SectorLine> lines(1);
    lines[0].weight = 1;
    lines[0].hamiltonian = problem_.name;
    if (option::given("-sectors")) lines = sector_lines(problem_);
    note(lines);
    std::vector<io::Crystal> hamiltonians;
    std::vector<io::Crystal> overlaps;
    for_each_line(problem_, lines, [&](const io::SectorLine& line) {
      hamiltonians.push_back(read_crystal(line.hamiltonian, io::Purpose::hamiltonian));
      const std::string overlap = line.overlap.empty() ? option::text("-overlap").value_or("") : line.overlap;
      if (!overlap.empty()) overlaps.push_back(read_crystal(overlap, io::Purpose::overlap));
    });
    io::require_countable(mesh, static_cast<double>(lines.size()) * problem_.n);
    const std::int64_t points = hamiltonians.front().points();
    prepare_sector_outputs(lines, joins ? 1 : points);
    const auto blocks = [&](std::span<io::Crystal> crystals, std::int64_t first, std::int64_t last) {
      return crystals.empty() ? Owned<Mat>()
                              : io::assemble(io::bloch_rows(PETSC_COMM_WORLD, crystals, first, last), problem_.name);
    };
    problem_.is_complex = true;
    const std::int64_t count = points * std::ssize(lines);
    if (joins) {
      problem_.hamiltonian = blocks(hamiltonians, 0, count);
      problem_.overlap = blocks(overlaps, 0, count);
    }
    for (std::int64_t k = 0; k < count; ++k) {
      const double weight = lines[k / points].weight / static_cast<double>(points);
      if (joins) {
        problem_.joined_weights.push_back(weight);
      } else {
        problem_.owned_sectors.push_back({weight, blocks(hamiltonians, k, k + 1), blocks(overlaps, k, k + 1)});
      }
    }
  }

  io::Scanner scanner{PETSC_COMM_WORLD};
  io::Reading reading = reading_of_options();

 private:
  void note(std::span<const io::SectorLine> lines) {
    has_overlap_ = has_overlap_ || !lines.front().overlap.empty();
    is_alone_ = lines.size() == 1;
  }

  /// For each file of H.
  void heed(const io::MatrixFile& file, const std::string& path) {
    io::require_consistent(file.facts, path, options_, has_overlap_, is_alone_);
    problem_.has_spinors = problem_.has_spinors || file.facts.has_spinors;
    if (!option::given("-sectors")) problem_.electrons = file.electrons;
  }

  io::Crystal read_crystal(const std::string& path, io::Purpose purpose) {
    auto [file, crystal] = io::read_crystal(scanner, path, reading.of(purpose));
    if (purpose == io::Purpose::hamiltonian) heed(file, path);
    problem_.admit(file, path);
    return std::move(crystal);
  }

  Problem& problem_;
  const Options& options_;
  bool has_overlap_ = option::given("-overlap");
  bool is_alone_ = true;
};

}  // namespace

void Problem::warn(const std::string& warning) { console::warn({&warnings.emplace_back(warning), 1}); }

void Problem::admit(const io::MatrixFile& file, const std::string& path) {
  if (n == 0) {
    n = file.n;
    first_path_ = path;
  } else if (file.n != n) {
    throw input_error("the sizes differ: {} has {} rows, but {} has {}; give matrices of one system",
                      first_path_.empty() ? name : first_path_, n, path, file.n);
  }
  for (const std::string& warning : file.warnings) warn(warning);
}

Owned<Mat> Problem::adopt(io::MatrixFile file, const std::string& path) {
  admit(file, path);
  if (file.is_complex && !is_complex) make_complex(*this);
  return is_complex && !file.is_complex ? petsc::as_complex(file.matrix) : std::move(file.matrix);
}

std::vector<Sector> Problem::sectors() const {
  std::vector<Sector> list;
  list.reserve(owned_sectors.size());
  for (const OwnedSector& sector : owned_sectors) list.push_back({sector.weight, sector.hamiltonian, sector.overlap});
  return list;
}

std::vector<Sector> Problem::all_sectors() const {
  return owned_sectors.empty() ? std::vector<Sector>{{1, hamiltonian}} : sectors();
}

std::optional<io::Cell> read_counts(const char* name) {
  const auto text = option::text(name);
  if (!text) return std::nullopt;
  io::Cell repeats{};
  const char* place = text->data();
  const char* const end = place + text->size();
  for (std::size_t d = 0; d < repeats.size(); ++d) {
    const auto [stop, code] = std::from_chars(place, end, repeats[d]);
    const bool is_last = d + 1 == repeats.size();
    if (code != std::errc() || repeats[d] < 1 || (is_last ? stop != end : stop == end || *stop != ',')) {
      throw input_error("{} needs three positive whole numbers, as in 4,4,2, but has '{}'", name, *text);
    }
    if (!is_last) place = stop + 1;
  }
  return repeats;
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

Problem load_problem(const Options& options, bool may_join) {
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
  Problem problem;
  Loader loader(problem, options);
  const io::Cell supercell = loader.reading.supercell.value_or(io::one_cell);
  const auto mesh = loader.reading.mesh;
  if (model_name && (mesh || supercell != io::one_cell)) {
    throw input_error("{} a file; size a -model with -cells", mesh ? "-kpoints samples" : "-supercell repeats");
  }

  problem.name = model_name ? *model_name : sector_list ? *sector_list : option::required_text("-hamiltonian");
  if (model_name) {
    model::Model model = model::build(PETSC_COMM_WORLD, *model_name, option::integer("-cells"));
    problem.hamiltonian = std::move(model.hamiltonian);
    if (loader.reading.scale) petsc::check(MatScale(problem.hamiltonian, *loader.reading.scale));
    problem.occupied = model.occupied;
    problem.n = petsc::Ownership::of(problem.hamiltonian).total();
  } else if (mesh) {
    loader.load_mesh(*mesh, may_join);
  } else if (sector_list) {
    loader.load_sectors();
  } else {
    problem.hamiltonian = loader.read(problem.name, io::Purpose::hamiltonian);
  }
  if (const auto path = option::text("-overlap"); path && !mesh)
    problem.overlap = loader.read(*path, io::Purpose::overlap);
  if (const auto path = option::text("-support")) {
    io::MatrixFile file = io::read_matrix(loader.scanner, *path, loader.reading.of(io::Purpose::support));
    for (const std::string& warning : file.warnings) problem.warn(warning);
    problem.support = std::move(file.matrix);
  }
  if (const auto path = option::text("-atoms")) {
    problem.atoms = io::read_atom_list(PETSC_COMM_WORLD, *path, problem.n, supercell[0] * supercell[1] * supercell[2]);
  }
  return problem;
}

}  // namespace ldm::cli
