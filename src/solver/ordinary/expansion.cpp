#include <numeric>

#include "function/krylov/reference.hpp"
#include "function/krylov/spectrum.hpp"
#include "function/polynomial/polynomial.hpp"
#include "function/polynomial/sp2.hpp"
#include "petsc/comm.hpp"
#include "petsc/round_off.hpp"
#include "solver/ordinary/method.hpp"
#include "solver/problem/certificate.hpp"
#include "solver/problem/weighted_density.hpp"

namespace ldm::solver {
namespace {

using function::Images;
using tile::BlockOperator;
using tile::Vectors;

// Typical counts of products, weighted by their cost beside the dearest.
constexpr double expansion_products = 8;
constexpr double basis_products = 4;

// First guesses: the shares of the matrix tolerance that each stage is given. They are set so that water, silicon and
// the chains pass the check at the first attempt, with little to spare.
constexpr double expansion_share = 0.92;
constexpr double expansion_share_with_overlap = 0.68;
constexpr double root_share = 0.25;
constexpr double hamiltonian_share = 0.25;
constexpr double return_share = 0.4;
constexpr double energy_share = 0.6;
/// Of the norm of P. The probes see the error in all entries, but it is relative to those that are wanted.
constexpr double usual_share_on_pattern = 0.9;
/// The largest eigenvalue of an error is about this many times their root mean square.
constexpr double stray_per_rms = 3;

// After a miss the next attempt aims at this share of the limits. A gross error says little of what it takes.
constexpr double aim = 0.5;
constexpr double greatest_tightening = 1e-3;
constexpr int most_attempts = 6;

/// The search for mu in a gap may take the flops of the check, and these, which take about a tenth of a second.
constexpr double free_flops = 5e8;

/// One expansion, and its check.
class Attempt {
 public:
  /// `stand_in` holds the images of the last attempt if the Lanczos recurrence could not serve it, and is updated.
  Attempt(const Problem& problem, const Frame& frame, double tightening, double objective,
          std::optional<Images>& stand_in)
      : problem_(problem), frame_(frame), basis_(frame.basis) {
    const Tolerances& tolerances = problem.tolerances;
    const double norm = std::max(problem.least_norm(), round_off);
    const double by_stray = problem.criterion().allowed_stray(norm) * std::sqrt(problem.n()) / stray_per_rms;
    accuracy_ =
        tightening * std::min(tolerances.matrix / function::usual_widening(static_cast<double>(problem.space().n())),
                              by_stray / norm);
    if (frame.wanted) accuracy_ *= usual_share_on_pattern;
    request_ = problem.request({problem.beta, 0},
                               {(basis_ != nullptr ? expansion_share_with_overlap : expansion_share) * accuracy_ * norm,
                                tightening * energy_share * problem.allowed_error(objective)});
    request_.with_entropy = true;
    request_.with_fluctuation = frame.want_weighted;
    // The change of basis errs in the energy by its accuracy times the size of the occupied levels.
    basis_accuracy_ =
        std::min(accuracy_, request_.accuracy.energy / std::max(problem.stake(), std::abs(objective)) / root_share);

    function::Polynomial polynomial;
    function::Reference::Overlap overlap;
    if (basis_ != nullptr) {
      basis_->resolve(polynomial, root_share * basis_accuracy_);
      overlap = {&basis_->overlap(), &basis_->inverse_root()};
      orthogonal_h_ = basis_->to_orthogonal(*problem.h, hamiltonian_share * basis_accuracy_ * problem.spread * norm);
    }
    const double former_flops = problem.space().vector_flops;
    function::Reference reference(*problem.h, overlap, request_);
    request_.reference = &reference;
    function::Density density = polynomial.density(orthogonal_h(), request_);
    adopt(density);
    if (frame.wanted && std::isinf(problem.beta)) orthogonal_h_ = {};

    const tile::Logged logged(tile::Event::certificate);
    const auto zero = frame.want_weighted ? std::optional(problem.offset) : std::nullopt;
    std::optional<Images> exact = stand_in ? std::nullopt : reference.images(density, zero);
    if (std::isinf(problem.beta)) place_step(density, exact ? &reference : nullptr);
    solution.chemical_potential = density.chemical_potential;
    Images computed = images(density, reference.probes());
    if (frame.want_weighted) computed.weighted = weigh(density, reference.probes());
    if (exact || stand_in) {
      const function::Deviation deviation = reference.compare(computed, exact ? *exact : *stand_in, density, 0);
      judge(deviation);
      if (std::isfinite(problem.beta) && !problem.has_fixed_mu && !problem.trivial() && shortfall <= 1) {
        const function::Root root =
            function::probed_mu(orthogonal_h(), request_, density, deviation, level_error(density),
                                problem.space().vector_flops - former_flops + free_flops);
        solution.chemical_potential = root.mu;
        solution.mu_error = root.error();
      }
      if (deviation.miscount > 0 && std::isinf(problem.beta)) solution.mu_error = infinity;
    }
    computed.stand_in = Images::StandIn::coarser;
    if (!exact) stand_in = std::move(computed);
    frame.keep_wanted(solution);
  }

