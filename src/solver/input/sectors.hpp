#pragma once

#include <span>
#include <vector>

#include "ldm/solver.hpp"
#include "petsc/aij.hpp"

/// Between the caller's sectors and the block diagonal matrices that are solved. All calls are collective.

namespace ldm::solver {

/// Split evenly. So small sectors are dealt out to the ranks, and large ones each lie on several.
struct JoinedSectors {
  std::vector<double> weights;
  Owned<Mat> hamiltonian;
  Owned<Mat> overlap;  ///< Null if no sector has one.
};

/// Throws an input error for matrices that do not go together. `shared_overlap` may be null.
JoinedSectors join(std::span<const Sector> sectors, Mat shared_overlap, bool is_complex);

/// Of two blocks of one size, of which a null one is zero.
Owned<Mat> block_diagonal(Mat first, Mat second, const petsc::Ownership& rows);

/// The blocks of a joined matrix, each with its own split. They are all null if it is.
std::vector<Owned<Mat>> blocks_of(Mat joined, std::span<const petsc::Ownership> splits);
/// The same for `count` blocks, each split evenly.
std::vector<Owned<Mat>> blocks_of(Mat joined, std::size_t count, bool is_complex);

/// The weights that these were rounded from. If they add up to 1 or 2 to the digits that they show, they are made to,
/// and then likewise if their ratios are whole. Otherwise 0.3333333333 three times would leave a sliver of an electron
/// above a gap. Weights that are not positive and finite come back as they are.
std::vector<double> exact_weights(std::span<const double> weights);

}  // namespace ldm::solver
