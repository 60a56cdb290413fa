#include "factor/factor.hpp"

#include <algorithm>

#include "petsc/threads.hpp"

namespace ldm::factor {
namespace {

enum BufferUse { scaled, product, own_sum, result };

/// Rows of a panel that stay in the cache while a triangle is solved for them.
constexpr PetscInt rows_at_once = 192;

/// Calls body(task, thread) for each.
template <class Body>
void share(std::size_t threads, std::size_t tasks, Body body) {
  if (threads > 1 && tasks > 1) return petsc::parallel_for(static_cast<int>(threads), tasks, body);
  for (std::size_t task = 0; task < tasks; ++task) body(task, 0);
}

template <class T, class Body>
void share_rows(std::size_t threads, View<T> panel, Body body) {
  share(threads, (panel.rows + rows_at_once - 1) / rows_at_once, [&](std::size_t task, int) {
    const PetscInt begin = static_cast<PetscInt>(task) * rows_at_once;
    body(begin, std::min(begin + rows_at_once, panel.rows));
  });
}

template <class T>
void set_zero(View<T> a) {
  for (PetscInt j = 0; j < a.columns; ++j) std::fill_n(a.column(j), a.rows, T{});
}

template <class T>
void copy(View<T> from, View<T> to) {
  for (PetscInt j = 0; j < from.columns; ++j) std::copy_n(from.column(j), from.rows, to.column(j));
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
Factor<T>::Factor(const Analysis& analysis, int threads)
    : analysis_(analysis),
      schedule_(analysis.schedule(threads)),
      work_(threads),
      values_(std::make_unique_for_overwrite<T[]>(analysis.size())) {}

template <class T>
View<T> Factor<T>::Workspace::panel(int buffer, PetscInt rows, PetscInt columns) {
  buffers[buffer].resize(std::max(buffers[buffer].size(), static_cast<std::size_t>(rows) * columns));
  return packed(buffers[buffer].data(), rows, columns);
}

template <class T>
View<T> Factor<T>::panel(PetscInt node) const {
  const Supernode& own = analysis_.supernodes()[node];
  return {values_.get() + own.panel_start, own.height, own.width, own.height};
}

template <class T>
bool Factor<T>::locate(const Link& link, Workspace& work) const {
  const auto wanted = analysis_.rows(analysis_.supernodes()[link.source]).subspan(link.begin);
  const auto rows = analysis_.rows(analysis_.supernodes()[link.target]);
  work.places.resize(wanted.size());
  auto next = rows.begin() + (wanted.front() - rows.front());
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
    const View<T> sum = thread == 0 ? total : work.panel(own_sum, total.rows, total.columns);
    if (thread > 0 && !std::exchange(work.has_sum, true)) set_zero(sum);
    add(links[k], sum, work);
  });
  for (Workspace& work : team.subspan(1)) {
    if (!std::exchange(work.has_sum, false)) continue;
    const View<T> sum = work.panel(own_sum, total.rows, total.columns);
    share(team.size(), total.columns, [&](std::size_t j, int) {
      const auto column = static_cast<PetscInt>(j);
      std::transform(sum.column(column), sum.column(column) + sum.rows, total.column(column), total.column(column),
                     std::plus());
    });
  }
}

template <class T>
void Factor<T>::factorise(std::span<const double> a, std::span<const double> b, T shift) {
  const auto in_shares = [&](std::size_t count, auto body) {
    share(work_.size(), work_.size(),
          [&](std::size_t k, int) { body(count * k / work_.size(), count * (k + 1) / work_.size()); });
  };
  in_shares(analysis_.size(),
            [&](std::size_t begin, std::size_t end) { std::fill_n(values_.get() + begin, end - begin, T{}); });
  in_shares(a.size(), [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k) values_[analysis_.places()[k]] = a[k] - shift * b[k];
  });

  share(work_.size(), schedule_.subtrees.size(), [&](std::size_t k, int thread) {
    const auto [begin, end] = schedule_.subtrees[k];
    for (PetscInt node = begin; node < end; ++node) factorise(node, {&work_[thread], 1});
  });
  for (const PetscInt node : schedule_.top) factorise(node, work_);
}

/// Left-looking: the panel loses L D L' of each descendant that reaches it, and is then factorised.
template <class T>
void Factor<T>::factorise(PetscInt node, std::span<Workspace> team) {
  const View<T> own = panel(node);
  add_over(analysis_.links_down(node), own, team, [&](const Link& link, View<T> sum, Workspace& work) {
    const View<T> source = panel(link.source);
    const View<T> left = source.row_range(link.begin, source.rows);
    const View<T> right = work.panel(scaled, link.end - link.begin, source.columns);
    scale_columns(left.row_range(0, right.rows), right, [&](PetscInt j) { return source(j, j); });
    const bool is_consecutive = locate(link, work);
    const PetscInt* const places = work.places.data();
    if (is_consecutive)
      return gemm(-1, left, 'N', right, 'T', 1, sum.block(places[0], places[0], left.rows, right.rows));
    const View<T> update = work.panel(product, left.rows, right.rows);
    gemm(1, left, 'N', right, 'T', 0, update);
    for (PetscInt j = 0; j < update.columns; ++j) {
      T* const column = sum.column(places[j]);
      for (PetscInt i = j; i < update.rows; ++i) column[places[i]] -= update(i, j);
    }
  });

  const View<T> diagonal = own.row_range(0, own.columns);
  const View<T> below = own.row_range(own.columns, own.rows);
  factorise_block(diagonal);
  share_rows(team.size(), below, [&](PetscInt begin, PetscInt end) {
    const View<T> rows = below.row_range(begin, end);
    divide_from_right(rows, diagonal, 'T');
    scale_columns(rows, rows, [&](PetscInt j) { return reciprocal(diagonal(j, j)); });
  });
}