  Solution solution;
  double shortfall = infinity;  ///< The worst ratio of an error to its limit; infinite if none was measured.

 private:
  [[nodiscard]] const Matrix& orthogonal_h() const { return basis_ != nullptr ? orthogonal_h_ : *problem_.h; }
  [[nodiscard]] const Matrix& result() const { return basis_ != nullptr ? solution.density : solution.q; }

  /// What the change of basis may have done to a level near mu.
  [[nodiscard]] double level_error(const function::Density& density) const {
    const double reach = std::abs(density.chemical_potential) + density.gap + problem_.spread;
    return basis_ == nullptr
               ? 0
               : basis_accuracy_ * (hamiltonian_share * problem_.spread * solution.norm + 2 * root_share * reach);
  }

  /// At zero temperature. A `reference` that has converged shows that no level lies at a step, and finds the one that
  /// is partly filled. Without it, truncation may have moved the levels.
  void place_step(function::Density& density, function::Reference* reference) {
    const function::Step step = density.step.value_or(function::Step{{-infinity, infinity}});
    const double moved = level_error(density) + request_.accuracy.matrix * problem_.spread;
    solution.mu_error = reference != nullptr ? 0 : step.shared.width() + moved;
    if (reference == nullptr || step.share == 0 || problem_.has_fixed_mu) return;
    const function::Sample level = reference->mean_level(step.shared);
    density.chemical_potential = level.mean;
    solution.mu_error = level.margin;
  }

  void adopt(function::Density& density) {
    solution.q = with_exact_trace(problem_, std::exchange(density.p, {}));
    solution.norm = solution.q.norm();
    if (basis_ != nullptr) {
      // What is dropped here meets the caller's H, whose far levels count in full.
      const double per_loss = function::energy_per_loss(*problem_.h, function::rms_eigenvalue(orthogonal_h()));
      const double by_energy = request_.accuracy.energy / (per_loss * solution.norm);
      solution.density = basis_->density_to_callers(solution.q, return_share * std::min(accuracy_, by_energy));
    }
    solution.band_energy = tile::dot(*problem_.h, result());
    solution.entropy = density.entropy;
    solution.objective = solution.free_energy(problem_.beta);
    solution.matrix_error = 1;
    solution.evidence = Evidence::probes;
    if (density.degenerate) solution.warnings.emplace_back(degeneracy_warning);
  }

  /// Returns the images of the probes.
  Vectors weigh(const function::Density& density, const Vectors& probes) {
    const double accuracy = return_share * accuracy_;
    if (frame_.wanted) {
      WeightedOnPattern found = weighted_on(frame_.pattern(), problem_, basis_, result(), density, accuracy, probes);
      solution.weighted = std::move(found.entries);
      return std::move(found.images);
    }
    solution.weighted = ordinary_weighted(problem_, orthogonal_h(), solution.q, density, accuracy);
    if (basis_ != nullptr) solution.weighted = basis_->to_callers(solution.weighted, accuracy);
    return BlockOperator(solution.weighted)(probes);
  }

  [[nodiscard]] Images images(const function::Density& density, const Vectors& probes) const {
    Images images{BlockOperator(result())(probes)};
    if (const Matrix& entropy = density.entropy_matrix; !entropy.empty()) {
      images.entropy = basis_ != nullptr ? basis_->to_callers(entropy, probes) : BlockOperator(entropy)(probes);
    }
    return images;
  }

