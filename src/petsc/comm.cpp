#include "petsc/comm.hpp"

#include <algorithm>

namespace ldm::petsc {
namespace {

/// MPI's counts are ints, so a long array goes in pieces: call(start, count).
template <class T, class Call>
void in_pieces(std::span<T> values, Call call) {
  constexpr std::size_t piece = (std::size_t{1} << 30) / sizeof(T);
  for (std::size_t done = 0; done < values.size(); done += piece)
    check_mpi(call(values.data() + done, static_cast<int>(std::min(piece, values.size() - done))));
}

/// The number of bytes that each source will send to this rank.
std::map<int, std::size_t> announce(MPI_Comm comm, const std::map<int, std::span<const std::byte>>& outgoing) {
  std::vector<PetscMPIInt> destinations;
  std::vector<std::int64_t> lengths;
  for (const auto& [destination, bytes] : outgoing) {
    destinations.push_back(destination);
    lengths.push_back(static_cast<std::int64_t>(bytes.size()));
  }
  PetscMPIInt source_count = 0;
  PetscMPIInt* sources = nullptr;
  std::int64_t* announced = nullptr;
  check(PetscCommBuildTwoSided(comm, 1, MPI_INT64_T, static_cast<PetscMPIInt>(destinations.size()), destinations.data(),
                               lengths.data(), &source_count, &sources, &announced));
  std::map<int, std::size_t> incoming;
  for (int i = 0; i < source_count; ++i) incoming[sources[i]] = announced[i];
  check(PetscFree(sources));
  check(PetscFree(announced));
  return incoming;
}

}  // namespace

int rank(MPI_Comm comm) {
  int value = 0;
  check_mpi(MPI_Comm_rank(comm, &value));
  return value;
}

int size(MPI_Comm comm) {
  int value = 0;
  check_mpi(MPI_Comm_size(comm, &value));
  return value;
}

NodeComm::NodeComm(MPI_Comm comm) {
  check_mpi(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node_));
}

void sum_in_place(MPI_Comm comm, std::span<double> values) {
  in_pieces(values, [&](double* start, int count) {
    return MPI_Allreduce(MPI_IN_PLACE, start, count, MPI_DOUBLE, MPI_SUM, comm);
  });
}

void broadcast_bytes(MPI_Comm comm, std::span<std::byte> bytes, int root) {
  in_pieces(bytes, [&](std::byte* start, int count) { return MPI_Bcast(start, count, MPI_BYTE, root, comm); });
}

void exchange_bytes(MPI_Comm comm, const std::map<int, std::span<const std::byte>>& outgoing,
                    const std::function<void*(std::size_t)>& allocate) {
  MPI_Comm inner = MPI_COMM_NULL;
  int tag = 0;
  check(PetscCommDuplicate(comm, &inner, &tag));

  const auto incoming = announce(inner, outgoing);
  std::size_t total = 0;
  for (const auto& [source, length] : incoming) total += length;
  auto* target = static_cast<std::byte*>(allocate(total));

  std::vector<MPI_Request> requests;
  for (const auto& [source, length] : incoming) {
    in_pieces(std::span(target, length), [&, from = source](std::byte* start, int count) {
      return MPI_Irecv(start, count, MPI_BYTE, from, tag, inner, &requests.emplace_back());
    });
    target += length;
  }
  for (const auto& [destination, bytes] : outgoing) {
    in_pieces(bytes, [&, to = destination](const std::byte* start, int count) {
      return MPI_Isend(start, count, MPI_BYTE, to, tag, inner, &requests.emplace_back());
    });
  }
  check_mpi(MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE));
  check(PetscCommDestroy(&inner));
}

}  // namespace ldm::petsc
