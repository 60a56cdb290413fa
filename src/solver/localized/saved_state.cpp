#include "solver/localized/saved_state.hpp"

#include "petsc/comm.hpp"
#include "petsc/error.hpp"

namespace ldm::solver {
namespace {

/// The first scalar of a State. Checkpoints store it, so a number keeps its meaning for good.
enum Stored {
  localizing = 1,  ///< matrices Z; scalars r, eta
  refitting = 2,   ///< the same, and then Z and r of the refit
  bregman = 3,     ///< matrices P, Q, R, B, D
};

/// Collective. Everything else counts on there being no entry between two sectors.
void require_block_diagonal(Mat matrix, const tile::Space& space) {
  const PetscInt size = space.sector_rows();
  bool crosses = false;
  petsc::for_each_row(matrix, [&](PetscInt row, std::span<const PetscInt> columns, std::span<const double> /*values*/) {
    crosses =
        crosses || (!columns.empty() && (columns.front() / size != row / size || columns.back() / size != row / size));
  });
  if (petsc::any(space.comm(), crosses)) {
    throw input_error("the state to restart from has entries between sectors; restore one that these sectors saved");
  }
}

}  // namespace

State to_state(const Iterates& iterates, const tile::Layout& layout) {
  State state;
  if (iterates.bregman) {
    state.scalars = {Stored::bregman};
    for (int name = 0; name < Bregman::count; ++name) {
      state.matrices.push_back(layout.unpack(iterates.bregman->get(static_cast<Bregman::Name>(name))));
    }
  } else if (iterates.localized) {
    state.scalars = {static_cast<double>(iterates.refitted ? refitting : localizing), iterates.localized->r(),
                     iterates.localized->eta()};
    state.matrices.push_back(layout.unpack(iterates.localized->z()));
    if (iterates.refitted) {
      state.scalars.push_back(iterates.refitted->r());
      state.matrices.push_back(layout.unpack(iterates.refitted->z()));
    }
  }
  return state;
}

Iterates from_state(const State& state, const tile::Layout& layout, const Problem& problem, const Options& options) {
  Iterates iterates;
  if (state.matrices.empty()) return iterates;
  const std::vector<double>& scalars = state.scalars;
  const auto holds = [&](Stored kind, std::size_t scalar_count, std::size_t matrix_count) {
    return scalars.size() == scalar_count && scalars[0] == static_cast<double>(kind) &&
           state.matrices.size() == matrix_count && std::ranges::all_of(scalars, [](double x) { return x > 0; });
  };
  const auto matrix = [&](int index) {
    if (layout.space().sectors() > 1) require_block_diagonal(state.matrices[index], layout.space());
    return layout.pack(state.matrices[index]);
  };
  if (options.method == Method::bregman && holds(Stored::bregman, 1, Bregman::count)) {
    iterates.bregman.emplace(problem, options.bregman);
    for (int name = 0; name < Bregman::count; ++name)
      iterates.bregman->set(static_cast<Bregman::Name>(name), matrix(name));
  } else if (options.method != Method::bregman && (holds(localizing, 3, 1) || holds(refitting, 4, 2))) {
    iterates.localized.emplace(matrix(0), scalars[1], problem.penalty.with_eta(scalars[2]));
    iterates.resuming_refit = options.refit && state.matrices.size() == 2;
    if (iterates.resuming_refit) iterates.refitted.emplace(matrix(1), scalars[3], Penalty());
  } else {
    throw input_error("the state to restart from is not one of this method's; use the -method that saved it");
  }
  return iterates;
}

}  // namespace ldm::solver
