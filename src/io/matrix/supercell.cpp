#include "io/matrix/row_stream.hpp"

#include <algorithm>
#include <memory>
#include <tuple>

#include "petsc/comm.hpp"
#include "petsc/memory.hpp"

namespace ldm::io {
namespace {

/// A coupling of `orbital` in any cell to `target` in the cell `shift` further on.
struct WrappedHop {
  PetscInt orbital;
  std::array<PetscInt, 3> shift;  ///< From zero to below the repeats.
  PetscInt target;
  double real;
  double imaginary;

  [[nodiscard]] auto place() const { return std::tie(orbital, shift, target); }
};

/// A sum that depends on no order and changes sign with its terms, so that partners stay exact conjugates.
double balanced_sum(std::span<const WrappedHop> hops, double WrappedHop::*part) {
  if (hops.size() == 1) return hops[0].*part;
  std::vector<double> terms;
  for (const WrappedHop& hop : hops) terms.push_back(hop.*part);
  std::ranges::sort(terms, {}, [](double x) { return std::abs(x); });
  double positive = 0;
  double negative = 0;
  for (const double term : terms) (term > 0 ? positive : negative) += term;
  return positive + negative;
}

/// The hops of this rank's home rows, in order. Lattice vectors that differ by whole supercells are added up.
std::vector<WrappedHop> wrapped_hops(const petsc::Ownership& ownership, const petsc::SplitRows& home,
                                     std::span<const Cell> cells, const Cell& repeats) {
  const PetscInt n = ownership.total();
  std::vector<WrappedHop> hops;
  std::vector<WrappedHop> listed;
  for (PetscInt row = 0; row < home.real.count(); ++row) {
    listed.clear();
    for (PetscInt k = home.real.offsets[row]; k < home.real.offsets[row + 1]; ++k) {
      const Cell& cell = cells[home.real.columns[k] / n];
      WrappedHop hop{ownership.begin() + row, {}, home.real.columns[k] % n, home.value(k).real(), home.value(k).imag()};
      for (int d = 0; d < 3; ++d)
        hop.shift[d] = static_cast<PetscInt>((cell[d] % repeats[d] + repeats[d]) % repeats[d]);
      listed.push_back(hop);
    }
    std::ranges::sort(listed, {}, &WrappedHop::place);
    for (auto first = listed.begin(); first != listed.end();) {
      const auto last =
          std::find_if(first, listed.end(), [&](const WrappedHop& hop) { return hop.place() != first->place(); });
      const WrappedHop sum{first->orbital, first->shift, first->target, balanced_sum({first, last}, &WrappedHop::real),
                           balanced_sum({first, last}, &WrappedHop::imaginary)};
      if (sum.real != 0 || sum.imaginary != 0) hops.push_back(sum);
      first = last;
    }
  }
  return hops;
}

std::span<const WrappedHop> hops_of(std::span<const WrappedHop> hops, PetscInt orbital) {
  return {std::ranges::lower_bound(hops, orbital, {}, &WrappedHop::orbital),
          std::ranges::upper_bound(hops, orbital, {}, &WrappedHop::orbital)};
}

/// Collective: gives each rank the hops of the orbitals that its `rows` repeat, in order.
std::vector<WrappedHop> hand_out(const petsc::Ownership& home, const std::vector<WrappedHop>& hops,
                                 const petsc::Ownership& rows) {
  const std::int64_t n = home.total();
  std::map<int, std::vector<WrappedHop>> outgoing;
  for (PetscInt orbital = home.begin(); orbital < home.end(); ++orbital) {
    const auto own = hops_of(hops, orbital);
    for (int rank = 0; rank < petsc::size(home.comm()); ++rank) {
      const std::int64_t first = rows.begin_of(rank);
      if ((orbital - first % n + n) % n >= rows.begin_of(rank + 1) - first) continue;
      outgoing[rank].insert(outgoing[rank].end(), own.begin(), own.end());
    }
  }
  return petsc::exchange(home.comm(), outgoing);
}

/// Makes one row of the supercell from the `hops` of its orbital.
void visit_row(PetscInt row, std::span<const WrappedHop> hops, PetscInt n, const Cell& repeats, bool is_complex,
               const petsc::RowVisitor& visit) {
  const Cell position{row / n / repeats[2] / repeats[1], row / n / repeats[2] % repeats[1], row / n % repeats[2]};
  std::vector<std::pair<PetscInt, const WrappedHop*>> targets;
  for (const WrappedHop& hop : hops) {
    std::int64_t cell = 0;
    for (int d = 0; d < 3; ++d) cell = cell * repeats[d] + (position[d] + hop.shift[d]) % repeats[d];
    targets.emplace_back(cell * n + hop.target, &hop);
  }
  std::ranges::sort(targets);
  std::vector<PetscInt> columns;
  std::vector<double> values;
  for (const auto& [column, hop] : targets) {
    columns.push_back(column);
    values.push_back(hop->real);
    if (is_complex) values.push_back(hop->imaginary);
  }
  visit(row, columns, values);
}

}  // namespace

RowStream supercell_rows(const petsc::Ownership& ownership, const petsc::SplitRows& home, std::span<const Cell> cells,
                         const Cell& repeats, const std::string& path) {
  MPI_Comm comm = ownership.comm();
  const PetscInt n = ownership.total();
  double size = n;
  for (const std::int64_t count : repeats) size *= static_cast<double>(count);
  petsc::require_countable(path, size, "rows of the supercell", "a smaller -supercell");
  const auto rows = petsc::Ownership::even(comm, static_cast<PetscInt>(size));
  const auto hops = std::make_shared<const std::vector<WrappedHop>>(
      hand_out(ownership, wrapped_hops(ownership, home, cells, repeats), rows));
  const auto any_hop = [&](auto holds) { return petsc::any(comm, std::ranges::any_of(*hops, holds)); };
  if (any_hop([](const WrappedHop& hop) { return !std::isfinite(hop.real) || !std::isfinite(hop.imaginary); }))
    throw input_error("{}: the entries of the cells add up to a value that is not finite", path);

  const bool is_complex = any_hop([](const WrappedHop& hop) { return hop.imaginary != 0; });
  std::int64_t entries = 0;
  for (PetscInt k = 0; k < std::min(n, rows.local()); ++k) {
    entries += std::ssize(hops_of(*hops, (rows.begin() + k) % n)) * ((rows.local() - 1 - k) / n + 1);
  }
  return {comm, rows.total(), is_complex, entries, [=](const petsc::RowVisitor& visit) {
            for (PetscInt row = rows.begin(); row < rows.end(); ++row)
              visit_row(row, hops_of(*hops, row % n), n, repeats, is_complex, visit);
          }};
}

}  // namespace ldm::io
