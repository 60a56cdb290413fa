#include "function/poles/pencil.hpp"

#include "function/krylov/spectrum.hpp"
#include "function/polynomial/inverse_root.hpp"
#include "petsc/blas_threads.hpp"
#include "petsc/comm.hpp"
#include "petsc/interruption.hpp"
#include "petsc/round_off.hpp"

namespace ldm::function {
namespace {

/// The backward error of a factorisation over its growth, and over the root of the terms in its sums.
constexpr double backward_error = round_off / 2;
/// The least eigenvalue of S is sought from this share of its Ritz value, downward by the second.
constexpr double first_overlap_share = 0.8;
constexpr double overlap_fall = 0.3;

}  // namespace

Pencil::Pencil(tile::Space& space, const Gathering& plan, Mat h, Mat s, double offset)
    : space_(space),
      plan_(plan),
      own_h_(plan.own(h)),
      own_s_(plan.own(s)),
      inverse_overlap_norm_(std::sqrt(space.states())) {
  for (std::size_t k = 0; k < own_h_.size(); ++k) own_h_[k] -= offset * own_s_[k];
  h_ = plan.gather(own_h_);
  s_ = plan.gather(own_s_);
  petsc::collectively(space.comm(), [&] {
    if (plan.analysis() == nullptr) return;
    room_ = std::make_unique_for_overwrite<std::byte[]>(sizeof(Complex) * plan.analysis()->size(space.multiplicity()));
  });
  if (s != nullptr) bound_overlap(s);
}

/// S - x I is positive definite just if all its pivots are positive, and then its factorisation is stable. The second
/// difference of its log determinant, at a step x, is the sum of -log(1 - x^2 / s^2) over the eigenvalues s of S.
void Pencil::bound_overlap(Mat s) {
  const Own identity = plan_.own(nullptr);
  const double mean = plan_.dot(own_s_, identity) / space_.states();
  const bool is_multiple_of_one = space_.n() == 1 || plan_.norm(own_s_) == 0;
  const Interval ritz = is_multiple_of_one ? Interval{mean, mean} : ritz_range(s, 2 * spectrum_steps).values;
  require_positive_definite(ritz);
  const Held ones = plan_.gather(identity);
  for (double bound = first_overlap_share * ritz.low;; bound *= overlap_fall) {
    const Count found = inertia(s_, ones, {&bound, 1}).front();
    if (found.below == 0 && found.blur < bound / 2) {
      const std::vector<Count> others = inertia(s_, ones, std::array{0.0, -bound});
      const double bend = 2 * others[0].log_determinant - found.log_determinant - others[1].log_determinant;
      least_overlap_ = bound - found.blur;
      inverse_overlap_norm_ =
          std::min(inverse_overlap_norm_, std::sqrt(std::abs(bend) + space_.states() * found.blur / bound)) /
          least_overlap_;
      return;
    }
    require_positive_definite({bound, ritz.high});
  }
}

/// A group takes its stretch of the tasks. Those that share a sector take turns in the order of the shifts.
template <class Work>
void Pencil::share_out(const Held& a, const Held& b, std::span<const std::size_t> shifts, int flops, Work work) const {
  const petsc::BlasThreads one_each(1);
  const std::size_t groups = plan_.groups();
  std::vector<std::size_t> order;
  for (std::size_t turn = 0, turns = std::max<std::size_t>(groups / space_.sectors(), 1); turn < turns; ++turn) {
    for (std::size_t k = turn; k < shifts.size(); k += turns) order.push_back(shifts[k]);
  }
  const std::size_t tasks = shifts.size() * space_.sectors();
  const auto first_of = [&](std::size_t group) {
    return std::min((2 * group * tasks + groups - 1) / (2 * groups), tasks);
  };
  std::optional<HeldPencil> pencil;
  factor::Effort effort;
  for (std::size_t round = 0; round * groups < tasks; ++round) {
    petsc::Interruption::point(space_.comm());
    const std::size_t task = first_of(plan_.group()) + round;
    if (task >= first_of(plan_.group() + 1)) continue;
    const auto sector = static_cast<PetscInt>(task / shifts.size());
    if (round == 0 || task % shifts.size() == 0) pencil.emplace(plan_, a, b, sector, space_.multiplicity());
    const double start = MPI_Wtime();
    work(pencil.value(), order[task % shifts.size()], sector, effort);
    space_.work.product_seconds += MPI_Wtime() - start;
  }
  space_.work.flops += flops * effort.multiplications;
  space_.work.messages += effort.messages;
  space_.work.bytes += effort.bytes;
}

std::vector<Count> Pencil::inertia(const Held& a, const Held& b, std::span<const double> shifts) const {
  const tile::Logged logged(tile::Event::inertia);
  std::vector<double> sums(2 * shifts.size());
  std::vector<double> growth(shifts.size());
  std::vector<std::size_t> all(shifts.size());
  std::iota(all.begin(), all.end(), 0);
  const auto count_with = [&]<class T>(T, factor::Form form, int flops) {
    share_out(a, b, all, flops, [&](const HeldPencil& pencil, std::size_t k, PetscInt sector, factor::Effort& effort) {
      factor::Factor<T> factor(*plan_.analysis(), form, space_.threads(), room_.get(), effort);
      pencil.factorise(factor, shifts[k]);
      const auto found = factor.inertia();
      sums[2 * k] += weight(sector) * found.negative;
      sums[2 * k + 1] += weight(sector) * found.log_determinant;
      growth[k] = std::max(growth[k], found.growth);
    });
  };
  space_.is_complex() ? count_with(Complex(), factor::Form::hermitian, 8) : count_with(0.0, factor::Form::symmetric, 2);
  petsc::sum_in_place(space_.comm(), sums);
  const factor::Share whole = plan_.share(1);
  const double per_growth = backward_error * std::sqrt(1 + 2 * whole.multiplications / whole.numbers) / least_overlap_;
  std::vector<Count> counts;
  for (std::size_t k = 0; k < shifts.size(); ++k) {
    const double blur = per_growth * petsc::max(space_.comm(), growth[k]);
    counts.push_back({shifts[k], sums[2 * k], blur, sums[2 * k + 1]});
  }
  return counts;
}

/// The nearer a pole is to the levels, the more its factor grows. So once single precision fails, the rest take double.
void Pencil::invert(std::span<const Complex> poles, std::span<const Inaccuracy> limits, bool may_extend) {
  const tile::Logged logged(tile::Event::pole);
  space_.poles += static_cast<int>(poles.size());
  inverses_.clear();
  traces_.assign(poles.size(), 0);
  errors_.assign(poles.size(), {});
  std::vector<std::size_t> descending(poles.size());
  std::iota(descending.begin(), descending.end(), 0);
  std::ranges::sort(descending, std::greater(), [&](std::size_t k) { return poles[k].imag(); });
  const factor::Form form = space_.is_complex() ? factor::Form::general : factor::Form::symmetric;
  const double all_sectors = space_.mean_weight() * static_cast<double>(space_.sectors() * space_.multiplicity());
  double failed_height = limits.empty() ? infinity : 0;
  share_out(h_, s_, descending, 8, [&](HeldPencil& pencil, std::size_t k, PetscInt sector, factor::Effort& effort) {
    const auto attempt = [&]<class T>(T, void* room, bool is_last) {
      factor::Factor<T> factor(*plan_.analysis(), form, space_.threads(), room, effort);
      if (is_last) return pencil.invert(factor, poles[k], std::nullopt);
      return pencil.invert(factor, poles[k],
                           {{limits[k].matrix / std::sqrt(all_sectors), limits[k].trace / all_sectors}});
    };
    std::optional<SelectedInverse> found;
    if (poles[k].imag() > failed_height) found = attempt(factor::SingleComplex(), room_.get(), false);
    if (!found) {
      failed_height = std::max(failed_height, poles[k].imag());
      found = attempt(Complex(), room_.get(), !may_extend);
    }
    if (!found) {
      std::vector<factor::QuadComplex> room(plan_.analysis()->size(space_.multiplicity()));
      found = attempt(factor::QuadComplex(), room.data(), true);
    }
    const SelectedInverse& inverse = inverses_.emplace_back(Inverse{k, sector, std::move(found.value())}).found;
    if (petsc::rank(plan_.analysis()->group()) > 0) return;
    traces_[k] += weight(sector) * inverse.trace;
    errors_[k].matrix += weight(sector) * std::pow(inverse.error.matrix, 2);
    errors_[k].trace += weight(sector) * inverse.error.trace;
  });
  petsc::sum_in_place(space_.comm(), {reinterpret_cast<double*>(traces_.data()), 2 * traces_.size()});
  petsc::sum_in_place(space_.comm(), {reinterpret_cast<double*>(errors_.data()), 2 * errors_.size()});
  for (Inaccuracy& error : errors_) error.matrix = std::sqrt(error.matrix);
}

Pencil::Own Pencil::sum(std::span<const Complex> weights, Complex scale) const {
  const int parts = space_.multiplicity();
  Held values(parts * plan_.held().size());
  for (const Inverse& inverse : inverses_) {
    const auto add = [&, w = scale * weights[inverse.pole]](const auto& g) {
      double* const out = values.data() + parts * plan_.start(inverse.sector);
      for (std::size_t k = 0; k < g.size(); ++k) out[parts * k] += w.real() * g[k].real() - w.imag() * g[k].imag();
      for (std::size_t k = 0; parts == 2 && k < g.size(); ++k)
        out[2 * k + 1] -= w.real() * g[k].imag() + w.imag() * g[k].real();
    };
    std::visit(add, inverse.found.entries);
  }
  return plan_.scatter(values);
}

}  // namespace ldm::function
