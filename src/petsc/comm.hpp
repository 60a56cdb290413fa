#pragma once

#include <petscsys.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <numeric>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "petsc/error.hpp"

namespace ldm::petsc {

int rank(MPI_Comm comm);
int size(MPI_Comm comm);

/// The ranks of a communicator that are on this rank's node. Making and destroying it are collective.
class NodeComm {
 public:
  explicit NodeComm(MPI_Comm comm);
  ~NodeComm() { MPI_Comm_free(&node_); }
  NodeComm(NodeComm&&) = delete;

  operator MPI_Comm() const { return node_; }

 private:
  MPI_Comm node_ = MPI_COMM_NULL;
};

template <class Object>
MPI_Comm comm_of(Object object) {
  return PetscObjectComm(reinterpret_cast<PetscObject>(object));
}

template <class T>
MPI_Datatype mpi_type() {
  static_assert(std::is_same_v<T, double> || (std::is_integral_v<T> && sizeof(T) >= 4));
  if constexpr (std::is_same_v<T, double>) return MPI_DOUBLE;
  if constexpr (std::is_unsigned_v<T>) return sizeof(T) == 4 ? MPI_UINT32_T : MPI_UINT64_T;
  return sizeof(T) == 4 ? MPI_INT32_T : MPI_INT64_T;
}

template <class T>
T reduce(MPI_Comm comm, T value, MPI_Op operation) {
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, &value, 1, mpi_type<T>(), operation, comm));
  return value;
}

template <class T>
T sum(MPI_Comm comm, T value) {
  return reduce(comm, value, MPI_SUM);
}

template <class T>
T max(MPI_Comm comm, T value) {
  return reduce(comm, value, MPI_MAX);
}

template <class T>
T min(MPI_Comm comm, T value) {
  return reduce(comm, value, MPI_MIN);
}

inline bool any(MPI_Comm comm, bool value) { return max(comm, value ? 1 : 0) == 1; }

/// The sum of `value` over the ranks below this one.
template <class T>
T sum_below(MPI_Comm comm, T value) {
  T below{};
  check_mpi(MPI_Exscan(&value, &below, 1, mpi_type<T>(), MPI_SUM, comm));
  return rank(comm) == 0 ? T{} : below;
}

void sum_in_place(MPI_Comm comm, std::span<double> values);

void broadcast_bytes(MPI_Comm comm, std::span<std::byte> bytes, int root = 0);

/// Gives every rank the value of rank `root`. A vector or a string gets its length too.
template <class T>
void broadcast(MPI_Comm comm, T& value, int root = 0) {
  if constexpr (std::is_trivially_copyable_v<T>) {
    check_mpi(MPI_Bcast(&value, sizeof(T), MPI_BYTE, root, comm));
  } else {
    static_assert(std::is_trivially_copyable_v<typename T::value_type>);
    std::size_t count = value.size();
    broadcast(comm, count, root);
    value.resize(count);
    broadcast_bytes(comm, std::as_writable_bytes(std::span(value)), root);
  }
}

/// Runs `step` on the first rank alone. If it throws, all ranks do.
inline void on_first_rank(MPI_Comm comm, const std::function<void()>& step) {
  collectively(
      comm, rank(comm) == 0 ? step : [] {});
}

/// The same, and every rank gets what it returns.
template <class Step>
auto from_first_rank(MPI_Comm comm, const Step& step) {
  decltype(step()) value{};
  on_first_rank(comm, [&] { value = step(); });
  broadcast(comm, value);
  return value;
}

/// The lists of all ranks, one after another, on every rank.
template <class T>
std::vector<T> gather_all(MPI_Comm comm, std::vector<T> own) {
  if (size(comm) == 1) return own;
  if (sum(comm, std::ssize(own)) > std::numeric_limits<int>::max())
    throw run_error("a list is too long for MPI to gather");
  std::vector<int> counts(size(comm));
  std::vector<int> starts(size(comm));
  const auto count = static_cast<int>(own.size());
  check_mpi(MPI_Allgather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, comm));
  std::exclusive_scan(counts.begin(), counts.end(), starts.begin(), 0);
  std::vector<T> all(starts.back() + counts.back());
  check_mpi(
      MPI_Allgatherv(own.data(), count, mpi_type<T>(), all.data(), counts.data(), starts.data(), mpi_type<T>(), comm));
  return all;
}

/// `allocate` is given the number of bytes that will arrive and returns where to put them.
void exchange_bytes(MPI_Comm comm, const std::map<int, std::span<const std::byte>>& outgoing,
                    const std::function<void*(std::size_t)>& allocate);

/// Sends each rank its list, and returns what arrived in order of source rank. Only ranks that have mail talk.
template <class T>
std::vector<T> exchange(MPI_Comm comm, const std::map<int, std::vector<T>>& outgoing) {
  static_assert(std::is_trivially_copyable_v<T>);
  std::map<int, std::span<const std::byte>> bytes;
  for (const auto& [destination, items] : outgoing) {
    if (!items.empty()) bytes.emplace(destination, std::as_bytes(std::span(items)));
  }
  std::vector<T> arrived;
  exchange_bytes(comm, bytes, [&](std::size_t count) {
    arrived.resize(count / sizeof(T));
    return arrived.data();
  });
  return arrived;
}

}  // namespace ldm::petsc
