#pragma once

#include "solver/interior/primal_dual.hpp"

namespace ldm::solver::interior {

/// Collective: a matrix near P that is zero on the fill and where P is within `doubt` of zero, has the trace asked for,
/// and is proved to lie between 0 and I. `p` and `holes` are sums of positive cliques, and about I together.
/// Nothing if the rows that are left cannot hold the trace.
std::optional<Values> valid_matrix(const Cover& cover, const Programme& programme, Values p, const Values& holes,
                                   const Values& doubt);

}  // namespace ldm::solver::interior
