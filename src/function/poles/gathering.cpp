#include "function/poles/gathering.hpp"

#include "petsc/comm.hpp"
#include "petsc/redistribute.hpp"

namespace ldm::function {
namespace {

petsc::LocalRows whole_entries(Mat pattern, int multiplicity) {
  petsc::LocalRows rows;
  petsc::for_each_row(pattern, [&](PetscInt, std::span<const PetscInt> columns, std::span<const double>) {
    for (const PetscInt column : columns) {
      for (int part = 0; part < multiplicity; ++part) rows.columns.push_back(column - column % multiplicity + part);
    }
    rows.end_row();
  });
  return rows;
}

}  // namespace

template <class Visit>
void Gathering::for_each(Visit visit) const {
  for (PetscInt i = 0; i < rows_.count(); ++i) {
    for (PetscInt k = rows_.offsets[i]; k < rows_.offsets[i + 1]; ++k) visit(split_.begin() + i, rows_.columns[k], k);
  }
}

template <class Visit>
void Gathering::for_each_taken(Visit visit) const {
  const PetscInt n = space_.sector_rows();
  const int shift = space_.multiplicity() - 1;
  for (PetscInt i = 0; i < rows_.count(); i += 1 + shift) {
    const auto [sector, row] = std::div(split_.begin() + i, n);
    for (PetscInt k = rows_.offsets[i]; k < rows_.offsets[i + 1]; k += 1 + shift) {
      const PetscInt column = rows_.columns[k] - sector * n;
      if (shift > 0 || column <= row) visit(sector, row >> shift, column >> shift, k);
    }
  }
}

template <class T>
std::vector<T> Gathering::exchange(const std::map<int, std::vector<T>>& outgoing) const {
  for (const auto& [rank, items] : outgoing) {
    if (rank == petsc::rank(space_.comm()) || items.empty()) continue;
    space_.work.messages += 1;
    space_.work.bytes += static_cast<double>(sizeof(T) * items.size());
  }
  return petsc::exchange(space_.comm(), outgoing);
}

factor::Triangle Gathering::common_triangle() const {
  const PetscInt n = space_.sector_rows() / space_.multiplicity();
  const auto even = petsc::Ownership::even(space_.comm(), n);
  std::map<int, std::vector<std::array<PetscInt, 2>>> outgoing;
  for_each_taken([&](PetscInt, PetscInt row, PetscInt column, PetscInt) {
    if (column <= row) outgoing[space_.sectors() > 1 ? even.owner(row) : 0].push_back({row, column});
  });
  if (space_.sectors() > 1) {
    auto merged = exchange(outgoing);
    std::ranges::sort(merged);
    merged.erase(std::unique(merged.begin(), merged.end()), merged.end());
    outgoing = {{0, std::move(merged)}};
  }
  factor::Triangle triangle;
  for (const auto& [row, column] : exchange(outgoing)) {
    triangle.columns.push_back(column);
    if (column == row) triangle.offsets.push_back(static_cast<PetscInt>(triangle.columns.size()));
  }
  return triangle;
}

Gathering::Gathering(tile::Space& space, Mat pattern)
    : space_(space), split_(petsc::Ownership::of(pattern)), rows_(whole_entries(pattern, space.multiplicity())) {
  const tile::Logged logged(tile::Event::analysis);
  const factor::Triangle triangle = common_triangle();
  petsc::collectively(space.comm(), [&] { elimination_ = factor::Elimination(triangle); });
}

factor::Share Gathering::share(int ranks_per_factor) const {
  const auto [known, is_new] = shares_.try_emplace(ranks_per_factor);
  if (is_new) {
    known->second = factor::Mapping(elimination_, ranks_per_factor).busiest();
    petsc::broadcast(space_.comm(), known->second);
  }
  return known->second;
}

void Gathering::deal(int ranks_per_factor) {
  if (ranks_per_factor == ranks_per_factor_) return;
  const tile::Logged logged(tile::Event::analysis);
  MPI_Comm comm = space_.comm();
  factor::Elimination whole = elimination_;
  petsc::broadcast(comm, whole.nodes);
  petsc::broadcast(comm, whole.all_rows);
  petsc::broadcast(comm, whole.numbers);
  const factor::Mapping mapping(std::move(whole), ranks_per_factor);
  groups_ = petsc::size(comm) / ranks_per_factor;
  group_ = petsc::rank(comm) / ranks_per_factor;
  analysis_.reset();
  comm_.emplace(comm, group_);
  if (group_ < groups_) analysis_.emplace(*comm_, mapping);

  struct Address {
    PetscInt sector, row, column, source;
  };
  std::map<int, std::vector<Address>> outgoing;
  sent_.clear();
  const std::int64_t sectors = space_.sectors();
  const PetscInt source = petsc::rank(comm);
  for_each_taken([&](PetscInt sector, PetscInt i, PetscInt j, PetscInt k) {
    Address to{sector, mapping.elimination().numbers[i], mapping.elimination().numbers[j], source};
    if (!space_.is_complex() && to.row < to.column) std::swap(to.row, to.column);
    const int owner = mapping.owner(to.row, to.column);
    for (auto group = std::int64_t{sector} * groups_ / sectors; group * sectors < (sector + 1LL) * groups_; ++group) {
      const int rank = static_cast<int>(group) * ranks_per_factor + owner;
      outgoing[rank].push_back(to);
      sent_[rank].push_back(k);
    }
  });
  const std::vector<Address> arrived = exchange(std::exchange(outgoing, {}));
  held_ = std::vector<Placed>(arrived.size());
  received_.clear();
  starts_.clear();
  for (std::size_t k = 0; k < arrived.size(); ++k) {
    const auto [row, column] = std::array{analysis()->local(arrived[k].row), analysis()->local(arrived[k].column)};
    held_[k] = {row, column, analysis()->place(row, column)};
    ++received_[static_cast<int>(arrived[k].source)];
    starts_.try_emplace(arrived[k].sector, k);
  }
  ranks_per_factor_ = ranks_per_factor;
}

std::size_t Gathering::start(PetscInt sector) const {
  const auto found = starts_.lower_bound(sector);
  return found == starts_.end() ? held_.size() : found->second;
}

bool Gathering::serves(Mat pattern) const {
  const petsc::LocalRows other = whole_entries(pattern, space_.multiplicity());
  return !petsc::any(split_.comm(), other.offsets != rows_.offsets || other.columns != rows_.columns);
}

Gathering::Own Gathering::own(Mat matrix) const {
  Own values(rows_.columns.size());
  if (matrix == nullptr) {
    for_each([&](PetscInt row, PetscInt column, PetscInt k) { values[k] = row == column ? 1 : 0; });
    return values;
  }
  const petsc::LocalRows given =
      petsc::move_rows(petsc::local_rows(matrix), petsc::own_numbers(petsc::Ownership::of(matrix)), split_);
  for (PetscInt i = 0; i < given.count(); ++i) {
    for (PetscInt k = given.offsets[i], entry = rows_.offsets[i]; k < given.offsets[i + 1]; ++k) {
      while (rows_.columns[entry] < given.columns[k]) ++entry;
      values[entry] = given.values[k];
    }
  }
  return values;
}

Gathering::Held Gathering::gather(const Own& own) const {
  std::map<int, Held> outgoing;
  for (const auto& [rank, places] : sent_) {
    Held& values = outgoing[rank];
    values.reserve(places.size() * space_.multiplicity());
    for (const PetscInt k : places) std::copy_n(&own[k], space_.multiplicity(), std::back_inserter(values));
  }
  return exchange(outgoing);
}

Gathering::Own Gathering::scatter(const Held& held) const {
  const int parts = space_.multiplicity();
  std::map<int, Held> returned;
  for (const double* next = held.data(); const auto& [rank, count] : received_) {
    returned[rank].assign(next, next + count * parts);
    next += count * parts;
  }
  const Held terms = exchange(std::exchange(returned, {}));
  Own values(rows_.columns.size());
  for (const double* next = terms.data(); const auto& [rank, places] : sent_) {
    for (const PetscInt k : places) {
      for (int part = 0; part < parts; ++part) values[k + part] += *next++ / parts;
    }
  }

  // The transpose is added. Entries arrive in the order of their rows, and so of their new columns.
  std::map<int, std::vector<petsc::Entry>> outgoing;
  for_each([&](PetscInt row, PetscInt column, PetscInt k) {
    if (parts == 2 && row % 2 == 1) {
      const PetscInt* const offset = &rows_.offsets[row - split_.begin()];
      values[k] = (column % 2 == 1 ? 1 : -1) * values[offset[-1] + ((k - offset[0]) ^ 1)];
    }
    if (parts == 2 || column < row) outgoing[split_.owner(column)].push_back({column, row, values[k]});
  });
  const std::vector<petsc::Entry> mirrored = exchange(outgoing);
  std::vector<PetscInt> ends(rows_.offsets.begin() + 1, rows_.offsets.end());
  for (auto each = mirrored.rbegin(); each != mirrored.rend(); ++each)
    values[--ends[each->row - split_.begin()]] += each->value;
  return values;
}

double Gathering::dot(const Own& a, const Own& b) const {
  long double sum = 0;
  for (PetscInt i = 0; i < rows_.count(); ++i) {
    const PetscInt first = rows_.offsets[i];
    sum += space_.weight(split_.begin() + i) *
           std::transform_reduce(a.begin() + first, a.begin() + rows_.offsets[i + 1], b.begin() + first, 0.0);
  }
  return petsc::sum(split_.comm(), static_cast<double>(sum));
}

Owned<Mat> Gathering::matrix(const Own& own) const {
  petsc::LocalRows rows;
  rows.reserve(own.size());
  for_each([&](PetscInt row, PetscInt column, PetscInt k) {
    if (own[k] != 0) rows.add(column, own[k]);
    if (k + 1 == rows_.offsets[row - split_.begin() + 1]) rows.end_row();
  });
  return petsc::make_aij(split_.comm(), std::move(rows));
}

double Gathering::nonzeros(const Own& own) const {
  double count = 0;
  for (std::size_t k = 0; k < own.size(); k += space_.multiplicity())
    count += own[k] != 0 || own[k + space_.multiplicity() - 1] != 0 ? 1 : 0;
  return petsc::sum(split_.comm(), count);
}

}  // namespace ldm::function
