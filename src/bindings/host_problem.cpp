#include "bindings/host_problem.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "bindings/names.hpp"
#include "petsc/comm.hpp"
#include "petsc/complex.hpp"
#include "solver/input/input_options.hpp"

namespace ldm::bindings {

void HostProblem::set_number(std::string_view name, double value) {
  bindings::set_number(solver_.options(), name, value);
  if (name == "is_complex") declared_complex_ = solver_.options().is_complex;
}

void HostProblem::set_overlap(const Given& overlap) {
  overlap_refused_ = true;
  overlap_ = overlap.taken_if_any(comm(), "the overlap");
  overlap_passed_as_complex_.reset();
  overlap_refused_ = false;
}

void HostProblem::set_support(const Given& support) {
  support_refused_ = true;
  solver_.set_support(support.taken_if_any(comm(), "the support").matrix);
  support_refused_ = false;
}

void HostProblem::set_atoms(std::int64_t atoms, const std::int64_t* orbitals) {
  atoms_refused_ = true;
  std::vector<PetscInt> counts;
  petsc::collectively(comm(), [&] {
    if (atoms < 0) throw input_error("there cannot be {} atoms", atoms);
    if (atoms > 0 && orbitals == nullptr) throw input_error("orbitals is null");
    for (const std::int64_t count : std::span(orbitals, atoms)) {
      counts.push_back(static_cast<PetscInt>(count));
      if (count >= 1 && count == counts.back()) continue;
      throw input_error("atom {} of {} has {} orbitals; give each atom's count, from 1 to n", counts.size(), atoms,
                        count);
    }
  });
  solver::require_same_on_all_ranks(comm(), {0, {}, counts});
  solver_.set_atoms(std::move(counts));
  atoms_refused_ = false;
}

void HostProblem::add_sector(double weight, const Given& hamiltonian, const Given& overlap) {
  const bool refused_before = std::exchange(sector_refused_, true);
  solver::require_same_on_all_ranks(comm(), {0, {&weight, 1}, {}});
  if (!(weight > 0 && std::isfinite(weight)))
    throw input_error("the weight of the sector is {}, but must be positive and finite", weight);
  sectors_.push_back({weight, hamiltonian.taken(comm(), fmt::format("the Hamiltonian of sector {}", sectors_.size())),
                      overlap.taken_if_any(comm(), fmt::format("the overlap of sector {}", sectors_.size()))});
  sector_refused_ = refused_before;
}

void HostProblem::clear_sectors() {
  sectors_.clear();
  sector_refused_ = false;
}

Result HostProblem::solve(const Given& hamiltonian) {
  clear_sectors();
  require_whole();
  HostMatrix taken = hamiltonian.taken(comm(), "the Hamiltonian");
  unify({&taken});
  return solver_.solve(taken.matrix);
}

Result HostProblem::solve_sectors() {
  std::vector<HostSector> given = std::exchange(sectors_, {});
  if (std::exchange(sector_refused_, false)) throw input_error("a sector was refused; add all of them again");
  if (given.empty()) throw input_error("there are no sectors; add them before each solve");
  require_whole();

  std::vector<HostMatrix*> matrices;
  for (HostSector& sector : given) matrices.insert(matrices.end(), {&sector.hamiltonian, &sector.overlap});
  unify(matrices);
  std::vector<Sector> sectors;
  sectors.reserve(given.size());
  for (const auto& [weight, hamiltonian, overlap] : given)
    sectors.push_back({weight, hamiltonian.matrix, overlap.matrix});
  return solver_.solve_sectors(sectors);
}

void HostProblem::require_whole() const {
  if (overlap_refused_) throw input_error("the last overlap was refused; set a valid one, or none");
  if (support_refused_) throw input_error("the last support was refused; set a valid one, or none");
  if (atoms_refused_) throw input_error("the last atoms were refused; set valid ones, or none");
}

void HostProblem::unify(const std::vector<HostMatrix*>& matrices) {
  Options& options = solver_.options();
  options.is_complex = declared_complex_;
  require_same_options(comm(), options);

  const auto has = [&](Numbers form) {
    return overlap_.form == form || std::ranges::find(matrices, form, &HostMatrix::form) != matrices.end();
  };
  if (has(Numbers::complex) && has(Numbers::as_declared) && !declared_complex_) {
    throw input_error("a real Mat cannot go with complex arrays; pass it as arrays, or in real form with is_complex");
  }
  options.is_complex = declared_complex_ || has(Numbers::complex);

  const auto must_widen = [&](const HostMatrix& given) {
    return options.is_complex && given.form == Numbers::real && given.matrix != nullptr;
  };
  for (HostMatrix* given : matrices) {
    if (must_widen(*given)) *given = {petsc::as_complex(given->matrix), Numbers::complex};
  }
  // Passing the overlap again would make the solver forget its inverse root.
  if (overlap_passed_as_complex_ == options.is_complex) return;
  solver_.set_overlap(must_widen(overlap_) ? petsc::as_complex(overlap_.matrix).get() : overlap_.matrix.get());
  overlap_passed_as_complex_ = options.is_complex;
}

}  // namespace ldm::bindings
