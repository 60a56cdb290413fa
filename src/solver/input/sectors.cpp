#include "solver/input/sectors.hpp"

#include "petsc/comm.hpp"
#include "petsc/diagonal_blocks.hpp"
#include "petsc/error.hpp"
#include "petsc/redistribute.hpp"
#include "solver/input/complex_input.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/input/weights.hpp"
#include "solver/result/populations.hpp"

namespace ldm::solver {
namespace {

using petsc::LocalRows;
using petsc::Ownership;

LocalRows identity_rows(const Ownership& split) {
  LocalRows rows;
  for (PetscInt row = split.begin(); row < split.end(); ++row) {
    rows.add(row, 1);
    rows.end_row();
  }
  return rows;
}

}  // namespace

Owned<Mat> hermitian_input(Mat matrix, const std::string& name, bool is_complex, Mat like,
                           std::vector<std::string>& warnings) {
  const std::string full_name = is_complex ? "real form of the " + name : name;
  Owned<Mat> symmetric = symmetric_input(matrix, full_name.c_str(), like, &warnings);
  if (is_complex) require_complex_form(symmetric, name.c_str());
  return symmetric;
}

JoinedSectors::JoinedSectors(std::span<const Sector> sectors, Mat shared_overlap, bool is_complex, bool with_pattern)
    : multiplicity_(is_complex ? 2 : 1) {
  if (sectors.empty()) throw input_error("there are no sectors; give at least one");
  const bool has_overlap = shared_overlap != nullptr ||
                           std::ranges::any_of(sectors, [](const Sector& sector) { return sector.overlap != nullptr; });
  petsc::DiagonalBlocks hamiltonians;
  petsc::DiagonalBlocks overlaps;
  petsc::DiagonalBlocks patterns;
  for (const Sector& sector : sectors) {
    const std::string which = fmt::format(" of sector {}", weights_.size());
    Mat first = weights_.empty() ? nullptr : sectors.front().hamiltonian;
    const Owned<Mat> h = hermitian_input(sector.hamiltonian, "Hamiltonian" + which, is_complex, first, warnings_);
    const Ownership& split = splits_.emplace_back(Ownership::of(sector.hamiltonian));
    if (static_cast<double>(split.total()) * static_cast<double>(sectors.size()) >=
        std::numeric_limits<PetscInt>::max()) {
      throw input_error(
          "the sectors have more rows in all than PetscInt can count; use a PETSc built with 64-bit indices");
    }
    weights_.push_back(sector.weight);
    hamiltonians.append(petsc::local_rows(h), split);
    Mat given = sector.overlap != nullptr ? sector.overlap : shared_overlap;
    if (given != nullptr) {
      const Owned<Mat> s = hermitian_input(given, "overlap" + which, is_complex, h, warnings_);
      overlaps.append(petsc::local_rows(s), Ownership::of(s));
    } else if (has_overlap) {
      overlaps.append(identity_rows(split), split);
    }
    if (with_pattern) patterns.append(stored_entries(sector.hamiltonian, given, multiplicity_), split);
  }
  weights_ = exact_weights(weights_);
  MPI_Comm comm = splits_.front().comm();
  const auto orbitals = static_cast<PetscInt>(splits_.front().total() / multiplicity_ * sectors.size());
  const Ownership joined(comm, multiplicity_ * Ownership::even(comm, orbitals).local());
  hamiltonian_ = petsc::make_aij(comm, std::move(hamiltonians).join(joined));
  if (with_pattern) pattern_ = petsc::make_aij(comm, std::move(patterns).join(joined));
  if (has_overlap) overlap_ = petsc::make_aij(comm, std::move(overlaps).join(joined));
}

std::vector<Owned<Mat>> JoinedSectors::blocks_of(Mat joined) const {
  std::vector<Owned<Mat>> blocks(splits_.size());
  if (joined == nullptr) return blocks;
  const Ownership from = Ownership::of(joined);
  const LocalRows rows = petsc::local_rows(joined);
  for (PetscInt k = 0; k < std::ssize(splits_); ++k) {
    blocks[k] = petsc::make_aij(from.comm(), petsc::diagonal_block(rows, from, k, splits_[k]));
  }
  return blocks;
}

void JoinedSectors::split(Result& result, bool want_populations, std::span<const PetscInt> atoms) const {
  const PetscInt orbitals = splits_.front().total() / multiplicity_;
  const Owned<Vec> by_orbital = want_populations ? populations(result.density, overlap_, multiplicity_) : Owned<Vec>();
  result.sectors = sector_numbers(result.density, hamiltonian_, overlap_, splits_.size(), multiplicity_);
  const auto add_populations = [&](auto& holder, PetscInt first, std::span<const double> weights) {
    if (!want_populations) return;
    holder.populations = weighted_sectors(by_orbital, first, weights, splits_[first].local() / multiplicity_, orbitals);
    if (!atoms.empty()) holder.atom_populations = sum_by_atom(holder.populations, atoms);
  };

  auto densities = blocks_of(std::exchange(result.density, {}));
  auto orthogonals = blocks_of(std::exchange(result.orthogonal, {}));
  auto energy_densities = blocks_of(std::exchange(result.energy_density, {}));
  for (PetscInt k = 0; k < std::ssize(splits_); ++k) {
    SectorResult& sector = result.sectors[k];
    sector.density = std::move(densities[k]);
    sector.orthogonal = std::move(orthogonals[k]);
    sector.energy_density = std::move(energy_densities[k]);
    add_populations(sector, k, std::array{1.0});
  }
  add_populations(result, 0, weights_);
}

}  // namespace ldm::solver
