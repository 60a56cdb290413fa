#include "support/ensemble.hpp"

#include <algorithm>
#include <cmath>

#include "petsc/aij.hpp"
#include "petsc/comm.hpp"

namespace ldm::test {
namespace {

using Matrices = Ensemble::Matrices;

struct Level {
  double energy;
  double weight;
};

std::vector<Level> levels_of(const Ensemble& ensemble, const Matrices& a) {
  std::vector<Level> levels;
  for (std::size_t k = 0; k < a.size(); ++k) {
    for (const double energy : eigenvalues(a[k])) levels.push_back({energy, ensemble.weights[k] / ensemble.parts});
  }
  std::ranges::sort(levels, {}, &Level::energy);
  return levels;
}

double count_of(const std::vector<Level>& levels, const std::function<double(double)>& occupation) {
  double count = 0;
  for (const Level& level : levels) count += level.weight * occupation(level.energy);
  return count;
}

/// The least energy at which `count` reaches the number of occupied states.
double fermi_level(const Ensemble& ensemble, const std::vector<Level>& levels, double reach,
                   const std::function<double(double)>& count) {
  if (ensemble.mu) return *ensemble.mu;
  double low = levels.front().energy - reach;
  double high = levels.back().energy + reach;
  for (int step = 0; step < 100; ++step)
    (count((low + high) / 2) < ensemble.occupied * (1 - 1e-13) ? low : high) = (low + high) / 2;
  return high;
}

std::function<double(double)> occupations(const Ensemble& ensemble, const std::vector<Level>& levels, double beta) {
  if (!ensemble.mu && ensemble.occupied == 0) return [](double /*energy*/) { return 0.0; };
  const auto full = [](double /*energy*/) { return 1.0; };
  if (!ensemble.mu && ensemble.occupied >= count_of(levels, full) * (1 - 1e-13)) return full;
  const auto fermi_dirac = [beta](double mu) -> std::function<double(double)> {
    return
        [=](double e) { return std::isinf(beta) ? (e <= mu ? 1 : 0) : 0.5 - 0.5 * std::tanh(0.5 * beta * (e - mu)); };
  };
  const double mu =
      fermi_level(ensemble, levels, 1 + 50 / beta, [&](double x) { return count_of(levels, fermi_dirac(x)); });
  if (std::isfinite(beta)) return fermi_dirac(mu);
  const double margin = 1e-11 + 1e-14 * (levels.back().energy - levels.front().energy);
  const double below = count_of(levels, fermi_dirac(mu - margin));
  const double share =
      ensemble.mu ? 0.5 : (ensemble.occupied - below) / (count_of(levels, fermi_dirac(mu + margin)) - below);
  return [=](double e) { return e <= mu - margin ? 1 : e <= mu + margin ? share : 0; };
}

/// At zero temperature: twice the distance from a fixed mu to the levels, or that between the filled and empty ones.
double gap_of(const Ensemble& ensemble, const Matrices& a) {
  const auto levels = levels_of(ensemble, a);
  const auto occupation = occupations(ensemble, levels, infinity);
  double highest = -infinity;
  double lowest = infinity;
  for (const Level& level : levels) {
    if (occupation(level.energy) > 1e-9) highest = level.energy;
    if (occupation(level.energy) < 1 - 1e-9) lowest = std::min(lowest, level.energy);
  }
  return std::min(ensemble.mu ? 2 * std::min(lowest - *ensemble.mu, *ensemble.mu - highest) : lowest - highest, 1.0);
}

/// Calls visit(is_within_an_atom, norm, scale) for each block, where scale(factor) multiplies it.
template <class Visit>
void for_each_block(const Ensemble& ensemble, Dense& a, Visit visit) {
  std::vector<int> starts{0};
  for (std::size_t k = 0; starts.back() < a.n; ++k) {
    starts.push_back(starts.back() + ensemble.parts * static_cast<int>(ensemble.atoms.empty() ? 1 : ensemble.atoms[k]));
  }
  for (std::size_t row = 0; row + 1 < starts.size(); ++row) {
    for (std::size_t column = 0; column + 1 < starts.size(); ++column) {
      const auto for_entries = [&](auto action) {
        for (int i = starts[row]; i < starts[row + 1]; ++i) {
          for (int j = starts[column]; j < starts[column + 1]; ++j) action(a(i, j));
        }
      };
      double squared = 0;
      for_entries([&](double x) { squared += x * x; });
      visit(row == column, std::sqrt(squared / ensemble.parts),
            [&](double factor) { for_entries([&](double& x) { x *= factor; }); });
    }
  }
}

Matrices sum(const Matrices& a, double factor, const Matrices& b) {
  Matrices result;
  for (std::size_t k = 0; k < a.size(); ++k) result.push_back(a[k] + factor * b[k]);
  return result;
}

}  // namespace

Dense real_form(const Dense& a, const Dense& b) {
  Dense form(2 * a.n);
  for (int i = 0; i < a.n; ++i) {
    for (int j = 0; j < a.n; ++j) {
      form(2 * i, 2 * j) = form(2 * i + 1, 2 * j + 1) = a(i, j);
      form(2 * i + 1, 2 * j) = b(i, j);
      form(2 * i, 2 * j + 1) = -b(i, j);
    }
  }
  return form;
}

Owned<Mat> distribute_orbitals(const Dense& a, int rows_per_orbital, std::optional<int> rank) {
  const PetscInt even = petsc::Ownership::even(PETSC_COMM_WORLD, a.n / rows_per_orbital).local() * rows_per_orbital;
  const petsc::Ownership ownership(PETSC_COMM_WORLD, !rank ? even : *rank == petsc::rank(PETSC_COMM_WORLD) ? a.n : 0);
  petsc::LocalRows rows;
  for (PetscInt i = ownership.begin(); i < ownership.end(); ++i) {
    for (int j = 0; j < a.n; ++j) {
      if (a(i, j) != 0) rows.add(j, a(i, j));
    }
    rows.end_row();
  }
  return petsc::make_aij(PETSC_COMM_WORLD, std::move(rows));
}

double Ensemble::dot(const Matrices& a, const Matrices& b) const {
  double total = 0;
  for (std::size_t k = 0; k < a.size(); ++k) total += weights[k] / parts * test::dot(a[k], b[k]);
  return total;
}

double Ensemble::norm(const Matrices& a) const { return std::sqrt(dot(a, a)); }

double Ensemble::distance(const Matrices& a, const Matrices& b) const { return norm(sum(a, -1, b)); }

Matrices Ensemble::density(const Matrices& a, std::optional<double> other_beta) const {
  const auto occupation = occupations(*this, levels_of(*this, a), other_beta.value_or(beta));
  Matrices p;
  for (const Dense& sector : a) p.push_back(test::apply(sector, occupation));
  return p;
}

double Ensemble::free_energy(const Matrices& a, const Matrices& p) const {
  double total = 0;
  for (std::size_t k = 0; k < a.size(); ++k) {
    total += weights[k] / parts * (test::objective(a[k], p[k], beta, infinity) - mu.value_or(0) * trace(p[k]));
  }
  return total;
}

double Ensemble::objective(const Matrices& p) const {
  double total = free_energy(h, p);
  for (std::size_t k = 0; k < p.size(); ++k) {
    Dense sector = p[k];
    double size = trace(sector) / parts;
    for_each_block(*this, sector,
                   [&](bool within, double block_norm, auto /*scale*/) { size += within ? 0 : block_norm; });
    total += weights[k] * size / eta;
  }
  return total;
}

Ensemble::Optimum Ensemble::minimise(int iterations) const {
  constexpr int period = 25;
  const double smoothing = 30 * eta;
  const Dense diagonal = 1 / eta * identity(h.front().n);
  double working_beta = beta;
  double step = 0;
  Optimum best;
  Matrices u(h.size(), diagonal);
  Matrices ahead = u;
  Matrices halfway;
  for (int k = 0, run = 0; k < iterations; ++k) {
    if (k % period == 0) {
      const double gap = std::isinf(working_beta) ? gap_of(*this, sum(h, 1, u)) : 0;
      if (std::isinf(working_beta) && gap < 4 / smoothing) working_beta = smoothing;
      step = std::isinf(working_beta) ? 0.7 * gap : 4 / working_beta;
    }
    best.p = density(sum(h, 1, ahead), working_beta);
    Matrices next = sum(ahead, step, best.p);
    for (Dense& sector : next) {
      for_each_block(*this, sector,
                     [&](bool within, double size, auto scale) { scale(within ? 0 : 1 / std::max(1.0, eta * size)); });
      sector = sector + diagonal;
    }
    const Matrices move = sum(next, -1, u);
    run = dot(sum(next, -1, ahead), move) < 0 ? 0 : run + 1;
    ahead = sum(next, run / (run + 3.0), move);
    u = next;

    if (k == iterations / 2) halfway = best.p;
    if (k % period != period - 1) continue;
    const Matrices shifted = sum(h, 1, u);
    best.lower_bound = std::max(best.lower_bound, free_energy(shifted, density(shifted)));
    best.upper_bound = std::min(best.upper_bound, objective(best.p));
  }
  if (working_beta == beta) best.matrix_error = distance(halfway, best.p);
  return best;
}

}  // namespace ldm::test
