#include "function/poles/inversion.hpp"

#include <numbers>

#include "function/krylov/probes.hpp"
#include "petsc/comm.hpp"

namespace ldm::function {
namespace {

/// Four probes see less than a third of an error once in a thousand times if it has rank one, and else more seldom.
constexpr double unseen = 3;
/// An inverse that has been paid for is kept with so many times the error that would have stopped its factor.
constexpr double leniency = 5;

template <class T>
std::span<double> as_reals(std::vector<T>& values) {
  return {reinterpret_cast<double*>(values.data()), values.size() * sizeof(T) / sizeof(double)};
}

template <class T, class Probes>
void solve(factor::Factor<T>& factor, std::vector<Probes>& x) {
  constexpr PetscInt count = std::tuple_size_v<Probes>;
  auto* const flat = reinterpret_cast<Complex*>(x.data());
  std::vector<T> rounded(flat, flat + count * x.size());
  factor.solve(factor::packed(rounded.data(), count, static_cast<PetscInt>(x.size())));
  std::ranges::transform(rounded, flat, factor::converted<Complex, T>);
}

}  // namespace

HeldPencil::HeldPencil(const Gathering& plan, const Gathering::Held& h, const Gathering::Held& s, PetscInt sector,
                       int parts)
    : analysis_(*plan.analysis()),
      entries_(plan.held().first(plan.start(sector + 1)).subspan(plan.start(sector))),
      h_(h.data() + parts * plan.start(sector)),
      s_(s.data() + parts * plan.start(sector)),
      parts_(parts) {}

template <class T>
void HeldPencil::factorise(factor::Factor<T>& factor, Complex shift) const {
  factor.clear();
  const std::span<T> values = factor.values();
  for (std::size_t k = 0; k < entries_.size(); ++k) {
    if constexpr (std::is_same_v<T, double>) {
      values[entries_[k].place] = h_[k] - shift.real() * s_[k];
    } else if (entries_[k].place < values.size()) {  // A Hermitian factor has no room for the upper triangle.
      values[entries_[k].place] = T(at(h_, k) - shift * at(s_, k));
    }
  }
  factor.factorise();
}

void HeldPencil::multiply(double a, Complex b, std::span<const Probes> x, std::span<Probes> y) const {
  const auto add = [](Probes& sum, Complex value, const Probes& term) {
    for (std::size_t c = 0; c < sum.size(); ++c) sum[c] += value * term[c];
  };
  for (std::size_t k = 0; k < entries_.size(); ++k) {
    const auto [row, column, place] = entries_[k];
    const Complex value = a * at(h_, k) + b * at(s_, k);
    add(y[row], value, x[column]);
    if (parts_ == 1 && row != column) add(y[column], value, x[row]);
  }
}

double HeldPencil::norm_of(std::vector<Probes>& terms) const {
  analysis_.sum_shared(as_reals(terms));
  double squares = 0;
  for (PetscInt row = 0; analysis_.counts(row); ++row) {
    for (const Complex value : terms[row]) squares += std::norm(value);
  }
  return std::sqrt(petsc::sum(analysis_.group(), squares) / std::tuple_size_v<Probes>);
}

/// One step of iterative refinement. With F the factor's inverse and R = I - (H - z S) F, the error G - F is
/// F R (I - R)^-1, and probes of random phases measure the norms and the trace.
template <class T>
Inaccuracy HeldPencil::probe(factor::Factor<T>& factor, Complex pole) {
  constexpr double count = std::tuple_size_v<Probes>;
  if (probes_.empty()) {
    probes_.resize(analysis_.n());
    auto draw = static_cast<std::uint64_t>(petsc::rank(analysis_.group())) << 40;
    for (PetscInt row = 0; analysis_.counts(row); ++row) {
      for (Complex& value : probes_[row]) value = std::polar(1.0, 2 * std::numbers::pi * uniform_hash(draw++));
    }
  }
  std::vector<Probes> x = probes_;
  solve(factor, x);
  std::vector<Probes> error = probes_;
  multiply(-1, pole, x, error);
  const double residual = norm_of(x = error);
  solve(factor, error);
  std::ranges::fill(x, Probes{});
  multiply(0, 1, error, x);
  const double noise = norm_of(x) / std::sqrt(count);

  std::vector<Complex> sums(2);
  for (PetscInt row = 0; analysis_.counts(row); ++row) {
    for (std::size_t c = 0; c < Probes().size(); ++c) {
      sums[0] += std::norm(error[row][c]) / count;
      sums[1] += std::conj(probes_[row][c]) * x[row][c] / count;
    }
  }
  petsc::sum_in_place(analysis_.group(), as_reals(sums));
  const double room = 1 - unseen * residual;
  Inaccuracy found{unseen * std::sqrt(sums[0].real()) / room, (std::abs(sums[1]) + unseen * noise) / room};
  if (!(room > 0 && std::isfinite(found.matrix))) found = {infinity, infinity};
  petsc::broadcast(analysis_.group(), found);  // The ranks of a group must decide alike.
  return found;
}

template <class T>
std::optional<SelectedInverse> HeldPencil::invert(factor::Factor<T>& factor, Complex pole,
                                                  std::optional<Inaccuracy> limit) {
  factorise(factor, pole);
  Inaccuracy error = probe(factor, pole);
  if (limit && !error.is_within(*limit)) return std::nullopt;
  factor.invert();

  // The probes do not see the round-off of the inversion itself. That shows on the diagonal of (H - z S) G - I, which
  // needs only the entries at hand. The pivots, which are at least as large as the pole is high, carry it to G.
  using Kept = std::conditional_t<std::is_same_v<T, factor::SingleComplex>, T, Complex>;
  std::vector<Kept> g(entries_.size());
  std::ranges::transform(entries_, g.begin(), [values = factor.values()](const auto& each) {
    return factor::converted<Kept>(values[each.place]);
  });
  std::vector<std::array<Complex, 2>> diagonals(analysis_.n());  // Of H G and S G.
  for (std::size_t k = 0; k < entries_.size(); ++k) {
    const auto add_to = [&, value = Complex(g[k])](std::array<Complex, 2>& sums) {
      sums = {sums[0] + std::conj(at(h_, k)) * value, sums[1] + std::conj(at(s_, k)) * value};
    };
    add_to(diagonals[entries_[k].column]);
    if (parts_ == 1 && entries_[k].row != entries_[k].column) add_to(diagonals[entries_[k].row]);
  }
  analysis_.sum_shared(as_reals(diagonals));
  std::complex<long double> trace = 0;
  std::vector<Complex> sums(3);
  for (PetscInt row = 0; analysis_.counts(row); ++row) {
    const Complex missed = (diagonals[row][0] - pole * diagonals[row][1] - 1.0) / pole.imag();
    sums = {Complex(trace += diagonals[row][1]), sums[1] + std::norm(missed), sums[2] + missed};
  }
  petsc::sum_in_place(analysis_.group(), as_reals(sums));
  const double norm = std::sqrt(sums[1].real());
  error = {error.matrix + norm, error.trace + std::abs(sums[2]) + unseen * norm};
  petsc::broadcast(analysis_.group(), error);
  if (limit && !error.is_within(*limit, leniency)) return std::nullopt;
  return SelectedInverse{std::move(g), sums[0], error};
}

template void HeldPencil::factorise(factor::Factor<double>&, Complex) const;
template void HeldPencil::factorise(factor::Factor<Complex>&, Complex) const;
template Inaccuracy HeldPencil::probe(factor::Factor<Complex>&, Complex);
template std::optional<SelectedInverse> HeldPencil::invert(factor::Factor<Complex>&, Complex,
                                                           std::optional<Inaccuracy>);
template std::optional<SelectedInverse> HeldPencil::invert(factor::Factor<factor::SingleComplex>&, Complex,
                                                           std::optional<Inaccuracy>);
template std::optional<SelectedInverse> HeldPencil::invert(factor::Factor<factor::QuadComplex>&, Complex,
                                                           std::optional<Inaccuracy>);

}  // namespace ldm::function
