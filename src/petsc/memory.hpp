#pragma once

#include <petscsys.h>

#include <optional>
#include <string>

namespace ldm::petsc {

/// Linux's control groups, through which SLURM and containers set their limits. Only tests give a `root`.

/// The number that follows `key` in a file, or its first word if `key` is empty.
std::optional<double> number_in(const std::string& path, const std::string& key = "");

/// The cores' worth of time that this process is given, or infinity.
double core_quota(const std::string& root = "");

/// Collective: the bytes that each rank may still take, if the job's ranks on a node share its free memory equally.
/// It heeds control groups (which SLURM and containers use) and `ulimit -v`, and is the least over all ranks.
double available_bytes_per_rank(MPI_Comm comm);

/// Throws an input error unless PetscInt can count so many `items` of `source`. The `mend` is what else may be used.
void require_countable(std::string_view source, double count, std::string_view items, std::string_view mend = "");

/// Collective: refuses an AIJ matrix with this many rows and entries on this rank, if any rank cannot hold its own.
void require_room_for_aij(MPI_Comm comm, std::string_view source, double local_rows, double local_entries);

/// Collective: the sum of the ranks' peak resident sizes.
double peak_resident_bytes(MPI_Comm comm);

}  // namespace ldm::petsc
