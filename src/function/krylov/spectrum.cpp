#include "function/krylov/spectrum.hpp"

#include <slepceps.h>

#include "function/krylov/probes.hpp"
#include "petsc/error.hpp"
#include "tile/vectors/operator.hpp"

namespace ldm::function {
namespace {

using petsc::check;

/// Ritz values plus residuals have fallen short of the ends of a band by up to this share of its width.
constexpr double ritz_pad = 0.02;
/// Keeps a level off the very end of an interval, relative to the interval's size.
constexpr double least_pad = 1e-9;

constexpr std::array edge_steps{20, 48, 96};
/// The edges of a gap are refined until this share of its excess, as the Ritz values give it, is beyond doubt.
constexpr double certain_share = 0.3;

struct RitzPair {
  double value;
  double residual;
};

/// A convergence test that passes nothing and notes each pair, so that no Ritz vector is ever formed.
PetscErrorCode note_ritz_pair(EPS /*solver*/, PetscScalar value, PetscScalar /*imaginary*/, PetscReal residual,
                              PetscReal* error, void* context) {
  static_cast<std::vector<RitzPair>*>(context)->push_back({value, residual});
  *error = 1;
  return PetscErrorCode{};
}

}  // namespace

RitzRange ritz_range(const Matrix& a, int steps) {
  if (a.norm() == 0 || a.space().n() == 1) return {{a.trace(), a.trace()}, {a.trace(), a.trace()}};
  return ritz_range(tile::Operator(a).get(), steps);
}

RitzRange ritz_range(Mat a, int steps) {
  const tile::Logged logged(tile::Event::spectrum);
  const auto rows = petsc::Ownership::of(a);
  Owned<Vec> start;
  double* entries = nullptr;
  check(MatCreateVecs(a, start.out(), nullptr));
  check(VecGetArrayWrite(start, &entries));
  for (PetscInt i = 0; i < rows.local(); ++i) entries[i] = 2 * uniform_hash(rows.begin() + i) - 1;
  check(VecRestoreArrayWrite(start, &entries));

  std::vector<RitzPair> pairs;
  Owned<EPS> solver;
  Vec first = start;
  check(EPSCreate(rows.comm(), solver.out()));
  check(EPSSetOptionsPrefix(solver, "ldm_ritz_"));  // EPSSolve reads options, and a host's -eps_view is not ours.
  check(EPSSetOperators(solver, a, nullptr));
  check(EPSSetProblemType(solver, EPS_HEP));
  check(EPSSetType(solver, EPSKRYLOVSCHUR));
  check(EPSSetDimensions(solver, 1, std::min<PetscInt>(steps, rows.total()), PETSC_DEFAULT));
  check(EPSSetTolerances(solver, 1e-3, 1));
  check(EPSSetTrackAll(solver, PETSC_TRUE));
  check(EPSSetConvergenceTestFunction(solver, note_ritz_pair, &pairs, nullptr));
  check(EPSSetInitialSpace(solver, 1, &first));
  check(EPSSolve(solver));
  if (pairs.empty() || !std::ranges::all_of(pairs, [](RitzPair pair) { return std::isfinite(pair.value); })) {
    throw run_error("SLEPc found no finite eigenvalue; check the input's size");
  }
  const auto [low, high] = std::ranges::minmax(pairs, {}, &RitzPair::value);
  return {{low.value, high.value}, {low.value - low.residual, high.value + high.residual}};
}

Interval proved_spectrum(const Matrix& a) {
  const Interval discs = tile::gershgorin(a);
  const double size = std::max(std::abs(discs.low), std::abs(discs.high));
  const double pad = size == 0 ? 1 : least_pad * size;
  return {discs.low - pad, discs.high + pad};
}

Interval likely_spectrum(const Matrix& a) {
  const RitzRange ritz = ritz_range(a, spectrum_steps);
  const Interval proved = proved_spectrum(a);
  const double pad = ritz_pad * ritz.values.width() + least_pad * std::max(-proved.low, proved.high) +
                     (ritz.values.width() == 0 ? proved.width() : 0);
  return {std::max(proved.low, ritz.padded.low - pad), std::min(proved.high, ritz.padded.high + pad)};
}

Interval gap_edges(const Matrix& a, const Matrix& projector, Interval spectrum, double needed) {
  // Lifting the occupied levels above all others turns the two edges of the gap into the ends of the spectrum.
  const double lift = spectrum.width();
  const Matrix swapped = tile::combine(a.space(), {{{1, &a}, {lift, &projector}}});
  Interval edges;
  for (const int steps : edge_steps) {
    const RitzRange ritz = ritz_range(swapped, steps);
    edges = {ritz.padded.high - lift, ritz.padded.low};
    const double ritz_gap = ritz.values.low - (ritz.values.high - lift);
    if (ritz_gap <= needed || edges.width() - needed > certain_share * (ritz_gap - needed)) break;
  }
  return edges;
}

}  // namespace ldm::function
