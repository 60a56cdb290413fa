#include "model/model.hpp"

#include <array>
#include <cmath>
#include <utility>

#include "petsc/comm.hpp"
#include "petsc/memory.hpp"

namespace ldm::model {
namespace {

using Term = std::pair<PetscInt, double>;

/// `stencil(row)` gives an array of that row's terms; those in one column add up. `rows` may be past any integer.
template <class Stencil>
Owned<Mat> assemble(MPI_Comm comm, std::int64_t cells, double rows, const Stencil& stencil) {
  constexpr std::size_t terms = std::tuple_size_v<decltype(stencil(0))>;
  const std::string source = fmt::format("-cells {}", cells);
  const double local_rows = std::ceil(rows / petsc::size(comm));
  petsc::require_countable(source, rows, "rows", "fewer cells");
  // To route an entry takes half the bookkeeping of a row.
  petsc::require_room_for_aij(comm, source, terms * local_rows / 2, terms * local_rows);

  const auto ownership = petsc::Ownership::even(comm, static_cast<PetscInt>(rows));
  std::vector<petsc::Entry> entries;
  entries.reserve(terms * ownership.local());
  for (PetscInt row = ownership.begin(); row < ownership.end(); ++row) {
    for (const auto& [column, value] : stencil(row)) entries.push_back({row, column, value});
  }
  return petsc::make_aij(comm, petsc::route(ownership, std::move(entries)));
}

/// H = -Laplacian / 2 + V on a ring, by central differences. Each cell has ten Gaussian wells of the given depth.
Model ring(MPI_Comm comm, std::int64_t cells, double depth) {
  constexpr int points = 400;
  constexpr int wells = 10;
  constexpr double spacing = 0.25;
  constexpr double width = 2;
  constexpr double hopping = -0.5 / (spacing * spacing);
  if (cells < 1) throw input_error("-cells must be at least 1, not {}", cells);

  std::array<double, points> potential{};
  for (int i = 0; i < points; ++i) {
    for (int j = 1; j <= wells; ++j) {
      const double distance = (spacing * i - spacing * points * j / (wells + 1)) / width;
      potential[i] -= depth * std::exp(-distance * distance);
    }
  }
  const auto stencil = [&](PetscInt row) {
    const auto last = static_cast<PetscInt>(points * cells - 1);
    return std::array{Term{row == 0 ? last : row - 1, hopping}, Term{row, potential[row % points] - 2 * hopping},
                      Term{row == last ? 0 : row + 1, hopping}};
  };
  const auto count = static_cast<double>(cells);
  return {assemble(comm, cells, points * count, stencil), wells * count};
}

/// A half-filled periodic lattice with on-site energies (-1)^(x+y+z), which open a gap of 2.
Model cubic(MPI_Comm comm, std::int64_t cells) {
  constexpr double hopping = -0.25;
  if (cells < 2 || cells % 2 != 0) {
    throw input_error("-cells must be even and at least 2 for the cubic model, not {}", cells);
  }
  const auto stencil = [&](PetscInt row) {
    const auto side = static_cast<PetscInt>(cells);
    std::array<Term, 7> terms;
    auto term = terms.begin();
    PetscInt parity = 0;
    for (const PetscInt stride : {PetscInt{1}, side, side * side}) {
      const PetscInt x = row / stride % side;
      parity += x;
      for (const PetscInt step : {PetscInt{1}, side - 1}) *term++ = {row + ((x + step) % side - x) * stride, hopping};
    }
    *term = {row, parity % 2 == 0 ? 1 : -1};
    return terms;
  };
  const auto side = static_cast<double>(cells);
  return {assemble(comm, cells, side * side * side, stencil), side * side * side / 2};
}

}  // namespace

Model build(MPI_Comm comm, std::string_view name, std::optional<std::int64_t> cells) {
  if (name == "kronig-penney") return ring(comm, cells.value_or(1), 1);
  if (name == "free") return ring(comm, cells.value_or(1), 0);
  if (name == "cubic") return cubic(comm, cells.value_or(2));
  throw input_error("there is no model '{}'; choose kronig-penney, free or cubic", name);
}

Owned<Mat> band(const petsc::Ownership& rows, PetscInt half_width) {
  const std::int64_t n = rows.total();
  std::vector<petsc::Entry> entries;
  for (PetscInt row = rows.begin(); row < rows.end(); ++row) {
    for (PetscInt offset = -half_width; offset <= half_width; ++offset) {
      const std::int64_t column = (n + row + offset) % n;
      const double value = std::cos(static_cast<double>(row + column) + static_cast<double>(offset) * offset);
      entries.push_back({row, static_cast<PetscInt>(column), value});
    }
  }
  return petsc::make_aij(rows.comm(), petsc::route(rows, std::move(entries)));
}

}  // namespace ldm::model
