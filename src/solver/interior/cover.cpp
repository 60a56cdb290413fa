#include "solver/interior/cover.hpp"

#include "tile/layout/pack.hpp"

namespace ldm::solver::interior {
namespace {

/// In a shorter run, joining it to the others costs about as much as a thread saves.
constexpr PetscInt least_run = 64;
/// A run at an end of an open chain has one border to carry, not two, and gets through this many times the cliques.
constexpr double speed_at_an_end = 3;

}  // namespace

Cover::Cover(tile::Space& space, const Lists& graph, Lists cliques, bool is_ring)
    : space_(space), cliques_(std::move(cliques)), is_ring_(is_ring) {
  deal();
  entries_.resize(runs_.back() - runs_.front());
  for (PetscInt k = 0; k < std::ssize(cliques_); ++k) {
    const std::span<const PetscInt> rows = cliques_[k];
    for (std::size_t j = 0; j < rows.size(); ++j) {
      for (const PetscInt row : rows.subspan(j)) {
        const auto [found, is_new] = number_of_.try_emplace(key(row, rows[j]), static_cast<PetscInt>(places_.size()));
        if (is_new)
          places_.push_back({row, rows[j], k, k, row != rows[j] && !std::ranges::binary_search(graph[row], rows[j])});
        places_[found->second].last = k;
        if (k >= runs_.front() && k < runs_.back()) entries_[k - runs_.front()].push_back(found->second);
      }
    }
  }
  const auto reaching = [&](PetscInt k) { return std::ranges::lower_bound(places_, k, {}, &Place::first); };
  ownership_.emplace(space.comm(), static_cast<PetscInt>(reaching(runs_.back()) - reaching(runs_.front())));
  std::vector<PetscInt> others;
  for (const auto& numbers : entries_)
    std::ranges::copy_if(numbers, std::back_inserter(others), [&](PetscInt k) { return !ownership_->owns(k); });
  petsc::sort_unique(others);
  halo_.emplace(*ownership_, others);
  numbers_ = petsc::own_numbers(*ownership_);
  numbers_.insert(numbers_.end(), others.begin(), others.end());

  const auto local = [&](PetscInt number) {
    return ownership_->owns(number) ? number - first_number() : owned() + petsc::position(others, number);
  };
  for (auto& numbers : entries_) std::ranges::transform(numbers, numbers.begin(), local);
  const auto diagonal = [&](PetscInt row) { return local(number_of_.at(key(row, row))); };
  for (PetscInt e = 0; e < size(); ++e) ends_.push_back({diagonal(place(e).row), diagonal(place(e).column)});
}

void Cover::deal() {
  MPI_Comm comm = space_.comm();
  const auto own =
      static_cast<int>(std::clamp<PetscInt>(cliques() / petsc::size(comm) / least_run, 1, space_.threads()));
  const int before = petsc::sum_below(comm, own);
  const int all = petsc::sum(comm, own);
  std::vector<double> work{0};
  for (const auto& clique : cliques_) work.push_back(work.back() + std::pow(clique.size(), 4));
  const double extra = is_ring_ ? 0 : speed_at_an_end - 1;
  for (int run = before; run <= before + own; ++run) {
    const double share = run == 0 ? 0 : run == all ? 1 : (run + extra) / (all + 2 * extra);
    runs_.push_back(static_cast<PetscInt>(std::ranges::lower_bound(work, share * work.back()) - work.begin()));
  }
}

std::int64_t Cover::key(PetscInt i, PetscInt j) const {
  return std::int64_t{std::min(i, j)} * space_.n() + std::max(i, j);
}

void Cover::spread(Values& values) const { halo_->broadcast(MPI_DOUBLE, values.data(), values.data() + owned()); }

void Cover::add_up(Values& values) const {
  petsc::check(PetscSFReduceBegin(halo_->get(), MPI_DOUBLE, values.data() + owned(), values.data(), MPI_SUM));
  petsc::check(PetscSFReduceEnd(halo_->get(), MPI_DOUBLE, values.data() + owned(), values.data(), MPI_SUM));
  spread(values);
}

Values Cover::row_sums(const Values& values) const {
  Values sums(size());
  for (PetscInt e = 0; e < owned(); ++e) {
    sums[ends_[e][0]] += std::abs(values[e]);
    if (!place(e).is_diagonal()) sums[ends_[e][1]] += std::abs(values[e]);
  }
  add_up(sums);
  return sums;
}

Values Cover::from_tiles(const tile::Matrix& matrix, double factor) const {
  const petsc::LocalRows rows = tile::unpack_rows(matrix);
  std::map<int, std::vector<petsc::Entry>> outgoing;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    const PetscInt row = space_.rows().begin() + i;
    for (PetscInt k = rows.offsets[i]; k < rows.offsets[i + 1] && rows.columns[k] <= row; ++k) {
      const auto found = number_of_.find(key(row, rows.columns[k]));
      if (found != number_of_.end())
        outgoing[ownership_->owner(found->second)].push_back({row, rows.columns[k], rows.values[k]});
    }
  }
  Values values(size());
  for (const auto& [row, column, value] : petsc::exchange(space_.comm(), outgoing))
    values[number_of_.at(key(row, column)) - first_number()] = factor * value;
  spread(values);
  return values;
}

tile::Matrix Cover::to_tiles(const Values& values, double factor) const {
  std::vector<petsc::Entry> list;
  for (PetscInt e = 0; e < owned(); ++e) {
    if (values[e] == 0) continue;
    list.push_back({place(e).row, place(e).column, factor * values[e]});
    if (!place(e).is_diagonal()) list.push_back({place(e).column, place(e).row, factor * values[e]});
  }
  return tile::pack_rows(space_, petsc::route(space_.rows(), std::move(list)));
}

}  // namespace ldm::solver::interior
