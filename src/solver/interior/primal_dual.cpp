#include "solver/interior/primal_dual.hpp"

#include <atomic>
#include <numbers>

#include "function/krylov/probes.hpp"
#include "petsc/comm.hpp"
#include "petsc/flush_to_zero.hpp"
#include "petsc/round_off.hpp"
#include "petsc/threads.hpp"

namespace ldm::solver::interior {
namespace {

// The usual values of such methods, none of them fitted.
/// A step goes this share of the way to the edge of the cone, which is found to within the second factor.
constexpr double step_share = 0.9;
constexpr double backtrack = 0.97;
constexpr double least_step = 1e-3;
/// A step aims at no less than this share of the barrier. Far from the central path, P converges only as its root.
constexpr double least_centring = 0.1;
/// Relative, on the diagonal of the Newton matrix: it outweighs the round-off in a pivot, and refinement undoes it.
constexpr double regularisation = 10 * round_off;
/// A step is refined until its residuals are this share of the barrier, when they cost little beside the gap.
constexpr double allowed_residual = 0.1;
constexpr int most_refinements = 4;

constexpr std::array<double, 2> signs{1, -1};

/// Room for the work on one clique.
Square scratch(int which, PetscInt rows, PetscInt columns) {
  thread_local std::array<std::vector<double>, 3> rooms;
  return factor::packed_in(rooms[which], rows, columns);
}

/// Calls visit(i, j, count) down each column from the diagonal, as Cover::entries goes.
template <class Visit>
void for_lower(PetscInt size, Visit visit) {
  for (PetscInt j = 0, count = 0; j < size; ++j) {
    for (PetscInt i = j; i < size; ++i) visit(i, j, count++);
  }
}

template <class Block>
Square gathered(const std::array<Values, 2>& z, const Block& b) {
  const Square a = scratch(0, b.x.rows, b.x.rows);
  for_lower(a.rows, [&](PetscInt i, PetscInt j, PetscInt k) { a(i, j) = a(j, i) = z[b.cone][b.entries[k]]; });
  return a;
}

/// It leaves L D L' in `a`.
bool is_positive(Square a) {
  factor::factorise_block(a);
  for (PetscInt i = 0; i < a.rows; ++i) {
    if (!(a(i, i) > 0)) return false;
  }
  return true;
}

/// out -= the symmetric part of A B C. B is used up.
void subtract_product(Square a, Square b, Square c, Square out) {
  const Square half = scratch(1, a.rows, a.rows);
  factor::gemm(0.5, a, 'N', b, 'N', 0, half);
  factor::gemm(1, half, 'N', c, 'N', 0, b);
  for_lower(a.rows, [&](PetscInt i, PetscInt j, PetscInt) { out(j, i) = out(i, j) -= b(i, j) + b(j, i); });
}

void advance(std::vector<double>& from, const std::vector<double>& to, double length) {
  for (std::size_t k = 0; k < from.size(); ++k) from[k] += length * (to[k] - from[k]);
}

}  // namespace

/// Entry e has the unknowns 2e, which is -dT / 2, and 2e + 1, which is dV times half the share of the entry's mirror
/// pair. That makes the Newton matrix symmetric. Entry 0 is on the diagonal and has no T, so unknown 0 is -dmu / 4.
std::vector<PetscInt> PrimalDual::unknowns(PetscInt clique) const {
  std::vector<PetscInt> list;
  for (const PetscInt e : cover_.entries(clique)) list.push_back(2 * cover_.number(e) + 1);
  for (const PetscInt e : cover_.entries(clique)) {
    if (has_t(e)) list.push_back(2 * cover_.number(e));
  }
  if (programme_.trace) list.push_back(0);
  return list;
}

PrimalDual::PrimalDual(const Cover& cover, Programme programme)
    : cover_(cover),
      programme_(std::move(programme)),
      newton_(cover.space().comm(), cover.runs(),
              {[this](PetscInt clique) { return unknowns(clique); },
               [&](PetscInt unknown) {
                 const Cover::Place& place = cover.place_of_number(unknown / 2);
                 return std::array{place.first, unknown == 0 ? cover.cliques() - 1 : place.last};
               },
               2 * petsc::sum(cover.space().comm(), cover.owned())}) {
  for (PetscInt k = cover.runs().front(); k < cover.runs().back(); ++k) {
    offsets_.push_back(offsets_.back() + cover.rows(k) * cover.rows(k));
  }
  degree_ = cover.sum([&](PetscInt e) { return programme_.bound[e] > 0 ? 1 : 0; });
  for (PetscInt k = 0; k < cover.cliques(); ++k) degree_ += 2 * static_cast<double>(cover.rows(k));
}

double PrimalDual::bytes() const {
  constexpr double blocks = 6;
  constexpr double vectors = 30;  // at the peak, with the caller's
  return newton_.bytes() + (blocks * static_cast<double>(offsets_.back()) + vectors * cover_.size()) * sizeof(double);
}

/// For each cone, a Kronecker product takes m^4 flops, and ten products and five factorisations 22 m^3.
double PrimalDual::flops() const {
  double sum = newton_.flops();
  for (PetscInt k = cover_.runs().front(); k < cover_.runs().back(); ++k) {
    const auto size = static_cast<double>(cover_.rows(k));
    sum += 2 * (size + 22) * std::pow(size, 3);
  }
  return sum;
}

/// Calls body(block, thread) for this rank's.
template <class Body>
void PrimalDual::for_each_block(Body body) const {
  const auto runs = cover_.runs();
  const auto threads = static_cast<PetscInt>(runs.size()) - 1;
  const auto bound = [&](std::size_t task) {
    return runs.front() + static_cast<PetscInt>(task * (runs.back() - runs.front()) / threads);
  };
  petsc::parallel_for(static_cast<int>(threads), threads, [&](std::size_t task, int) {
    const petsc::FlushToZero flushing;
    for (PetscInt k = bound(task), end = bound(task + 1); k < end; ++k) {
      for (const int cone : {0, 1}) body(block(cone, k), task);
    }
  });
}

PrimalDual::CliqueBlock PrimalDual::block(int cone, PetscInt clique) const {
  const auto of = [&, size = cover_.rows(clique)](const std::array<std::vector<double>, 2>& blocks) {
    return factor::packed(const_cast<double*>(&blocks[cone][offsets_[clique - cover_.runs().front()]]), size, size);
  };
  return {cone, cover_.entries(clique), of(primal_.blocks), of(goal_.blocks), of(inverses_)};
}

PrimalDual::Slacks PrimalDual::slacks(const Multipliers& dual, double h_factor) const {
  Slacks z{Values(cover_.size()), dual.v};
  for (PetscInt e = 0; e < cover_.size(); ++e) {
    const double shift = cover_.place(e).is_diagonal() ? dual.mu * programme_.weight[e] : dual.t[e];
    z[0][e] = h_factor * programme_.h[e] - shift + dual.v[e];
  }
  return z;
}

Values PrimalDual::sum(Square CliqueBlock::*which, int cone) const {
  Values total(cover_.size());
  for (PetscInt k = cover_.runs().front(); k < cover_.runs().back(); ++k) {
    const CliqueBlock b = block(cone, k);
    for_lower(b.x.rows, [&](PetscInt i, PetscInt j, PetscInt count) { total[b.entries[count]] += (b.*which)(i, j); });
  }
  cover_.add_up(total);
  return total;
}

void PrimalDual::allocate() {
  for (auto* blocks : {&primal_.blocks, &inverses_}) blocks->fill(std::vector<double>(offsets_.back()));
  primal_.parts.fill(Values(cover_.size()));
  goal_ = primal_;
  dual_ = move_ = {Values(cover_.size()), Values(cover_.size()), 0};
}

void PrimalDual::start() {
  allocate();
  const auto is_diagonal = [&](PetscInt e) { return cover_.place(e).is_diagonal(); };
  const double states = cover_.sum([&](PetscInt e) { return is_diagonal(e) ? programme_.weight[e] : 0; });
  const double filling = programme_.trace.value_or(states / 2) / states;
  const Values reach = cover_.row_sums(programme_.h);
  double radius = 1;
  for (PetscInt e = 0; e < cover_.size(); ++e) radius = std::max(radius, reach[e] / programme_.weight[e]);
  // Both Z outweigh H, in the ratio that makes X Z_1 = Y Z_2.
  const double product =
      2 * (petsc::max(cover_.space().comm(), radius) + std::abs(programme_.mu)) * std::max(filling, 1 - filling);
  dual_.mu = programme_.trace ? product / (1 - filling) - product / filling : programme_.mu;
  for (PetscInt e = 0; e < cover_.size(); ++e)
    dual_.v[e] = is_diagonal(e) ? programme_.weight[e] * product / (1 - filling) : 0;

  const auto set_diagonals = [&](auto value) {
    for_each_block([&](const CliqueBlock& b, std::size_t) {
      for_lower(b.x.rows, [&](PetscInt i, PetscInt j, PetscInt count) {
        b.x(i, j) = i == j ? value(b.cone, b.entries[count]) : 0;
      });
    });
  };
  set_diagonals([](int, PetscInt) { return 1.0; });
  const Values counts = sum(0);
  set_diagonals([&](int cone, PetscInt e) { return (cone == 0 ? filling : 1 - filling) / counts[e]; });
  for (PetscInt e = 0; e < cover_.size(); ++e) {
    const auto [row, column] = cover_.ends(e);
    const double own = product * programme_.weight[e] / std::sqrt(counts[row] * counts[column]);
    primal_.parts[0][e] = primal_.parts[1][e] = programme_.bound[e] > 0 ? own / (2 * programme_.bound[e]) : 0;
  }
  invert_slacks();
  barrier_ = barrier_after({0, 0});
}

void PrimalDual::resume(Multipliers dual, double barrier) {
  allocate();
  dual_ = std::move(dual);
  if (!programme_.trace) dual_.mu = programme_.mu;
  for (PetscInt e = 0; e < cover_.size(); ++e) {
    if (!cover_.place(e).is_fill && !(std::abs(dual_.t[e]) < programme_.bound[e])) dual_.t[e] = 0;
  }
  // A larger diagonal of V raises both Z.
  for (barrier_ = barrier; !invert_slacks(); barrier_ *= 2) {
    if (!std::isfinite(barrier_)) return start();
    for (PetscInt e = 0; e < cover_.size(); ++e) dual_.v[e] += cover_.place(e).is_diagonal() ? barrier_ : 0;
  }
  aim_at(barrier_, false);
  primal_ = goal_;
  is_feasible_ = false;
}

bool PrimalDual::invert_slacks() {
  const Slacks z = slacks(dual_, 1);
  std::atomic<bool> fails = false;
  for_each_block([&](const CliqueBlock& b, std::size_t) {
    const Square inverse = b.inverse;
    const Square l = gathered(z, b);
    if (!is_positive(l)) fails = true;
    for_lower(l.rows, [&](PetscInt i, PetscInt j, PetscInt) { inverse(i, j) = inverse(j, i) = i == j ? 1 : 0; });
    factor::divide_from_right(inverse, l, 'T');
    for_lower(l.rows, [&](PetscInt i, PetscInt j, PetscInt) { inverse(j, i) /= l(i, i); });
    factor::divide_from_right(inverse, l, 'N');
    for_lower(l.rows, [&](PetscInt i, PetscInt j, PetscInt) { inverse(j, i) = inverse(i, j); });
  });
  return !petsc::any(cover_.space().comm(), fails);
}

double PrimalDual::barrier_after(Lengths lengths) const {
  const Slacks z = slacks(dual_, 1);
  const Slacks dz = slacks(move_, 0);
  constexpr std::size_t apart = 8;  // Each thread has a cache line.
  std::vector<double> totals(apart * cover_.runs().size());
  const auto along = [&](double from, double to) { return from + lengths.primal * (to - from); };
  for_each_block([&](const CliqueBlock& b, std::size_t thread) {
    double product = 0;
    for_lower(b.x.rows, [&](PetscInt i, PetscInt j, PetscInt count) {
      const PetscInt e = b.entries[count];
      product += (i == j ? 1 : 2) * along(b.x(i, j), b.goal(i, j)) * (z[b.cone][e] + lengths.dual * dz[b.cone][e]);
    });
    totals[apart * thread] += product;
  });
  double total = std::accumulate(totals.begin(), totals.end(), 0.0);
  for (PetscInt e = 0; e < cover_.owned(); ++e) {
    for (const int part : {0, 1}) {
      const double slack = programme_.bound[e] + signs[part] * (dual_.t[e] + lengths.dual * move_.t[e]);
      total += 2 * along(primal_.parts[part][e], goal_.parts[part][e]) * slack;
    }
  }
  return petsc::sum(cover_.space().comm(), total) / degree_;
}

/// With M_1 and M_2 the symmetric Kronecker products of X and Y with their inverse Z, and D from the parts of P, it is
/// [M_1 + D, M_1; M_1, M_1 + M_2], bordered by the row of mu.
void PrimalDual::add_element(PetscInt clique, std::span<const PetscInt> places, Square front) const {
  const auto entries = cover_.entries(clique);
  const auto count = static_cast<PetscInt>(entries.size());
  const PetscInt size = cover_.rows(clique);
  const auto add = [&](PetscInt i, PetscInt j, double value) { front(std::max(i, j), std::min(i, j)) += value; };
  thread_local std::vector<PetscInt> of_t;  // -1 for an entry without one
  of_t.clear();
  PetscInt next = count;
  for (const PetscInt e : entries) of_t.push_back(has_t(e) ? places[next++] : -1);
  const PetscInt* const t_place = of_t.data();
  const Square m = scratch(2, count, 2);
  const double weight = programme_.weight[entries[0]];
  const std::array blocks{block(0, clique), block(1, clique)};

  for_lower(size, [&](PetscInt k, PetscInt l, PetscInt f) {
    for (const int cone : {0, 1}) {
      const Square x = blocks[cone].x;
      const Square w = blocks[cone].inverse;
      double* out = m.column(cone) + f - (k - l);
      for (PetscInt j = l; j < size; out += size - j++) {
        const std::array by{w(j, l), w(j, k), x(j, l), x(j, k)};
#pragma omp simd
        for (PetscInt i = j; i < size; ++i)
          out[i - j] = x(i, k) * by[0] + x(i, l) * by[1] + w(i, k) * by[2] + w(i, l) * by[3];
      }
    }
    add(places[f], places[f], (1 + regularisation) * (m(f, 0) + m(f, 1)));
    for (PetscInt e = f + 1; e < count; ++e) {
      add(places[e], places[f], m(e, 0) + m(e, 1));
      if (t_place[e] >= 0) add(t_place[e], places[f], m(e, 0));
    }
    if (t_place[f] >= 0) {
      const PetscInt entry = entries[f];
      double stiffness = 0;
      for (const int part : {0, 1}) {
        if (programme_.bound[entry] > 0 && cover_.place(entry).first == clique)
          stiffness += 2 * primal_.parts[part][entry] / (programme_.bound[entry] + signs[part] * dual_.t[entry]);
      }
      add(t_place[f], t_place[f], (1 + regularisation) * m(f, 0) + stiffness);
      add(places[f], t_place[f], m(f, 0));
      for (PetscInt e = f + 1; e < count; ++e) {
        add(places[e], t_place[f], m(e, 0));
        if (t_place[e] >= 0) add(t_place[e], t_place[f], m(e, 0));
      }
    }
  });
  if (!programme_.trace) return;
  const Square product = scratch(1, size, size);
  factor::gemm(2 * weight, blocks[0].x, 'N', blocks[0].inverse, 'N', 0, product);
  for_lower(size, [&](PetscInt i, PetscInt j, PetscInt e) {
    const double value = product(i, j) + product(j, i);
    add(places.back(), places[e], value);
    if (t_place[e] >= 0) add(places.back(), t_place[e], value);
    if (i == j) add(places.back(), places.back(), (1 + regularisation) * weight * value);
  });
}

/// The goal becomes barrier Z^-1, less the second-order term of the present step if it `corrects`, and the dual stays.
void PrimalDual::aim_at(double barrier, bool corrects) {
  const Slacks dz = slacks(move_, 0);
  for_each_block([&](const CliqueBlock& b, std::size_t) {
    const Square dx = scratch(2, b.x.rows, b.x.rows);
    for (PetscInt i = 0; i < dx.rows * dx.rows; ++i)
      dx.data[i] = std::exchange(b.goal.data[i], barrier * b.inverse.data[i]) - b.x.data[i];
    if (corrects) subtract_product(dx, gathered(dz, b), b.inverse, b.goal);
  });
  for (PetscInt e = 0; e < cover_.size(); ++e) {
    for (int part = 0; part < 2 && programme_.bound[e] > 0; ++part) {
      double& goal = goal_.parts[part][e];
      const double second_order = corrects ? (goal - primal_.parts[part][e]) * signs[part] * move_.t[e] : 0;
      goal = (barrier / 2 - second_order) / (programme_.bound[e] + signs[part] * dual_.t[e]);
    }
  }
  move_ = {Values(cover_.size()), Values(cover_.size()), 0};
}

/// Of the goal, by this rank's unknowns.
std::vector<double> PrimalDual::residuals() const {
  const Values p = sum(&CliqueBlock::goal, 0);
  const Values holes = sum(&CliqueBlock::goal, 1);
  std::vector<double> found(2 * static_cast<std::size_t>(cover_.owned()));
  for (PetscInt e = 0; e < cover_.owned(); ++e) {
    found[2 * e] = has_t(e) ? p[e] - goal_.parts[0][e] + goal_.parts[1][e] : 0;
    found[2 * e + 1] = p[e] + holes[e] - (cover_.place(e).is_diagonal() ? 1 : 0);
  }
  const double trace =
      cover_.sum([&](PetscInt e) { return cover_.place(e).is_diagonal() ? programme_.weight[e] * p[e] : 0; });
  if (cover_.first_number() == 0 && !found.empty()) found[0] = trace - programme_.trace.value_or(trace);
  return found;
}

/// The goal follows a change of Z_1 and Z_2, to first order.
void PrimalDual::follow(const Slacks& dz) {
  for_each_block([&](const CliqueBlock& b, std::size_t) { subtract_product(b.x, gathered(dz, b), b.inverse, b.goal); });
}

/// Moves the dual so that the goal loses these residuals. The goal is updated, not made anew, so that the round-off of
/// a large move spoils only its centring, and the next correction can mend its feasibility.
void PrimalDual::correct(std::vector<double> residuals) {
  newton_.solve(residuals, 2 * cover_.first_number());
  const double own_mu = cover_.first_number() == 0 && !residuals.empty() ? -4 * residuals[0] : 0;
  Multipliers change{Values(cover_.size()), Values(cover_.size()), petsc::sum(cover_.space().comm(), own_mu)};
  for (PetscInt e = 0; e < cover_.owned(); ++e) {
    change.t[e] = has_t(e) ? -2 * residuals[2 * e] : 0;
    change.v[e] = (cover_.place(e).is_diagonal() ? 4 : 2) * residuals[2 * e + 1];
  }
  cover_.spread(change.t);
  cover_.spread(change.v);
  follow(slacks(change, 0));
  for (PetscInt e = 0; e < cover_.size(); ++e) {
    for (int part = 0; part < 2 && programme_.bound[e] > 0; ++part) {
      goal_.parts[part][e] -=
          primal_.parts[part][e] * signs[part] * change.t[e] / (programme_.bound[e] + signs[part] * dual_.t[e]);
    }
    move_.t[e] += change.t[e];
    move_.v[e] += change.v[e];
  }
  move_.mu += change.mu;
}

/// Most cliques allow the step that those before them did, which one factorisation shows.
PrimalDual::Lengths PrimalDual::longest_steps(double share) const {
  const Slacks z = slacks(dual_, 1);
  const Slacks dz = slacks(move_, 0);
  std::vector<Lengths> found(cover_.runs().size(), {1 / share, 1 / share});
  const auto shorten = [](double& length, auto is_inside) {
    while (length > least_step && !is_inside(length)) length *= backtrack;
  };
  for_each_block([&](const CliqueBlock& b, std::size_t thread) {
    const Square trial = scratch(0, b.x.rows, b.x.rows);
    shorten(found[thread].primal, [&](double length) {
      for (PetscInt i = 0; i < b.x.rows * b.x.rows; ++i)
        trial.data[i] = b.x.data[i] + length * (b.goal.data[i] - b.x.data[i]);
      return is_positive(trial);
    });
    shorten(found[thread].dual, [&](double length) {
      for_lower(trial.rows, [&](PetscInt i, PetscInt j, PetscInt e) {
        trial(i, j) = z[b.cone][b.entries[e]] + length * dz[b.cone][b.entries[e]];
      });
      return is_positive(trial);
    });
  });
  Lengths least{std::ranges::min(found, {}, &Lengths::primal).primal, std::ranges::min(found, {}, &Lengths::dual).dual};
  for (PetscInt e = 0; e < cover_.owned(); ++e) {
    for (int part = 0; part < 2 && programme_.bound[e] > 0; ++part) {
      const double now = primal_.parts[part][e];
      shorten(least.primal, [&](double length) { return now + length * (goal_.parts[part][e] - now) > 0; });
      shorten(least.dual, [&](double length) {
        return programme_.bound[e] + signs[part] * (dual_.t[e] + length * move_.t[e]) > 0;
      });
    }
  }
  MPI_Comm comm = cover_.space().comm();
  return {share * petsc::min(comm, least.primal), share * petsc::min(comm, least.dual)};
}

void PrimalDual::factorise() {
  cover_.space().work.flops += flops();
  newton_.factorise(
      [this](PetscInt clique, std::span<const PetscInt> places, Square front) { add_element(clique, places, front); });
}

Values PrimalDual::response() {
  factorise();
  Slacks change{Values(cover_.size()), Values(cover_.size())};
  const int copies = cover_.space().multiplicity();  // The noise keeps the real form of a complex H.
  for (PetscInt e = 0; e < cover_.size(); ++e) {
    const Cover::Place& place = cover_.place(e);
    const std::int64_t i = place.row / copies;
    const std::int64_t j = place.column / copies;
    const double noise = 2 * function::uniform_hash((i + j) * (i + j) + std::abs(i - j)) - 1;
    change[0][e] = barrier_ * noise * (place.is_diagonal() ? 1 : programme_.h[e] / programme_.weight[e]);
  }
  goal_ = primal_;
  follow(change);
  correct(residuals());
  return sum(&CliqueBlock::goal, 0);
}

bool PrimalDual::step() {
  const tile::Logged logged(tile::Event::update);
  MPI_Comm comm = cover_.space().comm();
  factorise();
  // The predictor aims at the optimum, and how far it gets sets the aim of the corrector.
  double centring = 1;
  if (is_feasible_) {
    aim_at(0, false);
    correct(residuals());
    centring = std::clamp(std::pow(barrier_after(longest_steps(1)) / barrier_, 2), least_centring, 1.0);
  }
  aim_at(centring * barrier_, is_feasible_);
  double former = std::numeric_limits<double>::infinity();
  for (int pass = 0; pass <= most_refinements; ++pass) {
    std::vector<double> left = residuals();
    double largest = 0;
    // That of the trace is a sum over all rows.
    for (std::size_t k = 0; k < left.size(); ++k)
      largest =
          std::max(largest, std::abs(left[k]) / (k == 0 && cover_.first_number() == 0 ? cover_.space().states() : 1));
    largest = petsc::max(comm, largest);
    if (pass > 0 && (largest < allowed_residual * barrier_ || largest > former / 2)) break;
    former = largest;
    correct(std::move(left));
  }

  const Lengths lengths = longest_steps(step_share);
  if (std::min(lengths.primal, lengths.dual) <= least_step) return false;
  barrier_ = barrier_after(lengths);
  for (const int side : {0, 1}) {
    advance(primal_.blocks[side], goal_.blocks[side], lengths.primal);
    advance(primal_.parts[side], goal_.parts[side], lengths.primal);
  }
  for (PetscInt e = 0; e < cover_.size(); ++e) {
    dual_.t[e] += lengths.dual * move_.t[e];
    dual_.v[e] += lengths.dual * move_.v[e];
  }
  dual_.mu += lengths.dual * move_.mu;
  is_feasible_ = is_feasible_ || lengths.primal > backtrack;
  return barrier_ > 0 && invert_slacks();
}

/// On a chordal pattern, positive cliques make <Z, P> >= 0 for every positive P. On a ring they must have some to
/// spare. Let an angle a_i go from 0 to pi / 2 and back, resting for w rows at each, and let C_ij = cos(a_i - a_j).
/// Then P C, entry by entry, is a sum of positive matrices on two arcs, which are chordal, and <Z, P> = <Z / C, P C>.
/// So it is enough that Z / C has positive windows. In one with the inverse W, |x_i x_j| <= sqrt(W_ii W_jj) x'Zx, so it
/// is enough that the sum of |Z_ij| sqrt(W_ii W_jj) (1 / C_ij - 1) is at most 1. Let the angle turn by t_k <= 1 / w
/// after row k. Then 1 / C_ij - 1 is at most (1 / cos 1 - 1) |i - j| times the sum of t_k^2 between i and j, and each k
/// gets an equal share of the 1. The two rests forgo at most 2 of the sum of all t_k.
bool PrimalDual::dual_is_feasible() const {
  if (!cover_.is_ring()) return true;
  const auto runs = cover_.runs();
  double width = 0;
  for (PetscInt k = 0; k < cover_.cliques(); ++k) width = std::max(width, static_cast<double>(cover_.rows(k) - 1));
  const Slacks z = slacks(dual_, 1);
  std::array<double, 2> angles{};
  std::vector<double> rises;  // Of the factor of t_k^2, from one k to the next.
  for (const int cone : {0, 1}) {
    Values turns(cover_.size());  // Between neighbouring rows, if this rank has all their windows.
    for (PetscInt k = runs.front(); k < runs.back(); ++k) {
      const Square w = block(cone, k).inverse;
      const auto entries = cover_.entries(k);
      rises.assign(w.rows, 0);
      double factor = 0;
      for (PetscInt j = 0, first = 0; j + 1 < w.rows; first += w.rows - j++) {
        for (PetscInt d = 1; j + d < w.rows; ++d) {
          const double term = 2 * std::abs(z[cone][entries[first + d]]) * std::sqrt(w(j, j) * w(j + d, j + d)) * d;
          rises[j] += term;
          rises[j + d] -= term;
        }
        factor += rises[j];
        const double turn = 1 / std::sqrt(std::max(width * width, (1 / std::cos(1.0) - 1) * factor * (w.rows - 1)));
        const PetscInt e = entries[first + 1];
        if (cover_.place(e).last < runs.back()) turns[e] = cover_.place(e).first == k ? turn : std::min(turns[e], turn);
      }
    }
    angles[cone] = std::reduce(turns.begin(), turns.end());
  }
  petsc::sum_in_place(cover_.space().comm(), angles);
  return std::min(angles[0], angles[1]) >= std::numbers::pi + 2;
}

}  // namespace ldm::solver::interior
