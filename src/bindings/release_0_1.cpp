// Options and Result have grown at their ends since 0.1. A program that was compiled then has room only for their
// starts, so the loader gives it these versions of the functions that copy them.
#include <array>
#include <cstddef>
#include <cstring>

#include "ldm/solver.hpp"

namespace ldm::release_0_1 {

constexpr std::size_t options_bytes = offsetof(Options, on_pattern);

struct Result {
  Status status;
  std::string message;
  std::vector<std::string> warnings;
  Owned<Mat> density;
  Owned<Mat> orthogonal;
  Owned<Mat> energy_density;
  Owned<Vec> populations;
  /// From `trace` to `matrix_products`.
  std::array<std::byte, offsetof(ldm::Result, history) - offsetof(ldm::Result, trace)> numbers;
  std::vector<Progress> history;
  Work work;
  int threads;
  double beta;
  Owned<Vec> atom_populations;
  std::vector<SectorResult> sectors;
};
static_assert(sizeof(Result) == offsetof(ldm::Result, evidence));

namespace {

Options widened(const void* old) {
  Options options;
  std::memcpy(static_cast<void*>(&options), old, options_bytes);
  return options;
}

Result narrowed(ldm::Result now) {
  Result old{now.status,
             std::move(now.message),
             std::move(now.warnings),
             std::move(now.density),
             std::move(now.orthogonal),
             std::move(now.energy_density),
             std::move(now.populations),
             {},
             std::move(now.history),
             now.work,
             now.threads,
             now.beta,
             std::move(now.atom_populations),
             std::move(now.sectors)};
  std::memcpy(old.numbers.data(), reinterpret_cast<const std::byte*>(&now) + offsetof(ldm::Result, trace),
              old.numbers.size());
  return old;
}

}  // namespace

// A member function takes its object as the first argument.
void construct(void* solver, const void* options) asm("release_0_1_construct");
void construct(void* solver, const void* options) { new (solver) Solver(widened(options)); }

void set_from(void* old, PetscOptions database, const char* prefix) asm("release_0_1_set_from");
void set_from(void* old, PetscOptions database, const char* prefix) {
  Options options = widened(old);
  options.set_from(database, prefix);
  if (options.on_pattern || options.smearing != Smearing::fermi) {
    throw Error(Error::Kind::input, "this program was built with ldm 0.1; rebuild it to use on_pattern or smearing");
  }
  std::memcpy(old, &options, options_bytes);
}

Result solve(Solver& solver, Mat hamiltonian) asm("release_0_1_solve");
Result solve(Solver& solver, Mat hamiltonian) { return narrowed(solver.solve(hamiltonian)); }

Result solve_sectors(Solver& solver, const std::vector<Sector>& sectors) asm("release_0_1_solve_sectors");
Result solve_sectors(Solver& solver, const std::vector<Sector>& sectors) {
  return narrowed(solver.solve_sectors(sectors));
}

Result solve_once(Mat hamiltonian, Mat overlap, const void* options) asm("release_0_1_solve_once");
Result solve_once(Mat hamiltonian, Mat overlap, const void* options) {
  return narrowed(ldm::solve(hamiltonian, overlap, widened(options)));
}

}  // namespace ldm::release_0_1

asm(".symver release_0_1_construct, _ZN3ldm6SolverC1ERKNS_7OptionsE@LDM_0.1");
asm(".symver release_0_1_construct, _ZN3ldm6SolverC2ERKNS_7OptionsE@LDM_0.1");
asm(".symver release_0_1_set_from, _ZN3ldm7Options8set_fromEP15_n_PetscOptionsPKc@LDM_0.1");
asm(".symver release_0_1_solve, _ZN3ldm6Solver5solveEP6_p_Mat@LDM_0.1");
asm(".symver release_0_1_solve_sectors, _ZN3ldm6Solver13solve_sectorsERKSt6vectorINS_6SectorESaIS2_EE@LDM_0.1");
asm(".symver release_0_1_solve_once, _ZN3ldm5solveEP6_p_MatS1_RKNS_7OptionsE@LDM_0.1");
