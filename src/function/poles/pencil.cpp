#include "function/poles/pencil.hpp"

#include "function/krylov/spectrum.hpp"
#include "function/polynomial/inverse_root.hpp"
#include "petsc/blas_threads.hpp"
#include "petsc/comm.hpp"
#include "petsc/interruption.hpp"
#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

/// The backward error of a factorisation over its growth, with room for sums of thousands of terms.
constexpr double backward_error = 10 * round_off;
/// The least eigenvalue of S is sought from this share of its Ritz value, downward by the second.
constexpr double first_overlap_share = 0.8;
constexpr double overlap_fall = 0.3;
/// Beside the factor and the inverses, for each entry of each sector: H and S, whole and as rows, the plan, and a
/// result.
constexpr double bytes_per_entry = 80;

}  // namespace

Pencil::Pencil(tile::Space& space, const Gathering& plan, Mat h, Mat s, double offset)
    : space_(space), plan_(plan), analysis_(plan.analysis()), own_h_(plan.own(h)), own_s_(plan.own(s)) {
  for (std::size_t k = 0; k < own_h_.size(); ++k) own_h_[k] -= offset * own_s_[k];
  h_ = plan.gather(own_h_);
  s_ = plan.gather(own_s_);
  if (s != nullptr) bound_overlap(s);
}

double Pencil::bytes(const tile::Space& space, double entries, double numbers, double poles) {
  const auto sectors = static_cast<double>(space.sectors());
  const double inverses = std::ceil(poles * sectors / petsc::size(space.comm()));
  return sizeof(Complex) * (numbers + inverses * entries) + bytes_per_entry * sectors * entries;
}

std::span<const double> Pencil::of_sector(const Values& values, PetscInt sector) const {
  const std::size_t count = analysis_.places().size();
  return std::span(values).subspan(sector * count, count);
}

/// S - x I is positive definite just if all its pivots are positive, and then its factorisation is stable.
void Pencil::bound_overlap(Mat s) {
  const bool is_multiple_of_one = space_.n() == 1 || plan_.norm(own_s_) == 0;
  const Interval ritz =
      is_multiple_of_one ? Interval{s_.front(), s_.front()} : ritz_range(s, 2 * spectrum_steps).values();
  require_positive_definite(ritz);
  const Values identity = plan_.gather(plan_.own(nullptr));
  for (double bound = first_overlap_share * ritz.low;; bound *= overlap_fall) {
    const Count found = inertia(s_, identity, {&bound, 1}).front();
    if (found.below == 0 && found.blur < bound / 2) {
      least_overlap_ = bound - found.blur;
      return;
    }
    require_positive_definite({bound, ritz.high});
  }
}

template <class T, class Work>
void Pencil::share_out(std::size_t shifts, Work work) const {
  const tile::Logged logged(std::is_same_v<T, double> ? tile::Event::inertia : tile::Event::pole);
  const petsc::BlasThreads one_each(1);
  const std::size_t tasks = shifts * space_.sectors();
  std::optional<factor::Factor<T>> factor;
  for (std::size_t first = 0; first < tasks; first += petsc::size(space_.comm())) {
    petsc::Interruption::point(space_.comm());
    petsc::collectively(space_.comm(), [&] {
      const std::size_t task = first + petsc::rank(space_.comm());
      if (task >= tasks) return;
      if (!factor) factor.emplace(analysis_, space_.threads());
      const double start = MPI_Wtime();
      work(*factor, task / space_.sectors(), static_cast<PetscInt>(task % space_.sectors()));
      // A complex multiply-add is eight flops, and a pole takes three times those of its factor.
      space_.work.flops += (std::is_same_v<T, double> ? 2 : 3 * 8) * analysis_.multiplications();
      space_.work.product_seconds += MPI_Wtime() - start;
    });
  }
}

std::vector<Count> Pencil::inertia(const Values& a, const Values& b, std::span<const double> shifts) const {
  std::vector<double> below(shifts.size());
  std::vector<double> growth(shifts.size());
  share_out<double>(shifts.size(), [&](factor::Factor<double>& factor, std::size_t k, PetscInt sector) {
    factor.factorise(of_sector(a, sector), of_sector(b, sector), shifts[k]);
    const auto found = factor.inertia();
    below[k] += space_.structure().weights[sector] * found.negative;
    growth[k] = std::max(growth[k], found.growth);
  });
  petsc::sum_in_place(space_.comm(), below);
  std::vector<Count> counts;
  for (std::size_t k = 0; k < shifts.size(); ++k) {
    counts.push_back({shifts[k], below[k], backward_error * petsc::max(space_.comm(), growth[k]) / least_overlap_});
  }
  return counts;
}

void Pencil::invert(std::span<const Complex> poles) {
  space_.poles += static_cast<int>(poles.size());
  inverses_.clear();
  traces_.assign(poles.size(), 0);
  residuals_.assign(poles.size(), 0);
  share_out<Complex>(poles.size(), [&](factor::Factor<Complex>& factor, std::size_t pole, PetscInt sector) {
    const auto h = of_sector(h_, sector);
    const auto s = of_sector(s_, sector);
    factor.factorise(h, s, poles[pole]);
    const std::vector<Complex>& g = inverses_.emplace_back(Inverse{pole, sector, factor.inverse()}).entries;

    // The diagonals of H G and S G need only the entries at hand.
    std::vector<std::array<Complex, 2>> diagonals(analysis_.triangle().n());
    analysis_.triangle().for_each([&](PetscInt row, PetscInt column, PetscInt k) {
      for (const PetscInt i : {row, column}) {
        diagonals[i] = {diagonals[i][0] + h[k] * g[k], diagonals[i][1] + s[k] * g[k]};
        if (row == column) break;
      }
    });
    const double weight = space_.structure().weights[sector];
    std::complex<long double> trace = 0;
    for (const auto& [with_h, with_s] : diagonals) {
      trace += with_s;
      residuals_[pole] += weight * std::norm(with_h - poles[pole] * with_s - 1.0);
    }
    traces_[pole] += weight * Complex(trace);
  });
  petsc::sum_in_place(space_.comm(), {reinterpret_cast<double*>(traces_.data()), 2 * traces_.size()});
  petsc::sum_in_place(space_.comm(), residuals_);
  for (double& residual : residuals_) residual = std::sqrt(residual / space_.states());
}

Pencil::Own Pencil::sum(std::span<const Complex> weights) const {
  const std::size_t count = analysis_.places().size();
  Values values(count * space_.sectors());
  for (const auto& [pole, sector, entries] : inverses_) {
    const Complex weight = weights[pole];
    for (std::size_t k = 0; k < count; ++k) {
      values[sector * count + k] += weight.real() * entries[k].real() - weight.imag() * entries[k].imag();
    }
  }
  return plan_.scatter(std::move(values));
}

}  // namespace ldm::function
