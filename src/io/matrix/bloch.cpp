#include "io/matrix/bloch.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

#include "petsc/comm.hpp"
#include "petsc/memory.hpp"

namespace ldm::io {

namespace {

using Complex = std::complex<double>;

Complex phase_of(std::int64_t steps, std::int64_t steps_a_turn) {
  return std::polar(
      1.0, 2 * std::numbers::pi * static_cast<double>(steps % steps_a_turn) / static_cast<double>(steps_a_turn));
}

}  // namespace

Crystal::Crystal(const petsc::Ownership& ownership, const petsc::SplitRows& home, std::vector<Cell> cells,
                 const Cell& mesh)
    : cells_(std::move(cells)),
      mesh_(mesh),
      inner_(mesh[2] > 1   ? 2
             : mesh[1] > 1 ? 1
                           : 0) {
  const PetscInt n = ownership.total();
  std::vector<std::int64_t> places;
  std::vector<double> parts;
  for (PetscInt row = 0; row < home.real.count(); ++row) {
    for (PetscInt k = home.real.offsets[row]; k < home.real.offsets[row + 1]; ++k) {
      places.insert(places.end(),
                    {std::int64_t{ownership.begin() + row} * n + home.real.columns[k] % n, home.real.columns[k] / n});
      parts.insert(parts.end(), {home.value(k).real(), home.value(k).imag()});
    }
  }
  places = petsc::gather_all(ownership.comm(), std::move(places));
  parts = petsc::gather_all(ownership.comm(), std::move(parts));

  const std::int64_t length = mesh_[inner_];
  const auto key = [&](std::size_t k) {
    return std::pair(places[2 * k], (cells_[places[2 * k + 1]][inner_] % length + length) % length);
  };
  std::vector<std::size_t> order(places.size() / 2);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, key);
  std::vector<std::int64_t> entries;
  for (const std::size_t k : order) {
    const auto [place, inner] = key(k);
    if (entries.empty() || entries.back() != place) entries.push_back(place);
    if (place % n < place / n) continue;
    if (runs_.empty() || runs_.back().entry + 1 != entries.size() || runs_.back().inner != inner)
      runs_.push_back({entries.size() - 1, inner, 0});
    hops_.push_back({static_cast<PetscInt>(places[2 * k + 1]), runs_.size() - 1, {parts[2 * k], parts[2 * k + 1]}});
  }
  block_.offsets.resize(n + 1);
  for (const std::int64_t place : entries) {
    ++block_.offsets[place / n + 1];
    block_.columns.push_back(static_cast<PetscInt>(place % n));
    mirrors_.push_back(std::ranges::lower_bound(entries, place % n * n + place / n) - entries.begin());
  }
  std::partial_sum(block_.offsets.begin(), block_.offsets.end(), block_.offsets.begin());
  for (std::int64_t k = 0; k < length; ++k) roots_.push_back(phase_of(k, length));
}

void Crystal::start_line(std::int64_t point) {
  const Cell k{point / mesh_[2] / mesh_[1], point / mesh_[2] % mesh_[1], point % mesh_[2]};
  std::vector<Complex> phases(cells_.size(), 1);
  for (std::size_t c = 0; c < cells_.size(); ++c) {
    for (int d = 0; d < inner_; ++d) phases[c] *= phase_of(k[d] * cells_[c][d], mesh_[d]);
  }
  for (HopSum& run : runs_) run.value = 0;
  for (const Hop& hop : hops_) runs_[hop.run].value += phases[hop.cell] * hop.value;
}

const petsc::ComplexRows& Crystal::at(std::int64_t point) {
  const std::int64_t length = mesh_[inner_];
  if (std::exchange(line_, point / length) != point / length) start_line(point);
  std::vector<Complex>& values = block_.values;
  values.assign(mirrors_.size(), 0);
  for (const HopSum& run : runs_) values[run.entry] += roots_[point % length * run.inner % length] * run.value;
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (mirrors_[k] <= k) values[k] = mirrors_[k] == k ? values[k].real() : std::conj(values[mirrors_[k]]);
  }
  return block_;
}

void require_countable(const Cell& mesh, double orbitals) {
  double rows = 2 * orbitals;
  for (const std::int64_t count : mesh) rows *= static_cast<double>(count);
  petsc::require_countable("the k-points", rows, "real rows in all", "a smaller -kpoints");
}

RowStream bloch_rows(MPI_Comm comm, std::span<Crystal> crystals, std::int64_t first, std::int64_t last) {
  const PetscInt n = crystals.front().orbitals();
  const std::int64_t points = crystals.front().points();
  const auto rows = petsc::Ownership::even(comm, static_cast<PetscInt>((last - first) * n));
  std::int64_t entries = 0;
  for (PetscInt row = rows.begin(); row < rows.end(); ++row)
    entries += crystals[(first + row / n) / points].row_length(row % n);
  return {comm, rows.total(), true, entries, [=](const petsc::RowVisitor& visit) {
            const petsc::ComplexRows* block = nullptr;
            std::vector<PetscInt> columns;
            for (PetscInt row = rows.begin(); row < rows.end(); ++row) {
              const std::int64_t sector = first + row / n;
              if (block == nullptr || row % n == 0) block = &crystals[sector / points].at(sector % points);
              columns.clear();
              for (const PetscInt column : block->columns_of(row % n)) columns.push_back(row - row % n + column);
              visit(row, columns, block->parts_of(row % n));
            }
          }};
}

}  // namespace ldm::io