template <class T>
typename Factor<T>::Inertia Factor<T>::inertia() const {
  Inertia found;
  std::vector<double> sums(analysis_.triangle().n());
  for (PetscInt node = 0; node < std::ssize(analysis_.supernodes()); ++node) {
    const View<T> own = panel(node);
    const auto rows = analysis_.rows(analysis_.supernodes()[node]);
    for (PetscInt j = 0; j < own.columns; ++j) {
      const double pivot = std::abs(own(j, j));
      for (PetscInt i = j + 1; i < own.rows; ++i) sums[rows[i]] += own(i, j) * own(i, j) * pivot;
      found.negative += own(j, j) < 0 ? 1 : 0;
      const double sum = sums[rows[j]] + pivot;
      found.growth = std::isnan(sum) ? std::numeric_limits<double>::infinity() : std::max(found.growth, sum);
    }
  }
  return found;
}

template <class T>
std::vector<T> Factor<T>::inverse() {
  for (auto node = schedule_.top.rbegin(); node != schedule_.top.rend(); ++node) invert(*node, work_);
  share(work_.size(), schedule_.subtrees.size(), [&](std::size_t k, int thread) {
    const auto [begin, end] = schedule_.subtrees[k];
    for (PetscInt node = end - 1; node >= begin; --node) invert(node, {&work_[thread], 1});
  });
  std::vector<T> entries(analysis_.places().size());
  std::ranges::transform(analysis_.places(), entries.begin(), [&](std::size_t place) { return values_[place]; });
  return entries;
}

/// With J the supernode's columns, I the rows below them and M = L_IJ L_JJ^-1, the inverse G has
///   G_IJ = -G_II M   and   G_JJ = L_JJ^-T D^-1 L_JJ^-1 - G_IJ' M.
/// G_II lies in the panels of the ancestors, which are done. Their diagonal blocks have both triangles.
template <class T>
void Factor<T>::invert(PetscInt node, std::span<Workspace> team) {
  const View<T> own = panel(node);
  const PetscInt width = own.columns;
  const View<T> diagonal = own.row_range(0, width);
  const View<T> below = own.row_range(width, own.rows);
  share_rows(team.size(), below,
             [&](PetscInt begin, PetscInt end) { divide_from_right(below.row_range(begin, end), diagonal, 'N'); });

  const View<T> inverse = team.front().panel(result, own.rows, width);
  set_zero(inverse);
  add_over(analysis_.links_up(node), inverse, team, [&](const Link& link, View<T> sum, Workspace& work) {
    const View<T> ancestor = panel(link.target);
    const bool is_consecutive = locate(link, work);
    const PetscInt* const places = work.places.data();
    const PetscInt height = own.rows - link.begin;
    const PetscInt columns = link.end - link.begin;
    const View<T> g =
        is_consecutive ? ancestor.block(places[0], places[0], height, columns) : work.panel(product, height, columns);
    for (PetscInt j = 0; !is_consecutive && j < columns; ++j) {
      const T* const column = ancestor.column(places[j]);
      for (PetscInt i = 0; i < height; ++i) g(i, j) = column[places[i]];
    }
    gemm(-1, g, 'N', own.row_range(link.begin, link.end), 'N', 1, sum.row_range(link.begin, own.rows));
    if (link.end == own.rows) return;
    gemm(-1, g.row_range(columns, height), 'T', own.row_range(link.end, own.rows), 'N', 1,
         sum.row_range(link.begin, link.end));
  });

  const View<T> block = inverse.row_range(0, width);
  for (PetscInt j = 0; j < width; ++j) block(j, j) = 1;
  divide_from_right(block, diagonal, 'T');
  scale_columns(block, block, [&](PetscInt j) { return reciprocal(diagonal(j, j)); });
  divide_from_right(block, diagonal, 'N');
  // Only the lower triangle is formed, a few columns at a time.
  constexpr PetscInt strip = 32;
  share(team.size(), below.rows > 0 ? (width + strip - 1) / strip : 0, [&](std::size_t task, int) {
    const PetscInt left = static_cast<PetscInt>(task) * strip;
    const PetscInt columns = std::min(strip, width - left);
    gemm(-1, inverse.block(width, left, below.rows, width - left), 'T', below.block(0, left, below.rows, columns), 'N',
         1, block.block(left, left, width - left, columns));
  });
  for (PetscInt j = 0; j < width; ++j) {
    for (PetscInt i = j + 1; i < width; ++i) block(j, i) = block(i, j);
  }
  copy(inverse, own);
}

template Factor<double>::Factor(const Analysis&, int);
template void Factor<double>::factorise(std::span<const double>, std::span<const double>, double);
template Factor<double>::Inertia Factor<double>::inertia() const;
template Factor<Complex>::Factor(const Analysis&, int);
template void Factor<Complex>::factorise(std::span<const double>, std::span<const double>, Complex);
template std::vector<Complex> Factor<Complex>::inverse();

}  // namespace ldm::factor
