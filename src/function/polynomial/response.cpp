#include "function/polynomial/response.hpp"

#include "function/polynomial/sp2.hpp"
#include "tile/product/product.hpp"

namespace ldm::function {
namespace {

/// The first projector serves while the errors allowed are at least this share of those that it was given.
constexpr double least_accuracy_share = 0.5;
/// Of the error allowed: for each truncation, and for the theory at its worst, which is twice the usual.
constexpr double drop_share = 0.3;
constexpr double theory_share = 2;
constexpr double greatest_misfit = 1;

Density with_matrix(const Density& density, Matrix p) {
  return {.p = std::move(p),
          .chemical_potential = density.chemical_potential,
          .gap = density.gap,
          .presumed = true,
          .step = density.step};
}

}  // namespace

std::optional<Response> Response::about(const Matrix& a, const Request& request, const Density& projector) {
  const double filled = projector.p.trace();
  const double empty = a.space().states() - filled;
  const double filled_sum = tile::dot(a, projector.p);
  Response response;
  response.distance_ = (a.trace() - filled_sum) / empty - filled_sum / filled;
  response.misfit_ = std::abs(response.distance_ / (request.rule.r + projector.gap) - 1);
  if (!(response.misfit_ < greatest_misfit)) return std::nullopt;
  response.request_ = request;
  response.a_ = tile::affine(1, a);
  response.projector_ = with_matrix(projector, tile::affine(1, projector.p));
  return response;
}

/// With R = 1 - 2 P, the part of a change D between occupied and empty levels is (D - R D R) / 2. P turns against it,
/// by its size over the distance.
std::optional<Density> Response::at(const Matrix& a, const Request& request) {
  const Accuracy least = request_.accuracy.times(least_accuracy_share);
  const bool serves = request.rule.r == request_.rule.r && request.occupied == request_.occupied &&
                      request.fixed_mu == request_.fixed_mu && request.accuracy.matrix >= least.matrix &&
                      request.accuracy.energy >= least.energy;
  if (!serves) return std::nullopt;
  tile::Space& space = a.space();
  const Accuracy allowed = request.accuracy;
  const double drop =
      drop_share * std::min(allowed.matrix, allowed.energy / energy_per_loss(a, std::abs(distance_ - request.rule.r)));
  const Matrix change = tile::combine(space, {{{0.5 / distance_, &a}, {-0.5 / distance_, &a_}}}, drop / 2);
  const double most_turn = 2 * change.norm();
  if (!(turning_share_ * most_turn * (misfit_ + most_turn) <= theory_share * allowed.matrix)) return std::nullopt;

  const double thinning = drop / std::max(most_turn, 2 * drop) * std::sqrt(space.states());
  const Matrix reflection = tile::combine(space, {{{-2, &projector_.p}}, 1}, thinning);
  const Matrix half = tile::multiply(1, change, reflection, {}, drop, tile::Shape::general);
  const Matrix turn = tile::multiply(1, reflection, half, {{{-1, &change}}}, drop);
  turning_share_ = most_turn > 0 ? turn.norm() / most_turn : 1;
  return with_matrix(projector_, tile::combine(space, {{{1, &projector_.p}, {1, &turn}}}));
}

}  // namespace ldm::function
