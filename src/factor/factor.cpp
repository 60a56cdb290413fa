#include "factor/factor.hpp"

#include <algorithm>

#include "petsc/flush_to_zero.hpp"
#include "petsc/threads.hpp"

namespace ldm::factor {
namespace {

/// Rows of a panel that stay in the cache while a triangle is solved for them.
constexpr PetscInt rows_at_once = 192;

/// Calls body(task, thread) for each.
template <class Body>
void share(std::size_t threads, std::size_t tasks, Body body) {
  if (threads > 1 && tasks > 1) {
    return petsc::parallel_for(static_cast<int>(threads), tasks, [&](std::size_t task, int thread) {
      const petsc::FlushToZero flushing;
      body(task, thread);
    });
  }
  for (std::size_t task = 0; task < tasks; ++task) body(task, 0);
}

template <class T, class Body>
void share_rows(std::size_t threads, View<T> panel, Body body) {
  share(threads, (panel.rows + rows_at_once - 1) / rows_at_once, [&](std::size_t task, int) {
    const PetscInt begin = static_cast<PetscInt>(task) * rows_at_once;
    body(begin, std::min(begin + rows_at_once, panel.rows));
  });
}

/// The upper triangle of a square becomes the transposed lower one of another.
template <class T>
void mirror(View<T> from, View<T> to) {
  for (PetscInt j = 0; j < from.columns; ++j) {
    for (PetscInt i = j + 1; i < from.columns; ++i) to(j, i) = from(i, j);
  }
}

/// to = from diag(factor(j))
template <class T, class Scale>
void scale_columns(View<T> from, View<T> to, Scale factor_of) {
  for (PetscInt j = 0; j < from.columns; ++j) {
    std::transform(from.column(j), from.column(j) + from.rows, to.column(j),
                   [factor = factor_of(j)](T value) { return value * factor; });
  }
}

}  // namespace

template <class T>
Factor<T>::Factor(const Analysis& analysis, Form form, int threads, void* room, Effort& effort)
    : analysis_(analysis),
      form_(form),
      schedule_(analysis.schedule(threads)),
      work_(threads),
      values_(static_cast<T*>(room), analysis.size(sides_)),
      effort_(effort),
      fronts_(analysis, form, values_.data(), border(0), effort) {}

template <class T>
View<T> Factor<T>::panel(PetscInt node, int side) const {
  const Supernode& own = analysis_.supernodes().nodes[node];
  return {values_.data() + analysis_.start(node, side), own.height, own.width,
          node < analysis_.own_supernodes() ? own.height : analysis_.border()};
}

template <class T>
View<T> Factor<T>::border(int side) const {
  return packed(values_.data() + analysis_.start(analysis_.own_supernodes(), side), analysis_.border(),
                analysis_.border());
}

template <class T>
bool Factor<T>::locate(const Link& link, Workspace& work) const {
  const auto wanted = analysis_.supernodes().rows(link.source).subspan(link.begin);
  const auto rows = analysis_.supernodes().rows(link.target);
  work.places.resize(wanted.size());
  auto next = rows.begin() + (link.target < analysis_.own_supernodes() ? wanted.front() - rows.front() : 0);
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    // The row is seldom far ahead.
    for (std::ptrdiff_t stride = 1; *next < wanted[k]; stride *= 2) {
      if (stride >= rows.end() - next || next[stride] > wanted[k]) stride = 1;
      next += stride;
    }
    work.places[k] = static_cast<PetscInt>(next++ - rows.begin());
  }
  return work.places.back() - work.places.front() + 1 == std::ssize(wanted);
}

