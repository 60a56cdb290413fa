#include "solver/problem/posing.hpp"

#include "function/krylov/probes.hpp"
#include "function/krylov/spectrum.hpp"

namespace ldm::solver {
namespace {

using tile::side;

constexpr PetscInt most_sampled_tile_rows = 128;

/// The mean and the root mean square of tight-binding levels are within this many median row norms.
constexpr double usual_reach = 2;
/// Of the occupied states. Rows that lie deep are a core only while they leave a valence shell.
constexpr double greatest_core = 0.9;

struct SampledRow {
  double diagonal = 0;
  double squares = 0;  ///< Of all its entries.
};

/// Collective: the same rows of any matrix of one space, on every rank. One tile row is drawn from each stretch.
std::vector<SampledRow> sample_rows(const Matrix& a) {
  const auto& rows = a.space().tile_rows();
  const PetscInt count = std::min(rows.total(), most_sampled_tile_rows);
  const tile::FullRows full(a);
  std::vector<double> sums(2 * count * side);  // The diagonal and the squares of one row after another.
  std::vector<PetscInt> drawn;
  for (PetscInt k = 0; k < count; ++k) {
    const double place = (static_cast<double>(k) + function::uniform_hash(k)) / static_cast<double>(count);
    drawn.push_back(static_cast<PetscInt>(place * static_cast<double>(rows.total())));
    if (!rows.owns(drawn[k])) continue;
    for (const tile::Slot& slot : full.row(drawn[k])) {
      for (int entry = 0; entry < tile::area; ++entry) {
        const double value = slot.tile->values[entry];
        double* const row = &sums[2 * (k * side + (slot.transposed ? entry % side : entry / side))];
        if (slot.column == drawn[k] && entry % side == entry / side) row[0] = value;
        row[1] += value * value;
      }
    }
  }
  petsc::sum_in_place(rows.comm(), sums);
  std::vector<SampledRow> sample;
  for (PetscInt k = 0; k < count; ++k) {
    for (int i = 0; i < a.space().height(drawn[k]); ++i)
      sample.push_back({sums[2 * (k * side + i)], sums[2 * (k * side + i) + 1]});
  }
  return sample;
}

/// The median of the diagonal, and that of the row norms about it.
struct Medians {
  double centre = 0;
  double row_norm = 0;
};

/// Over the rows that are `counted`, or all. `weight` is the mean of the overlap's diagonal.
Medians medians_of(const std::vector<SampledRow>& rows, double weight, const std::vector<bool>& counted = {}) {
  const auto over_rows = [&](auto of_row) {
    std::vector<double> values;
    for (std::size_t k = 0; k < rows.size(); ++k) {
      if (counted.empty() || counted[k]) values.push_back(of_row(rows[k]));
    }
    const auto middle = values.begin() + (std::ssize(values) - 1) / 2;
    std::ranges::nth_element(values, middle);
    return *middle;
  };
  const double centre = over_rows([](const SampledRow& row) { return row.diagonal; });
  const double squares = over_rows(
      [&](const SampledRow& row) { return std::max(0.0, row.squares - centre * (2 * row.diagonal - centre)); });
  return {centre / weight, std::sqrt(squares) / weight};
}

/// Leaves out the rows that lie beyond the reach of the others, until none does. `rows` are those of `h`, whose median
/// level is zero. Infinite if there is no core.
double valence_stake(const Problem& problem, const Matrix& h, const Matrix* overlap, double weight,
                     std::vector<SampledRow> rows) {
  std::vector<bool> is_valence(rows.size(), true);
  double stake = infinity;
  for (double level = 0, core = 0;;) {
    const Medians valence = medians_of(rows, weight, is_valence);
    if (core > 0) stake = std::min(problem.occupied - core, problem.n() - problem.occupied) * valence.row_norm;
    for (std::size_t k = 0; k < rows.size(); ++k) {
      if (rows[k].diagonal / weight < valence.centre - usual_reach * valence.row_norm) is_valence[k] = false;
    }
    const double found =
        problem.n() * static_cast<double>(std::ranges::count(is_valence, false)) / static_cast<double>(rows.size());
    if (found == core || found > greatest_core * problem.occupied) return stake > 0 ? stake : infinity;
    core = found;
    level += medians_of(rows, weight, is_valence).centre;
    rows = sample_rows(shifted(h, overlap, level));
  }
}

}  // namespace

Matrix shifted(const Matrix& h, const Matrix* overlap, double level) {
  return overlap != nullptr ? tile::combine(h.space(), {{{1, &h}, {-level, overlap}}}) : tile::affine(1, h, -level);
}

void set_energy_scale(Problem& problem, Matrix& h, const Matrix* overlap) {
  problem.h = &h;
  // An overlap that is not positive definite is refused later, so here it must only do no harm.
  const double weight = overlap != nullptr && overlap->trace() > 0 ? overlap->trace() / problem.n() : 1;
  const double mean = h.trace() / problem.n() / weight;

  // The median row norm is taken once the centre is off, where it cannot cancel.
  const double centre = medians_of(sample_rows(h), weight).centre;
  Matrix centred = shifted(h, overlap, centre);
  std::vector<SampledRow> rows = sample_rows(centred);
  const double typical = medians_of(rows, weight).row_norm;
  problem.valence_stake = valence_stake(problem, centred, overlap, weight, std::move(rows));
  const double reach = typical > 0 ? usual_reach * typical : infinity;
  const double rest = std::clamp(mean - centre, -reach, reach);
  centred = {};  // So that no more than two copies exist at once.
  centred = shifted(h, overlap, centre + rest);
  problem.spread = std::min(function::rms_eigenvalue(centred) / weight, std::hypot(reach, rest));
  if (!problem.has_fixed_mu) {
    h = std::move(centred);
    problem.offset += centre + rest;
  }
  if (problem.spread == 0) {
    const double softness = 1 / problem.beta + problem.penalty.strength();
    problem.spread = softness > 0 ? softness : 1;
  }
}

}  // namespace ldm::solver
