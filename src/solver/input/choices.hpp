#pragma once

#include <algorithm>
#include <array>
#include <cctype>
#include <string_view>
#include <utility>
#include <vector>

#include "ldm/result.hpp"
#include "petsc/error.hpp"

/// The names that options, the C interface and reports give to the enumerations.
namespace ldm::solver {

template <class Value, std::size_t Count>
using Choices = std::array<std::pair<std::string_view, Value>, Count>;

inline constexpr Choices<Method, 4> methods{{{"douglas-rachford", Method::douglas_rachford},
                                             {"bregman", Method::bregman},
                                             {"auto", Method::automatic},
                                             {"interior-point", Method::interior_point}}};

inline constexpr Choices<MatrixFunction, 4> matrix_functions{{{"auto", MatrixFunction::automatic},
                                                              {"polynomial", MatrixFunction::polynomial},
                                                              {"dense", MatrixFunction::dense},
                                                              {"poles", MatrixFunction::poles}}};

inline constexpr Choices<Smearing, 4> smearings{{{"fermi", Smearing::fermi},
                                                 {"gaussian", Smearing::gaussian},
                                                 {"methfessel-paxton", Smearing::methfessel_paxton},
                                                 {"cold", Smearing::cold}}};
inline constexpr Choices<Units, 4> units{
    {{"unspecified", Units::unspecified}, {"hartree", Units::hartree}, {"ev", Units::ev}, {"rydberg", Units::rydberg}}};

inline constexpr Choices<Status, 3> statuses{
    {{"converged", Status::converged}, {"not_converged", Status::not_converged}, {"interrupted", Status::interrupted}}};
inline constexpr Choices<Evidence, 4> evidences{{{"round-off", Evidence::round_off},
                                                 {"probes", Evidence::probes},
                                                 {"estimate", Evidence::estimate},
                                                 {"pole bound", Evidence::pole_bound}}};

constexpr const auto& choices_of(Status /*kind*/) { return statuses; }
constexpr const auto& choices_of(Evidence /*kind*/) { return evidences; }
constexpr const auto& choices_of(Smearing /*kind*/) { return smearings; }
constexpr const auto& choices_of(Units /*kind*/) { return units; }
constexpr const auto& choices_of(Method /*kind*/) { return methods; }
constexpr const auto& choices_of(MatrixFunction /*kind*/) { return matrix_functions; }

template <class Value>
using Table = std::vector<std::pair<std::string_view, Value>>;

/// In any letter case, as in eV. An unknown name is an input error that lists the known ones.
template <class Value, class Pairs = Table<Value>>
Value look_up(const Pairs& table, std::string_view name, std::string_view what) {
  std::string known;
  for (const auto& [key, value] : table) {
    if (std::ranges::equal(name, key, {}, [](unsigned char c) { return std::tolower(c); })) return value;
    known += fmt::format("{}{}", known.empty() ? "" : ", ", key);
  }
  throw input_error("'{}' is not {}; choose from {}", name, what, known);
}

template <class Value, std::size_t Count>
std::string_view name_in(const Choices<Value, Count>& choices, Value value) {
  return std::ranges::find(choices, value, &std::pair<std::string_view, Value>::second)->first;
}

}  // namespace ldm::solver