template <class T>
template <class Add>
void Factor<T>::add_over(std::span<const Link> links, View<T> total, std::span<Workspace> team, Add add) {
  share(team.size(), links.size(), [&](std::size_t k, int thread) {
    Workspace& work = team[thread];
    const View<T> sum = thread == 0 ? total : packed_in(work.own_sum, total.rows, total.columns);
    if (thread > 0 && !std::exchange(work.has_sum, true)) std::fill(sum.data, sum.column(sum.columns), T{});
    add(links[k], sum, work);
  });
  for (Workspace& work : team.subspan(1)) {
    if (!std::exchange(work.has_sum, false)) continue;
    const View<T> sum = packed_in(work.own_sum, total.rows, total.columns);
    share(team.size(), total.columns, [&](std::size_t j, int) {
      const auto column = static_cast<PetscInt>(j);
      std::transform(sum.column(column), sum.column(column) + sum.rows, total.column(column), total.column(column),
                     std::plus());
    });
  }
}

template <class T>
void Factor<T>::clear() {
  share(work_.size(), work_.size(), [&](std::size_t k, int) {
    std::fill(values_.data() + values_.size() * k / work_.size(),
              values_.data() + values_.size() * (k + 1) / work_.size(), T{});
  });
}

template <class T>
void Factor<T>::factorise() {
  const petsc::FlushToZero flushing;
  share(work_.size(), schedule_.subtrees.size(), [&](std::size_t k, int thread) {
    const auto [begin, end] = schedule_.subtrees[k];
    for (PetscInt node = begin; node < end; ++node) factorise(node, {&work_[thread], 1});
  });
  for (const PetscInt node : schedule_.top) factorise(node, work_);
  effort_.multiplications += sides_ * analysis_.multiplications();
  if (sides_ > 1) mirror(border(1), border(0));
  fronts_.factorise(static_cast<int>(work_.size()));
}

/// Left-looking: the panel loses L D U of each descendant that reaches it, and is then factorised.
template <class T>
void Factor<T>::factorise(PetscInt node, std::span<Workspace> team) {
  for (int side = 0; side < sides_; ++side) {
    add_over(analysis_.links_down(node), panel(node, side), team,
             [&](const Link& link, View<T> sum, Workspace& work) { update(link, sum, side, work); });
  }
  if (node >= analysis_.own_supernodes()) return;

  const PetscInt width = panel(node, 0).columns;
  std::array diagonals{panel(node, 0).row_range(0, width), panel(node, other(0)).row_range(0, width)};
  if (form_ == Form::general) mirror(diagonals[1], diagonals[0]);
  if (form_ == Form::hermitian) diagonals[1] = packed_in(team.front().result, width, width);
  factorise_block(diagonals[0], form_);
  for (PetscInt j = 0; form_ != Form::symmetric && j < width; ++j) {
    const T inverse = reciprocal(diagonals[0](j, j));
    for (PetscInt i = j + 1; i < width; ++i) diagonals[1](i, j) = diagonals[0](j, i) * inverse;
  }
  for (int side = 0; side < sides_; ++side) {
    const View<T> below = panel(node, side).row_range(width, panel(node, side).rows);
    share_rows(team.size(), below, [&](PetscInt begin, PetscInt end) {
      const View<T> rows = below.row_range(begin, end);
      divide_from_right(rows, diagonals[1 - side], 'T');
      scale_columns(rows, rows, [&](PetscInt j) { return reciprocal(diagonals[0](j, j)); });
    });
  }
}

template <class T>
void Factor<T>::update(const Link& link, View<T> sum, int side, Workspace& work) const {
  const View<T> source = panel(link.source, 0);
  const View<T> left = panel(link.source, side).row_range(link.begin, source.rows);
  const View<T> right = packed_in(work.scaled, link.end - link.begin, source.columns);
  scale_columns(panel(link.source, other(side)).row_range(link.begin, link.end), right,
                [&](PetscInt j) { return source(j, j); });
  if (form_ == Form::hermitian) std::transform(right.data, right.column(right.columns), right.data, conjugate<T>);
  const bool is_consecutive = locate(link, work);
  const PetscInt* const places = work.places.data();
  if (is_consecutive) return gemm(-1, left, 'N', right, 'T', 1, sum.block(places[0], places[0], left.rows, right.rows));
  const View<T> change = packed_in(work.product, left.rows, right.rows);
  gemm(1, left, 'N', right, 'T', 0, change);
  for (PetscInt j = 0; j < change.columns; ++j) {
    T* const column = sum.column(places[j]);
    for (PetscInt i = j; i < change.rows; ++i) column[places[i]] -= change(i, j);
  }
}

