#include "paper/paper.hpp"

#include <deque>
#include <numeric>

#include "ldm/solver.hpp"
#include "model/model.hpp"
#include "petsc/timing.hpp"
#include "solver/localized/bregman.hpp"
#include "solver/problem/posing.hpp"
#include "tile/layout/layout.hpp"

namespace ldm::paper {
namespace {

constexpr double eta = 100;
constexpr PetscInt half_width = 10;

/// The Kronig-Penney model with the paper's parameters, a few iterations in.
class Run {
 public:
  Run(int cells, double beta, MatrixFunction kind)
      : model_(model::build(PETSC_COMM_WORLD, "kronig-penney", cells)),
        layout_(model_.hamiltonian, tile::Layout::Order::keep),
        h_(layout_.pack(model_.hamiltonian)),
        functions_(function::make_functions({kind}, layout_.space())) {
    const bool banded = kind == MatrixFunction::polynomial;
    const double tolerance = Options().tol;
    solver::Problem problem{.occupied = model_.occupied,
                            .beta = beta,
                            .penalty = {eta},
                            .support = banded ? layout_.band(half_width) : tile::Pattern(),
                            .tolerances = {tolerance, tolerance}};
    solver::set_energy_scale(problem, h_, nullptr);
    bregman_.emplace(problem, BregmanOptions());
    bregman_->start(*functions_);
    for (int k = 0; k < (banded ? 10 : 1); ++k) iterate();
    p_ = bregman_->get(solver::Bregman::P);
  }

  [[nodiscard]] PetscInt n() const { return layout_.space().n(); }
  void iterate() { bregman_->step(*functions_); }
  void clip() {
    apply([](double x) { return std::clamp(x, 0.0, 1.0); });
  }
  void fermi() {
    apply([](double x) { return 1 / (1 + std::exp(10 * x)); });
  }

 private:
  void apply(const function::Scalar& f) { functions_->apply(p_, f, 40, 1e-7 * p_.norm()); }

  model::Model model_;
  tile::Layout layout_;
  tile::Matrix h_;
  tile::Matrix p_;
  std::unique_ptr<function::Functions> functions_;
  std::optional<solver::Bregman> bregman_;
};

/// With the slope of the least-squares line through the logarithms.
Json timing(const std::vector<PetscInt>& sizes, const std::vector<double>& seconds) {
  const auto log = [](double value) { return std::log(value); };
  const double mean =
      std::transform_reduce(sizes.begin(), sizes.end(), 0.0, std::plus(), log) / static_cast<double>(sizes.size());
  double covariance = 0;
  double variance = 0;
  for (std::size_t k = 0; k < sizes.size(); ++k) {
    covariance += (log(sizes[k]) - mean) * log(seconds[k]);
    variance += std::pow(log(sizes[k]) - mean, 2);
  }
  return {{"n", sizes}, {"seconds", seconds}, {"slope", covariance / variance}};
}

Json time_all(std::deque<Run>& runs, void (Run::*action)()) {
  std::vector<PetscInt> sizes;
  std::vector<std::function<void()>> actions;
  for (Run& run : runs) {
    sizes.push_back(run.n());
    actions.emplace_back([&run, action] { (run.*action)(); });
  }
  return timing(sizes, petsc::best_times(actions, 0.25 * static_cast<double>(runs.size() * runs.size())));
}

Json time_to_optimum(std::span<const int> sizes) {
  std::vector<PetscInt> rows;
  std::vector<double> seconds;
  for (const int cells : sizes) {
    const model::Model model = model::build(PETSC_COMM_WORLD, "kronig-penney", cells);
    Options options;
    options.occupied = model.occupied;
    options.eta = eta;
    options.band = half_width;
    const double start = MPI_Wtime();
    const Result result = solve(model.hamiltonian, nullptr, options);
    seconds.push_back(petsc::max(PETSC_COMM_WORLD, MPI_Wtime() - start));
    rows.push_back(petsc::Ownership::of(model.hamiltonian).total());
    if (!result.converged()) throw run_error("the banded optimum was not found: {}", result.message);
  }
  return timing(rows, seconds);
}

}  // namespace

Json timings(bool trial) {
  const std::vector<int> sizes = trial ? std::vector{1, 2} : std::vector{4, 16, 64, 256};  // in cells
  Json all;
  for (const double beta : {infinity, 1.0}) {
    const bool zero_temperature = std::isinf(beta);
    std::deque<Run> runs;
    for (const int cells : sizes) runs.emplace_back(cells, beta, MatrixFunction::polynomial);
    if (zero_temperature) all = {{"clip", time_all(runs, &Run::clip)}, {"fermi-dirac", time_all(runs, &Run::fermi)}};
    all[zero_temperature ? "algorithm-4" : "algorithm-5"] = time_all(runs, &Run::iterate);
    runs.clear();
    for (int k = 0; k < std::ssize(sizes); ++k) runs.emplace_back(1 + k, beta, MatrixFunction::dense);
    all[zero_temperature ? "algorithm-1" : "algorithm-2"] = time_all(runs, &Run::iterate);
  }
  all["optimum"] = time_to_optimum(sizes);
  return all;
}

}  // namespace ldm::paper