  void judge(const function::Deviation& found) {
    const double size = std::max(problem_.judged_norm(frame_.kept_norm(result())), round_off);
    const double norm = std::max(problem_.judged_norm(solution.norm), round_off);
    solution.matrix_error = found.norm / size + found.miscount_norm() / norm;
    if (problem_.occupied == 0) solution.matrix_error = 0;  // The relative error of an exact zero.

    // The entropy was probed through X S X, which is I only to the accuracy of X.
    const double entropy_margin =
        basis_ != nullptr ? 2 * root_share * basis_accuracy_ * solution.entropy / problem_.beta : 0;
    const double margin = found.energy.margin + entropy_margin + rounding_of_energy(*problem_.h, result());
    const double optimum = solution.objective - found.energy.mean;
    solution.certificate = {optimum - margin, optimum + margin};
    const double stray = found.spectral * norm / std::max(problem_.judged_norm(result().norm()), round_off);
    bound_occupations(solution, {-stray, stray}, problem_.criterion().allowed_stray(solution.norm));

    shortfall = problem_.criterion().shortfall(solution).worst();
    if (frame_.want_weighted && problem_.occupied > 0) {
      const double weight = solution.weighted.norm();
      shortfall = std::max(shortfall, weighted_shortfall(problem_, found.weighted_norm, weight, size));
    }
  }

  const Problem& problem_;
  const Frame& frame_;
  Basis* basis_;
  double accuracy_ = 0;
  double basis_accuracy_ = 0;
  function::Request request_;
  Matrix orthogonal_h_;
};

/// An orbital that is coupled to m others fills in a block of m rows at the first product, and the second multiplies
/// it.
double flops_of_longest_row(const Problem& problem, Mat hamiltonian) {
  double longest = 0;
  petsc::for_each_row(hamiltonian, [&](PetscInt, std::span<const PetscInt>, std::span<const double> values) {
    const double negligible = problem.tolerances.matrix * problem.spread / std::sqrt(values.size());
    const auto count = std::ranges::count_if(values, [&](double value) { return std::abs(value) > negligible; });
    longest = std::max(longest, static_cast<double>(count));
  });
  return std::pow(petsc::max(problem.space().comm(), longest), 3);
}

class Expansion final : public OrdinaryMethod {
 public:
  [[nodiscard]] MatrixFunction kind() const override { return MatrixFunction::polynomial; }
  Forecast forecast(const Problem& problem, const Frame& frame) override {
    if (!problem.broadening.is_fermi()) {
      return {.obstacle =
                  "polynomials give only -smearing fermi; use -on_pattern with -matrix_function auto, or dense"};
    }
    const double products = expansion_products + (frame.basis != nullptr ? basis_products : 0);
    // Without poles there is nothing to fall back on that a long row would not fill in too.
    const double flops = frame.wanted ? flops_of_longest_row(problem, frame.wanted->hamiltonian) : 0;
    return {.seconds = function::seconds_of_products(problem.space(), products, flops),
            .is_floor = true,
            .products = products};
  }
  Solution solve(const Problem& problem, const Frame& frame) override;

 private:
  double tightening_ = 1;  ///< How much closer than the first guess the last solve had to work.
};

Solution Expansion::solve(const Problem& problem, const Frame& frame) {
  double tightening = tightening_;
  double objective = cautious_objective(problem);
  std::optional<Images> stand_in;
  for (int count = 1;; ++count) {
    Attempt attempt(problem, frame, tightening, objective, stand_in);
    Solution& solution = attempt.solution;
    if (attempt.shortfall <= 1) {
      solution.status = Status::converged;
      tightening_ = std::clamp(tightening * aim / attempt.shortfall, tightening, 1.0);
      return std::move(solution);
    }
    if (count == most_attempts || tightening * problem.tolerances.relative < round_off) {
      solution.message =
          describe_miss(problem, solution) + "; try a larger -tol, a smaller -beta or -matrix_function dense";
      return std::move(solution);
    }
    tightening *=
        stand_in ? function::Reference::stand_in_accuracy : std::max(aim / attempt.shortfall, greatest_tightening);
    if (std::isfinite(attempt.shortfall))
      objective = std::midpoint(solution.certificate.lower_bound, solution.certificate.upper_bound);
  }
}

}  // namespace

std::unique_ptr<OrdinaryMethod> expansion() { return std::make_unique<Expansion>(); }

}  // namespace ldm::solver
