#include "solver/interior/primal_dual.hpp"

namespace ldm::solver::interior {

std::optional<Values> valid_matrix(const Cover& cover, const Programme& programme, Values p, const Values& holes,
                                   const Values& doubt) {
  // Whole rows can go at no cost, since a part of a valid matrix is valid.
  Values kept(cover.size());  // The identity on the other rows.
  for (PetscInt e = 0; e < cover.size(); ++e) kept[e] = cover.place(e).is_diagonal() && p[e] > doubt[e] ? 1 : 0;
  Values lost(cover.size());
  Values misfit(cover.size());
  for (PetscInt e = 0; e < cover.size(); ++e) {
    const auto [row, column] = cover.ends(e);
    const double both = kept[row] * kept[column];
    misfit[e] = both * (kept[e] - p[e] - holes[e]);
    p[e] *= both;
    if (cover.place(e).is_fill || std::abs(p[e]) <= doubt[e]) lost[e] = std::exchange(p[e], 0);
  }
  // By Gershgorin's theorem P stays positive if its diagonal gains what its rows lose. It is then below a diagonal
  // matrix that is a little above I, and is scaled by that.
  lost = cover.row_sums(lost);
  misfit = cover.row_sums(misfit);
  const auto ceiling = [&](PetscInt row) { return 1 + 2 * lost[row] + misfit[row]; };
  for (PetscInt e = 0; e < cover.size(); ++e) {
    p[e] = (p[e] + lost[e]) / std::sqrt(ceiling(cover.ends(e)[0]) * ceiling(cover.ends(e)[1]));
  }
  if (!programme.trace) return p;

  // The trace is mended by mixing with zero, or with the identity on the rows that are kept.
  const double trace = cover.sum([&](PetscInt e) { return programme.weight[e] * kept[e] * p[e]; });
  const bool fills = trace < *programme.trace;
  const double end = fills ? cover.sum([&](PetscInt e) { return programme.weight[e] * kept[e]; }) : 0;
  if (fills && end < *programme.trace) return std::nullopt;
  const double share = (*programme.trace - trace) / (end - trace);
  for (PetscInt e = 0; e < cover.size(); ++e) p[e] = std::lerp(p[e], fills ? kept[e] : 0, share);
  return p;
}

}  // namespace ldm::solver::interior
