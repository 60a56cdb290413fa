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

using Read = std::function<Owned<Mat>(const std::string&)>;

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

void load_sectors(Problem& problem, const Read& read) {
  const std::vector<io::SectorLine> lines = io::read_sector_list(PETSC_COMM_WORLD, problem.name);
  const auto lacks_overlap = [](const io::SectorLine& line) { return line.overlap.empty(); };
  const auto lacking = std::ranges::find_if(lines, lacks_overlap);
  if (option::given("-overlap") && lacking == lines.end()) {
    throw input_error("every line of {} names its own S; leave out -overlap", problem.name);
  }
  if (!option::given("-overlap") && lacking != lines.end() && !std::ranges::all_of(lines, lacks_overlap)) {
    throw input_error("{}, line {}: this sector has no S, but others have; name one, or give -overlap FILE",
                      problem.name, lacking->line);
  }
  prepare_sector_outputs(lines);

  std::map<std::string, std::size_t> first_with_overlap;
  for (const io::SectorLine& line : lines) {
    try {
      Problem::OwnedSector& sector = problem.owned_sectors.emplace_back();
      sector.weight = line.weight;
      sector.hamiltonian = read(line.hamiltonian);
      if (line.overlap.empty()) continue;
      const auto [first, is_new] = first_with_overlap.emplace(line.overlap, problem.owned_sectors.size() - 1);
      sector.overlap = is_new ? read(line.overlap) : solver::share(problem.owned_sectors[first->second].overlap);
    } catch (const Error& error) {
      throw Error(error.kind(), fmt::format("{}, line {}: {}", problem.name, line.line, error.what()));
    }
  }
}

}  // namespace

Owned<Mat> Problem::adopt(io::MatrixFile file, const std::string& path) {
  if (n == 0) {
    n = file.n;
    first_path_ = path;
  } else if (file.n != n) {
    throw input_error("the sizes differ: {} has {} rows, but {} has {}; give matrices of one system",
                      first_path_.empty() ? name : first_path_, n, path, file.n);
  }
  console::warn(file.warnings);
  warnings.insert(warnings.end(), file.warnings.begin(), file.warnings.end());
  if (file.is_complex && !is_complex) make_complex(*this);
  return is_complex && !file.is_complex ? petsc::as_complex(file.matrix) : std::move(file.matrix);
}

std::vector<Sector> Problem::sectors() const {
  std::vector<Sector> list;
  list.reserve(owned_sectors.size());
  for (const OwnedSector& sector : owned_sectors) list.push_back({sector.weight, sector.hamiltonian, sector.overlap});
  return list;
}

io::Cell read_supercell() {
  const auto text = option::text("-supercell");
  io::Cell repeats = io::one_cell;
  if (!text) return repeats;
  const char* place = text->data();
  const char* const end = place + text->size();
  for (std::size_t d = 0; d < repeats.size(); ++d) {
    const auto [stop, code] = std::from_chars(place, end, repeats[d]);
    const bool is_last = d + 1 == repeats.size();
    if (code != std::errc() || repeats[d] < 1 || (is_last ? stop != end : stop == end || *stop != ',')) {
      throw input_error("-supercell needs three positive whole numbers, as in 4,4,2, but has '{}'", *text);
    }
    if (!is_last) place = stop + 1;
  }
  return repeats;
}

double asymmetry_limit(double usual) { return option::enabled("-symmetrize") ? infinity : usual; }

std::vector<Option> problem_options(std::initializer_list<Option> more) {
  std::vector<Option> options{
      {"-hamiltonian", "FILE", "H: Matrix Market, PETSc, NumPy, SciPy, CP2K, DFTB+, ELSI or Wannier90",
       Option::Role::input},
      {"-overlap", "FILE", "S (default: an orthogonal basis)", Option::Role::input},
      supercell_option,
      symmetrize_option,
      model_option,
      cells_option};
  options.insert(options.end(), more);
  return options;
}

Problem load_problem() {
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
  const io::Cell supercell = read_supercell();
  if (model_name && supercell != io::one_cell)
    throw input_error("-supercell repeats a file; size a -model with -cells");

  Problem problem;
  io::Scanner scanner(PETSC_COMM_WORLD);
  const auto read_file = [&](const std::string& path) {
    return io::read_matrix(scanner, path, asymmetry_limit(), supercell);
  };
  const Read read = [&](const std::string& path) { return problem.adopt(read_file(path), path); };
  if (model_name) {
    model::Model model = model::build(PETSC_COMM_WORLD, *model_name, option::integer("-cells"));
    problem.name = *model_name;
    problem.hamiltonian = std::move(model.hamiltonian);
    problem.occupied = model.occupied;
    problem.n = petsc::Ownership::of(problem.hamiltonian).total();
  } else if (sector_list) {
    problem.name = *sector_list;
    load_sectors(problem, read);
  } else {
    problem.name = option::required_text("-hamiltonian");
    io::MatrixFile file = read_file(problem.name);
    if (file.electrons) problem.occupied = *file.electrons / 2;
    problem.hamiltonian = problem.adopt(std::move(file), problem.name);
  }
  if (const auto path = option::text("-overlap")) problem.overlap = read(*path);
  if (const auto path = option::text("-support")) problem.support = io::read_pattern(scanner, *path, supercell).matrix;
  if (const auto path = option::text("-atoms")) {
    problem.atoms = io::read_atom_list(PETSC_COMM_WORLD, *path, problem.n, supercell[0] * supercell[1] * supercell[2]);
  }
  return problem;
}

}  // namespace ldm::cli
