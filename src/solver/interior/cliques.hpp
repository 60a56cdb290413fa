#pragma once

#include <optional>
#include <vector>

#include "tile/pattern.hpp"

/// The graph of a support, and sets of cliques that cover it. Neighbours in a list of cliques share most of their rows.
namespace ldm::solver::interior {

/// Lists of rows.
using Lists = std::vector<std::vector<PetscInt>>;

/// Collective: the mean count of entries to the right of the diagonal, from a sample of the rows.
double mean_half_width(const tile::Pattern& support, const tile::Space& space);

/// Collective: on every rank, the ascending neighbours of each row.
Lists graph_of(const tile::Pattern& support, const tile::Space& space);

/// If the rows can be set on a ring so that the neighbours of each are an arc: the windows that go round it.
std::optional<Lists> ring_windows(const Lists& graph);

/// The maximal cliques of a chordal extension, which adds nothing to a chordal graph. Nothing if one is too large.
std::optional<Lists> chordal_cliques(const Lists& graph, std::size_t most_rows);

}  // namespace ldm::solver::interior