template <class T>
typename Factor<T>::Inertia Factor<T>::inertia() const {
  std::vector<double> sums(analysis_.n());
  std::vector<double> pivots(analysis_.n());
  for (PetscInt node = 0; node < analysis_.own_supernodes(); ++node) {
    const View<T> own = panel(node, 0);
    const auto rows = analysis_.supernodes().rows(node);
    for (PetscInt j = 0; j < own.columns; ++j) {
      const double pivot = std::abs(pivots[rows[j]] = std::real(own(j, j)));
      for (PetscInt i = j + 1; i < own.rows; ++i) sums[rows[i]] += std::real(own(i, j) * conjugate(own(i, j))) * pivot;
    }
  }
  fronts_.add_growth(sums, pivots);
  analysis_.sum_shared(sums);
  Inertia found;
  for (PetscInt row = 0; analysis_.counts(row); ++row) {
    const double sum = sums[row] + std::abs(pivots[row]);
    found.negative += pivots[row] < 0 ? 1 : 0;
    found.growth = std::isnan(sum) ? std::numeric_limits<double>::infinity() : std::max(found.growth, sum);
    found.log_determinant += std::log(std::abs(pivots[row]));
  }
  return found;
}

template <class T>
void Factor<T>::solve(View<T> x) {
  const petsc::FlushToZero flushing;
  const auto step = [&](PetscInt node, bool is_upward) {
    const View<T> own = panel(node, is_upward ? 0 : other(0));
    const View<T> diagonal = own.row_range(0, own.columns);
    const View<T> below = own.row_range(own.columns, own.rows);
    const auto rows = analysis_.supernodes().below(node);
    const View<T> known = x.block(0, analysis_.supernodes().nodes[node].first, x.rows, own.columns);
    const View<T> others = packed_in(work_.front().product, x.rows, below.rows);
    if (is_upward) {
      divide_from_right(known, diagonal, 'T');
      gemm(1, known, 'N', below, 'T', 0, others);
      for (PetscInt i = 0; i < below.rows; ++i)
        std::transform(x.column(rows[i]), x.column(rows[i]) + x.rows, others.column(i), x.column(rows[i]),
                       std::minus());
      scale_columns(known, known, [&](PetscInt j) { return reciprocal(diagonal(j, j)); });
    } else {
      for (PetscInt i = 0; i < below.rows; ++i) std::copy_n(x.column(rows[i]), x.rows, others.column(i));
      gemm(-1, others, 'N', below, 'N', 1, known);
      divide_from_right(known, diagonal, 'N');
    }
    effort_.multiplications += 1.0 * x.rows * own.rows * own.columns;
  };
  for (PetscInt node = 0; node < analysis_.own_supernodes(); ++node) step(node, true);
  fronts_.solve(x);
  for (PetscInt node = analysis_.own_supernodes() - 1; node >= 0; --node) step(node, false);
}

template <class T>
void Factor<T>::invert() {
  const petsc::FlushToZero flushing;
  fronts_.invert(static_cast<int>(work_.size()));
  for (PetscInt j = 0; sides_ > 1 && j < analysis_.border(); ++j) {
    for (PetscInt i = 0; i < analysis_.border(); ++i) border(1)(i, j) = border(0)(j, i);
  }
  for (auto node = schedule_.top.rbegin(); node != schedule_.top.rend(); ++node) invert(*node, work_);
  share(work_.size(), schedule_.subtrees.size(), [&](std::size_t k, int thread) {
    const auto [begin, end] = schedule_.subtrees[k];
    for (PetscInt node = end - 1; node >= begin; --node) invert(node, {&work_[thread], 1});
  });
  effort_.multiplications += 2 * sides_ * analysis_.multiplications();
}

