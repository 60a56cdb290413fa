#include "factor/fronts.hpp"

#include "petsc/blas_threads.hpp"
#include "petsc/comm.hpp"
#include "petsc/star_forest.hpp"

namespace ldm::factor {
namespace {

/// A lower triangle is updated in so many strips of columns. Each wastes half a square, and sends L again.
constexpr PetscInt strips = 8;
/// A border travels in so many rounds, since its two buffers would outweigh a front.
constexpr std::size_t rounds = 4;

/// Calls visit(value) for one round's entries of the parcels, and returns where each starts and the last ends.
template <class T, class Visit>
std::vector<int> for_each_packed(std::span<const Parcel> parcels, std::size_t round, View<T> a, Visit visit) {
  std::vector<int> starts{0};
  for (const Parcel& parcel : parcels) {
    starts.push_back(starts.back());
    for (std::size_t k = round; k < parcel.columns.size(); k += rounds) {
      for (const PetscInt i : parcel.rows) visit(a(i, parcel.columns[k]));
      starts.back() += static_cast<int>(parcel.rows.size());
    }
  }
  return starts;
}

std::vector<int> lengths(std::vector<int> starts) {
  std::adjacent_difference(starts.begin() + 1, starts.end(), starts.begin() + 1);
  return {starts.begin() + 1, starts.end()};
}

template <class T>
void sum_over(MPI_Comm comm, T* values, std::size_t count) {
  const auto type = std::is_same_v<T, SingleComplex> ? MPI_FLOAT : MPI_DOUBLE;
  const auto parts = static_cast<int>(count * sizeof(T) / sizeof(std::real(T())));
  petsc::check_mpi(MPI_Allreduce(MPI_IN_PLACE, values, parts, type, MPI_SUM, comm));
}

}  // namespace

template <class T>
Fronts<T>::Fronts(const Analysis& analysis, Form form, T* values, View<T> border, Effort& effort)
    : fronts_(analysis.fronts()), form_(form), values_(values), border_(border), effort_(effort) {
  for (const SharedFront& front : fronts_) pivots_.emplace_back(front.pivots);
}

template <class T>
Spread<T> Fronts<T>::matrix(std::size_t level) const {
  const SharedFront& front = fronts_[level];
  return {front.context, effort_, values_ + front.start, front.size(), front.size()};
}

template <class T>
Spread<T> Fronts<T>::room(const SharedFront& front, std::vector<T>& local, PetscInt rows, PetscInt columns) const {
  const petsc::ProcessGrid& grid = front.context.grid;
  local.assign(static_cast<std::size_t>(grid.rows.count(rows) + 1) * grid.columns.count(columns) + 1, T{});
  return {front.context, effort_, local.data(), rows, columns};
}

/// Upward, the borders of both children are added to the front. Downward, they become copies of it.
template <class T>
void Fronts<T>::carry(std::size_t level, bool is_upward) {
  const SharedFront& front = fronts_[level];
  std::pair from{std::span(front.of_child), level == 0 ? border_ : matrix(level - 1).local()};
  std::pair to{std::span(front.of_front), matrix(level).local()};
  if (!is_upward) std::swap(from, to);
  for (std::size_t round = 0; round < rounds; ++round) {
    const std::vector<int> sent_starts = for_each_packed(from.first, round, from.second, [](T&) {});
    const std::vector<int> starts = for_each_packed(to.first, round, to.second, [](T&) {});
    std::vector<T> sent(sent_starts.back());
    std::vector<T> arrived(starts.back());
    for_each_packed(from.first, round, from.second, [next = sent.data()](T value) mutable { *next++ = value; });
    std::vector<int> counts = lengths(sent_starts);
    const petsc::Contiguous type(sizeof(T), MPI_BYTE);
    petsc::check_mpi(MPI_Alltoallv(sent.data(), counts.data(), sent_starts.data(), type, arrived.data(),
                                   lengths(starts).data(), starts.data(), type, front.comm));
    for_each_packed(to.first, round, to.second,
                    [&, next = arrived.data()](T& value) mutable { value = (is_upward ? value : T{}) + *next++; });
    counts.erase(counts.begin() + petsc::rank(front.comm));
    effort_.messages += static_cast<double>(std::ssize(counts) - std::ranges::count(counts, 0));
    effort_.bytes += sizeof(T) * std::reduce(counts.begin(), counts.end(), 0.0);
  }
}

template <class T>
void Fronts<T>::factorise(int threads) {
  for (std::size_t level = 0; level < fronts_.size(); ++level) {
    const petsc::BlasThreads all(threads);
    carry(level, true);
    eliminate(fronts_[level].comm, matrix(level), pivots_[level]);
  }
}

/// ScaLAPACK has no factorisation without pivoting. So the pivots are halved until they lie in one block, on one rank.
template <class T>
// NOLINTNEXTLINE(misc-no-recursion)
void Fronts<T>::eliminate(MPI_Comm comm, const Spread<T>& a, std::span<T> pivots) {
  const auto p = static_cast<PetscInt>(pivots.size());
  const PetscInt rest = a.rows - p;
  const PetscInt block = a.grid.rows.block;
  const Spread<T> diagonal = a.block(0, 0, p, p);
  if (p > block) {
    const PetscInt half = (p / block + 1) / 2 * block;
    eliminate(comm, diagonal, pivots.first(half));
    eliminate(comm, diagonal.block(half, half, p - half, p - half), pivots.subspan(half));
  } else {
    if (const View<T> own = diagonal.local(); own.rows > 0 && own.columns > 0) {
      factorise_block(own, form_);
      for (PetscInt j = 0; j < p; ++j) pivots[j] = own(j, j);
    }
    petsc::broadcast_bytes(comm, std::as_writable_bytes(pivots), a.grid.owner(a.top, a.left));
    effort_.messages += 1 - 1.0 / petsc::size(comm);
  }
  if (p == 0 || rest == 0) return;

  const Spread<T> below = a.block(p, 0, rest, p);
  const Spread<T> right = a.block(0, p, p, rest);
  if (form_ == Form::general) {
    pblas::divide('R', 'U', 'N', diagonal, below);
    pblas::divide('L', 'L', 'N', diagonal, right);
  } else {
    const char op = form_ == Form::hermitian ? 'C' : 'T';
    pblas::divide('R', 'L', op, diagonal, below);
    pblas::copy(op, below, right);
    std::vector<T> inverses(p);
    std::ranges::transform(pivots, inverses.begin(), reciprocal<T>);
    below.for_each([&](PetscInt, PetscInt j, T& value) { value *= inverses[j]; });
  }
  const PetscInt strip = form_ == Form::general ? rest : std::max(rest / strips + 1, block);
  for (PetscInt left = 0; left < rest; left += strip) {
    const PetscInt width = std::min(strip, rest - left);
    pblas::subtract(below.block(left, 0, rest - left, p), right.block(0, left, p, width), 1,
                    a.block(p + left, p + left, rest - left, width));
  }
}

template <class T>
void Fronts<T>::invert(int threads) {
  for (std::size_t level = fronts_.size(); level-- > 0;) {
    const SharedFront& front = fronts_[level];
    const petsc::BlasThreads all(threads);
    const PetscInt cycle = front.context.grid.columns.block * front.context.grid.columns.ranks;
    const PetscInt panel = std::max(petsc::Axis::widest_block / cycle, PetscInt{1}) * cycle;
    for (PetscInt end = front.pivots, begin = 0; end > 0; end = begin) {
      begin = (end - 1) / panel * panel;
      invert_panel(front, matrix(level).block(begin, begin, front.size() - begin, front.size() - begin), end - begin);
    }
    carry(level, false);
  }
}

/// With J the first columns, I the rest, whose inverse is done, and V = D U:
///   G_IJ = -G_II L_IJ L_JJ^-1,   G_JI = -V_JJ^-1 V_JI G_II   and   G_JJ = V_JJ^-1 (L_JJ^-1 - V_JI G_IJ).
template <class T>
void Fronts<T>::invert_panel(const SharedFront& front, const Spread<T>& a, PetscInt width) {
  const PetscInt rest = a.rows - width;
  const Spread<T> diagonal = a.block(0, 0, width, width);
  const Spread<T> right = a.block(0, width, width, rest);
  const Spread<T> done = a.block(width, width, rest, rest);
  std::vector<T> local;
  const Spread<T> columns = room(front, local, front.size(), width).block(a.top, 0, a.rows, width);
  const Spread<T> top = columns.block(0, 0, width, width);
  const Spread<T> below = columns.block(width, 0, rest, width);
  top.for_each([](PetscInt i, PetscInt j, T& value) { value = i == j ? 1 : 0; });
  pblas::subtract(done, a.block(width, 0, rest, width), 0, below);
  pblas::subtract(right, below, 1, top);
  pblas::divide('R', 'L', 'N', diagonal, columns);
  pblas::divide('L', 'U', 'N', diagonal, top);
  if (form_ == Form::general) {
    std::vector<T> other;
    const Spread<T> rows = room(front, other, width, front.size()).block(0, right.left, width, rest);
    pblas::subtract(right, done, 0, rows);
    pblas::divide('L', 'U', 'N', diagonal, rows);
    pblas::copy('N', rows, right);
  } else {
    pblas::copy('T', below, right);
  }
  pblas::copy('N', columns, a.block(0, 0, a.rows, width));
}

/// On the way up, the ranks have terms of the sums in x. On the way down, each has the whole of its rows.
template <class T>
void Fronts<T>::solve(View<T> x) {
  std::vector<std::vector<T>> locals(fronts_.size());
  const auto step = [&](std::size_t level, bool is_upward) {
    const SharedFront& front = fronts_[level];
    const PetscInt p = front.pivots;
    const PetscInt rest = front.size() - p;
    if (p == 0) return;
    T* const of_pivots = x.column(front.rows.front());
    const auto count = static_cast<std::size_t>(p) * x.rows;
    const Spread<T> a = matrix(level);
    const Spread<T> y = is_upward ? room(front, locals[level], front.size(), x.rows)
                                  : Spread<T>(front.context, effort_, locals[level].data(), front.size(), x.rows);
    const Spread<T> top = y.block(0, 0, p, x.rows);
    const Spread<T> below = y.block(p, 0, rest, x.rows);
    if (is_upward) {
      sum_over(front.comm, of_pivots, count);
      top.for_each([&](PetscInt i, PetscInt j, T& value) { value = x(j, front.rows[i]); });
      pblas::divide('L', 'L', 'N', a.block(0, 0, p, p), top);
      pblas::subtract(a.block(p, 0, rest, p), top, 0, below);
      below.for_each([&](PetscInt i, PetscInt j, T value) { x(j, front.rows[p + i]) += value; });
    } else {
      below.for_each([&](PetscInt i, PetscInt j, T& value) { value = x(j, front.rows[p + i]); });
      pblas::subtract(a.block(0, p, p, rest), below, 1, top);
      pblas::divide('L', 'U', 'N', a.block(0, 0, p, p), top);
      std::fill_n(of_pivots, count, T{});
      top.for_each([&](PetscInt i, PetscInt j, T value) { x(j, front.rows[i]) = value; });
      sum_over(front.comm, of_pivots, count);
    }
  };
  for (std::size_t level = 0; level < fronts_.size(); ++level) step(level, true);
  for (std::size_t level = fronts_.size(); level-- > 0;) step(level, false);
}

template <class T>
void Fronts<T>::add_growth(std::span<double> sums, std::span<double> pivots) const {
  for (std::size_t level = 0; level < fronts_.size(); ++level) {
    const SharedFront& front = fronts_[level];
    for (PetscInt j = 0; j < front.pivots; ++j) pivots[front.rows[j]] = std::real(pivots_[level][j]);
    matrix(level).block(0, 0, front.size(), front.pivots).for_each([&](PetscInt i, PetscInt j, T value) {
      if (i > j) sums[front.rows[i]] += static_cast<double>(std::norm(value)) * std::abs(pivots[front.rows[j]]);
    });
  }
}

template class Fronts<double>;
template class Fronts<Complex>;
template class Fronts<SingleComplex>;
template class Fronts<QuadComplex>;

}  // namespace ldm::factor
