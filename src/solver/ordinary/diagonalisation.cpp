#include "function/dense/eigensystem.hpp"
#include "function/filling.hpp"
#include "function/krylov/spectrum.hpp"
#include "petsc/comm.hpp"
#include "solver/ordinary/method.hpp"

namespace ldm::solver {
namespace {

/// A solve this short is not worth the noise that another method would bring into a self-consistent loop.
constexpr double negligible_seconds = 0.05;
/// Nor are sectors that are each this quick, however many there are: their matrices are full, and their tiles too few
/// for a product to reach its rate.
constexpr double negligible_seconds_a_sector = 0.005;

class Diagonalisation final : public OrdinaryMethod {
 public:
  [[nodiscard]] MatrixFunction kind() const override { return MatrixFunction::dense; }
  Forecast forecast(const Problem& problem, const Frame& frame) override {
    const bool has_overlap = frame.basis != nullptr;
    if (is_quick_to_diagonalise(problem.space(), has_overlap)) return {};
    return {function::Eigensystem::seconds(problem.space(), has_overlap)};
  }
  Solution solve(const Problem& problem, const Frame& frame) override;
};

Solution Diagonalisation::solve(const Problem& problem, const Frame& frame) {
  const Matrix& h = *problem.h;
  const Basis* basis = frame.basis;
  const Matrix* overlap = basis != nullptr ? &basis->overlap() : nullptr;
  // A singular overlap has no Cholesky factor, so a cutoff goes by way of the orthogonal basis.
  const bool is_pencil = basis != nullptr && problem.subspace == nullptr;
  const bool changes_basis = basis != nullptr && !is_pencil;
  std::optional<function::Eigensystem> system =
      is_pencil       ? function::Eigensystem(h, *overlap)
      : changes_basis ? function::eigensystem_within(basis->to_orthogonal(h, 0), problem.subspace)
                      : function::eigensystem_within(h, problem.subspace);
  const function::Quadrature states = system->states();
  const function::Filling filling = function::fill(states, problem.request({problem.beta, 0}, {}));
  const std::vector<double>& occupations = filling.occupations;
  const function::Density& filled = filling.density;

  Solution solution;
  solution.used = kind();
  solution.evidence = Evidence::round_off;
  (is_pencil ? solution.density : solution.q) = system->with_values(occupations);
  if (frame.want_weighted) {
    std::vector<double> weights = occupations;
    for (std::size_t k = 0; k < weights.size(); ++k) weights[k] *= states.levels[k] + problem.offset;
    solution.weighted = system->with_values(weights);
  }
  system.reset();
  if (is_pencil && frame.want_orthogonal) {
    const Matrix root = function::Eigensystem(*overlap).apply([](double value) { return std::sqrt(value); });
    solution.q = congruence(root, solution.density, 0);
  }
  // Round-off would fill a matrix that is exactly the identity.
  if (problem.subspace == nullptr && std::ranges::all_of(occupations, [](double p) { return p == 1; })) {
    solution.q = tile::combine(problem.space(), {{}, 1.0});
  }
  if (changes_basis) solution.density = basis->to_callers(solution.q, 0);
  if (changes_basis && frame.want_weighted) solution.weighted = basis->to_callers(solution.weighted, 0);

  const Matrix& p = overlap != nullptr ? solution.density : solution.q;
  solution.band_energy = tile::dot(h, p);
  solution.entropy = filled.entropy;
  solution.objective = solution.free_energy(problem.beta);
  solution.chemical_potential = filled.chemical_potential;
  solution.norm = filling.norm;
  solution.edges = filling.edges;

  // Vectors that are long, as a nearly singular overlap makes them, magnify round-off by their squared norm.
  const function::Deviation rounding = function::round_off_of(states, filling);
  const double length = overlap != nullptr && solution.norm > 0
                            ? std::max(1.0, p.norm() * function::rms_eigenvalue(*overlap) / solution.norm)
                            : 1;
  const double margin = length * rounding.energy.margin + std::abs(filling.level_sum - solution.band_energy);
  const double optimum = filling.level_sum - filled.entropy / problem.beta;
  solution.edge_error =
      length * function::degenerate_within(0, {states.levels.front(), states.levels.back()}) + filling.mu_error;
  solution.mu_error = std::max(0.0, solution.edge_error - filled.gap / 2);
  const auto [least, greatest] = std::ranges::minmax(occupations);
  solution.certificate = {optimum - margin, optimum + margin, least, greatest};
  solution.matrix_error = length * rounding.norm / problem.judged_norm(solution.norm);

  if (p.norm() > 0) solution.matrix_error *= p.norm() / frame.kept_norm(p);
  frame.keep_wanted(solution);
  if (filled.degenerate) solution.warnings.emplace_back(degeneracy_warning);
  if (problem.criterion().shortfall(solution).met()) {
    solution.status = Status::converged;
  } else {
    solution.message = problem.criterion().describe(solution) + "; round-off allows no better, so ask for less";
  }
  return solution;
}

}  // namespace

std::unique_ptr<OrdinaryMethod> diagonalisation() { return std::make_unique<Diagonalisation>(); }

bool is_quick_to_diagonalise(const tile::Space& space, bool has_overlap) {
  const double sectors = static_cast<double>(space.sectors()) / petsc::size(space.comm());
  return function::Eigensystem::seconds(space, has_overlap) <=
         std::max(negligible_seconds, sectors * negligible_seconds_a_sector);
}

}  // namespace ldm::solver