/// With J the supernode's columns, I the rows below them and M = L_IJ L_JJ^-1, the inverse G has
///   G_IJ = -G_II M   and   G_JJ = U_JJ^-1 D^-1 L_JJ^-1 - G_JI M.
/// The other side does the same for the transposes. G_II lies in the panels of the ancestors, which are done. Their
/// diagonal blocks have both triangles.
template <class T>
void Factor<T>::invert(PetscInt node, std::span<Workspace> team) {
  if (node >= analysis_.own_supernodes()) return;
  const PetscInt width = panel(node, 0).columns;
  const PetscInt height = panel(node, 0).rows;
  const auto diagonal = [&](int side) { return panel(node, side).row_range(0, width); };
  const auto below = [&](int side) { return panel(node, side).row_range(width, height); };
  for (int side = 0; side < sides_; ++side) {
    share_rows(team.size(), below(side), [&](PetscInt begin, PetscInt end) {
      divide_from_right(below(side).row_range(begin, end), diagonal(side), 'N');
    });
  }
  const View<T> inverses = packed_in(team.front().result, height, sides_ * width);
  std::fill(inverses.data, inverses.column(inverses.columns), T{});
  add_over(analysis_.links_up(node), inverses, team,
           [&](const Link& link, View<T> sums, Workspace& work) { add_ancestor(link, sums, work); });

  const auto block = [&](int side) { return inverses.block(0, side * width, width, width); };
  for (int side = 0; side < sides_; ++side) {
    for (PetscInt j = 0; j < width; ++j) block(side)(j, j) = 1;
    divide_from_right(block(side), diagonal(other(side)), 'T');
    scale_columns(block(side), block(side), [&](PetscInt j) { return reciprocal(diagonal(0)(j, j)); });
    divide_from_right(block(side), diagonal(side), 'N');
    // Only the lower triangle is formed, a few columns at a time.
    constexpr PetscInt strip = 32;
    share(team.size(), height > width ? (width + strip - 1) / strip : 0, [&](std::size_t task, int) {
      const PetscInt left = static_cast<PetscInt>(task) * strip;
      const PetscInt columns = std::min(strip, width - left);
      gemm(-1, inverses.block(width, other(side) * width + left, height - width, width - left), 'T',
           below(side).block(0, left, height - width, columns), 'N', 1,
           block(side).block(left, left, width - left, columns));
    });
  }
  for (int side = 0; side < sides_; ++side) {
    mirror(block(other(side)), block(side));
    std::copy(inverses.column(side * width), inverses.column((side + 1) * width), panel(node, side).data);
  }
}

/// The columns of G_II that one ancestor has serve its side, and, transposed, the other.
template <class T>
void Factor<T>::add_ancestor(const Link& link, View<T> sums, Workspace& work) const {
  const bool is_consecutive = locate(link, work);
  const PetscInt* const places = work.places.data();
  const PetscInt width = sums.columns / sides_;
  const PetscInt height = sums.rows - link.begin;
  const PetscInt columns = link.end - link.begin;
  for (int side = 0; side < sides_; ++side) {
    const View<T> ancestor = panel(link.target, side);
    const View<T> g = is_consecutive ? ancestor.block(places[0], places[0], height, columns)
                                     : packed_in(work.product, height, columns);
    for (PetscInt j = 0; !is_consecutive && j < columns; ++j) {
      const T* const column = ancestor.column(places[j]);
      for (PetscInt i = 0; i < height; ++i) g(i, j) = column[places[i]];
    }
    gemm(-1, g, 'N', panel(link.source, side).row_range(link.begin, link.end), 'N', 1,
         sums.block(link.begin, side * width, height, width));
    if (link.end == sums.rows) continue;
    gemm(-1, g.row_range(columns, height), 'T', panel(link.source, other(side)).row_range(link.end, sums.rows), 'N', 1,
         sums.block(link.begin, other(side) * width, columns, width));
  }
}

template class Factor<double>;
template class Factor<Complex>;
template class Factor<SingleComplex>;
template class Factor<QuadComplex>;

}  // namespace ldm::factor
