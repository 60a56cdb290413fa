#include "solver/interior/frontal.hpp"

#include <cmath>

#include "petsc/comm.hpp"
#include "petsc/flush_to_zero.hpp"
#include "petsc/threads.hpp"

// Assembling the Newton matrix for MUMPS instead took three times as long, and four times the memory.
namespace ldm::solver::interior {
namespace {

/// A front takes elements until it has so many pivots, and this share of its size: products of wide panels are quick.
constexpr PetscInt least_pivots = 16;
constexpr double least_pivot_share = 0.2;
/// Pivots are eliminated so many at a time, and the triangle behind them is updated in strips.
constexpr PetscInt panel_width = 96;
constexpr PetscInt strip_width = 48;

bool is_complete(std::array<PetscInt, 2> reach, std::array<PetscInt, 2> range) {
  return reach[0] >= range[0] && reach[1] < range[1];
}

/// Appends those that are not in the list yet. `places` is -1 for just those.
void take(std::span<const PetscInt> more, std::vector<PetscInt>& list, std::vector<PetscInt>& places) {
  for (const PetscInt unknown : more) {
    if (std::exchange(places[unknown], 0) < 0) list.push_back(unknown);
  }
}

template <class T>
std::vector<T> pass_on(MPI_Comm comm, int destination, std::span<const T> items) {
  std::map<int, std::vector<T>> outgoing;
  if (destination >= 0) outgoing[destination].assign(items.begin(), items.end());
  return petsc::exchange(comm, outgoing);
}

/// The first columns of `a` become those of L and D, and the rest of its lower triangle the Schur complement.
void eliminate_pivots(Square a, PetscInt pivots) {
  thread_local std::vector<double> room;
  for (PetscInt left = 0, width = 0; left < pivots; left += width) {
    width = (pivots - left) / ((pivots - left + panel_width - 1) / panel_width);
    const PetscInt right = left + width;
    const Square diagonal = a.block(left, left, width, width);
    const Square below = a.block(right, left, a.rows - right, width);
    factor::factorise_block(diagonal);
    factor::divide_from_right(below, diagonal, 'T');
    const Square unscaled = factor::packed_in(room, below.rows, width);
    for (PetscInt j = 0; j < width; ++j) {
      const double inverse = 1 / diagonal(j, j);
      for (PetscInt i = 0; i < below.rows; ++i) below(i, j) = (unscaled(i, j) = below(i, j)) * inverse;
    }
    const PetscInt strip = std::max(strip_width, below.rows / 8);
    for (PetscInt top = 0; top < below.rows; top += strip) {
      const PetscInt columns = std::min(strip, below.rows - top);
      factor::gemm(-1, below.row_range(top, below.rows), 'N', unscaled.row_range(top, top + columns), 'T', 1,
                   a.block(right + top, right + top, below.rows - top, columns));
    }
  }
}

}  // namespace

FrontalFactor::FrontalFactor(MPI_Comm comm, std::span<const PetscInt> runs, const Elements& elements) : comm_(comm) {
  std::vector<PetscInt> places(elements.count, -1);
  for (std::size_t run = 0; run + 1 < runs.size(); ++run) analyse_run(runs[run], runs[run + 1], elements, places);
  for (std::size_t run = 2; run < run_ends_.size(); ++run) {
    join(run == 2 ? run_ends_[1] - 1 : fronts_.size() - 1, run_ends_[run] - 1, elements, places);
  }
  rank_end_ = fronts_.size();

  const int rank = petsc::rank(comm);
  for (int step = 1; step < petsc::size(comm); step *= 2) {
    const bool receives = rank % (2 * step) == 0 && rank + step < petsc::size(comm);
    const Round& round = rounds_.emplace_back(
        Round{rank % (2 * step) == step ? rank - step : -1, receives ? rank + step : -1, fronts_.size()});
    const Front& top = fronts_.back();
    std::vector<PetscInt> border(top.unknowns.begin() + top.pivots, top.unknowns.end());
    border.push_back(top.range[1]);
    border = pass_on<PetscInt>(comm, round.destination, border);
    if (!receives) continue;
    Front copy;
    copy.range = {top.range[1], border.back()};
    copy.unknowns.assign(border.begin(), border.end() - 1);
    copy.room = room_sizes_.size();
    close(std::move(copy), elements, places);
    join(round.front - 1, round.front, elements, places);
  }
}

/// The last run starts from the far end, where an open chain has no border. Fronts take turns in two rooms.
void FrontalFactor::analyse_run(PetscInt begin, PetscInt end, const Elements& elements, std::vector<PetscInt>& places) {
  const bool is_reversed = begin > 0 && end > begin &&
                           std::ranges::all_of(elements.unknowns(end - 1),
                                               [&](PetscInt unknown) { return elements.reach(unknown)[1] < end; });
  const std::size_t rooms = room_sizes_.size();
  PetscInt done = 0;
  do {
    Front front;
    front.range = {begin, end};
    front.room = rooms + (fronts_.size() - run_ends_.back()) % 2;
    if (done > 0) {
      front.children = {fronts_.size() - 1};
      take(std::span(fronts_.back().unknowns).subspan(fronts_.back().pivots), front.unknowns, places);
    }
    while (done < end - begin) {
      const PetscInt element = is_reversed ? end - 1 - done : begin + done;
      ++done;
      front.range = is_reversed ? std::array{element, end} : std::array{begin, element + 1};
      take(front.elements.emplace_back(element, elements.unknowns(element)).second, front.unknowns, places);
      const auto pivots = std::ranges::count_if(
          front.unknowns, [&](PetscInt unknown) { return is_complete(elements.reach(unknown), front.range); });
      if (pivots >= least_pivots &&
          static_cast<double>(pivots) >= least_pivot_share * static_cast<double>(front.unknowns.size()))
        break;
    }
    close(std::move(front), elements, places);
  } while (done < end - begin);
  run_ends_.push_back(fronts_.size());
}

void FrontalFactor::join(std::size_t left, std::size_t right, const Elements& elements, std::vector<PetscInt>& places) {
  Front front;
  front.range = {fronts_[left].range[0], fronts_[right].range[1]};
  front.children = {left, right};
  front.room = room_sizes_.size();
  for (const std::size_t k : front.children) {
    take(std::span(fronts_[k].unknowns).subspan(fronts_[k].pivots), front.unknowns, places);
  }
  close(std::move(front), elements, places);
}

/// Puts the pivots first, and turns the unknowns of the children and the elements into places.
void FrontalFactor::close(Front front, const Elements& elements, std::vector<PetscInt>& places) {
  const auto border = std::stable_partition(front.unknowns.begin(), front.unknowns.end(), [&](PetscInt unknown) {
    return is_complete(elements.reach(unknown), front.range);
  });
  front.size = static_cast<PetscInt>(front.unknowns.size());
  front.pivots = front.size - static_cast<PetscInt>(front.unknowns.end() - border);
  for (PetscInt k = 0; k < front.size; ++k) places[front.unknowns[k]] = k;
  for (const std::size_t k : front.children) {
    Front& child = fronts_[k];
    child.in_parent = std::move(child.unknowns);
    child.in_parent.erase(child.in_parent.begin(), child.in_parent.begin() + child.pivots);
    for (PetscInt& unknown : child.in_parent) unknown = places[unknown];
  }
  for (auto& [element, unknowns] : front.elements) {
    for (PetscInt& unknown : unknowns) {
      if (elements.reach(unknown)[0] == element) front.own.push_back({unknown, places[unknown]});
      unknown = places[unknown];
    }
  }
  for (const PetscInt unknown : front.unknowns) places[unknown] = -1;
  room_sizes_.resize(std::max(room_sizes_.size(), front.room + 1));
  room_sizes_[front.room] = std::max(room_sizes_[front.room], static_cast<std::size_t>(front.size) * front.size);
  fronts_.push_back(std::move(front));
}

double FrontalFactor::bytes() const {
  double numbers = std::reduce(room_sizes_.begin(), room_sizes_.end(), 0.0);
  for (const Front& front : fronts_) numbers += front.size * (front.pivots + 1.0);
  return numbers * sizeof(double);
}

double FrontalFactor::flops() const {
  double sum = 0;
  for (const Front& front : fronts_) sum += (std::pow(front.size, 3) - std::pow(front.size - front.pivots, 3)) / 3;
  return sum;
}

Square FrontalFactor::matrix(const Front& front) {
  std::vector<double>& room = rooms_[front.room];
  room.resize(room_sizes_[front.room]);
  return factor::packed(room.data(), front.size, front.size);
}

void FrontalFactor::eliminate(Front& front, const Assembly& add) {
  const Square a = matrix(front);
  for (PetscInt j = 0; j < a.rows; ++j) std::fill_n(&a(j, j), a.rows - j, 0.0);
  for (const std::size_t k : front.children) {
    const Front& child = fronts_[k];
    const auto count = static_cast<PetscInt>(child.in_parent.size());
    const Square update = matrix(child).block(child.pivots, child.pivots, count, count);
    const std::vector<PetscInt>& rows = child.in_parent;
    std::vector<PetscInt> ends(count, count);  // Most rows go to the parent in unbroken runs.
    for (PetscInt i = count - 2; i >= 0; --i) ends[i] = rows[i + 1] == rows[i] + 1 ? ends[i + 1] : i + 1;
    for (PetscInt j = 0; j < count; ++j) {
      for (PetscInt i = j, end = j; i < count; i = end) {
        end = ends[i];
        const bool is_mirrored = rows[i] < rows[j];
        double* const out = is_mirrored ? &a(rows[j], rows[i]) : &a(rows[i], rows[j]);
        const std::ptrdiff_t stride = is_mirrored ? a.stride : 1;
        const double* const in = &update(i, j);
        for (PetscInt d = 0; d < end - i; ++d) out[d * stride] += in[d];
      }
    }
  }
  for (const auto& [element, places] : front.elements) add(element, places, a);
  eliminate_pivots(a, front.pivots);
  front.columns.assign(a.data, a.column(front.pivots));
}

void FrontalFactor::ascend(const std::function<void(Front&)>& visit,
                           const std::function<std::span<double>(Front&)>& message) {
  const std::size_t runs = run_ends_.size() - 1;
  petsc::parallel_for(static_cast<int>(runs), runs, [&](std::size_t run, int) {
    const petsc::FlushToZero flushing;
    for (std::size_t k = run_ends_[run]; k < run_ends_[run + 1]; ++k) visit(fronts_[k]);
  });
  const petsc::FlushToZero flushing;
  for (std::size_t k = run_ends_.back(); k < rank_end_; ++k) visit(fronts_[k]);
  for (const Round& round : rounds_) {
    const auto arrived = pass_on<double>(comm_, round.destination,
                                         round.destination < 0 ? std::span<double>() : message(fronts_.back()));
    if (round.source < 0) continue;
    std::ranges::copy(arrived, message(fronts_[round.front]).begin());
    visit(fronts_[round.front + 1]);
  }
}

void FrontalFactor::factorise(const Assembly& add) {
  rooms_.resize(room_sizes_.size());
  ascend([&](Front& front) { eliminate(front, add); },
         [&](Front& front) {
           // The Schur complement closes ranks at the start of its room.
           const Square a = matrix(front);
           const PetscInt count = front.size - front.pivots;
           for (PetscInt j = 0; j < count && front.pivots > 0; ++j) {
             std::copy_n(&a(front.pivots, front.pivots + j), count, a.data + static_cast<std::size_t>(j) * count);
           }
           return std::span(a.data, static_cast<std::size_t>(count) * count);
         });
}

void FrontalFactor::solve(std::span<double> x, PetscInt first) {
  const auto border = [](Front& front) {
    front.x.resize(front.size);
    return std::span(front.x).subspan(front.pivots);
  };
  const auto forward = [&](Front& front) {
    front.x.assign(front.size, 0);
    double* const y = front.x.data();
    for (const auto& [unknown, place] : front.own) y[place] = x[unknown - first];
    for (const std::size_t k : front.children) {
      const auto update = border(fronts_[k]);
      for (std::size_t i = 0; i < update.size(); ++i) y[fronts_[k].in_parent[i]] += update[i];
    }
    const Square l = factor::packed(front.columns.data(), front.size, front.pivots);
    for (PetscInt j = 0; j < l.columns; ++j) {
      const double known = std::exchange(y[j], y[j] / l(j, j));
      for (PetscInt i = j + 1; i < l.rows; ++i) y[i] -= l(i, j) * known;
    }
  };
  const auto backward = [&](Front& front) {
    double* const y = front.x.data();
    const Square l = factor::packed(front.columns.data(), front.size, front.pivots);
    for (PetscInt j = l.columns - 1; j >= 0; --j) {
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (PetscInt i = j + 1; i < l.rows; ++i) sum += l(i, j) * y[i];
      y[j] -= sum;
    }
    for (const auto& [unknown, place] : front.own) x[unknown - first] = y[place];
    for (const std::size_t k : front.children) {
      std::ranges::transform(fronts_[k].in_parent, border(fronts_[k]).begin(),
                             [&](PetscInt place) { return y[place]; });
    }
  };

  ascend(forward, border);
  for (auto round = rounds_.rbegin(); round != rounds_.rend(); ++round) {
    if (round->source >= 0) backward(fronts_[round->front + 1]);
    const auto arrived =
        pass_on<double>(comm_, round->source, round->source < 0 ? std::span<double>() : border(fronts_[round->front]));
    std::ranges::copy(arrived, border(fronts_.back()).begin());
  }
  for (std::size_t k = rank_end_; k > run_ends_.back(); --k) backward(fronts_[k - 1]);
  const std::size_t runs = run_ends_.size() - 1;
  petsc::parallel_for(static_cast<int>(runs), runs, [&](std::size_t run, int) {
    const petsc::FlushToZero flushing;
    for (std::size_t k = run_ends_[run + 1]; k > run_ends_[run]; --k) backward(fronts_[k - 1]);
  });
}

}  // namespace ldm::solver::interior
