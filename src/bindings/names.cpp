#include "bindings/names.hpp"

#include <cmath>
#include <limits>
#include <string>
#include <variant>
#include <vector>

#include "petsc/comm.hpp"
#include "petsc/error.hpp"
#include "solver/input/choices.hpp"
#include "solver/input/option_table.hpp"
#include "solver/result/result_table.hpp"

namespace ldm::bindings {
namespace {

template <class Value>
using Table = std::vector<std::pair<std::string_view, Value>>;

template <class Value, class Pairs = Table<Value>>
Value look_up(const Pairs& table, std::string_view name, std::string_view what) {
  std::string known;
  for (const auto& [key, value] : table) {
    if (solver::is_named(name, key)) return value;
    known += fmt::format("{}{}", known.empty() ? "" : ", ", key);
  }
  throw input_error("'{}' is not {}; choose from {}", name, what, known);
}

using solver::Field;

/// The options that are set by the name of a choice, or else those that are set by a number.
Table<Field> fields_of(Options& options, bool with_choices) {
  Table<Field> fields;
  for (const solver::OptionEntry& entry : solver::option_table()) {
    const Field field = entry.field(options);
    if (std::visit([]<class T>(T*) { return std::is_enum_v<T>; }, field) == with_choices) {
      fields.emplace_back(entry.name, field);
    }
  }
  return fields;
}

/// Stores a number in a field of any type, if it fits. Infinity empties an optional one.
struct FieldSetter {
  std::string_view name;
  double value;

  template <class T>
  [[nodiscard]] T converted() const {
    if constexpr (std::is_integral_v<T>) {
      const double past_largest = std::ldexp(1.0, std::numeric_limits<T>::digits);
      if (value < 0 || value >= past_largest || value != std::floor(value)) {
        throw input_error("{} is {}; it must be a whole number from 0 to {}", name, value, past_largest - 1);
      }
    }
    return static_cast<T>(value);
  }
  template <class T>
  void operator()(T* field) const {
    if constexpr (!std::is_enum_v<T>) *field = converted<T>();
  }
  template <class T>
  void operator()(std::optional<T>* field) const {
    *field = value == infinity ? std::nullopt : std::optional(converted<T>());
  }
};

/// The results that convert to a Value.
template <class Value>
Table<Value> results_of(const Result& result) {
  Table<Value> values;
  for (const solver::ResultEntry& entry : solver::result_table()) {
    std::visit(
        [&]<class T>(T value) {
          if constexpr (std::is_convertible_v<T, Value>) values.emplace_back(entry.name, static_cast<Value>(value));
        },
        entry.value(result));
  }
  return values;
}

}  // namespace

void set_number(Options& options, std::string_view name, double value) {
  const Field field = look_up<Field>(fields_of(options, false), name, "a numeric option");
  if (std::isnan(value)) throw input_error("{} is not a number", name);
  const bool unsets_occupied = field == Field(&options.occupied) && value == infinity;
  std::visit(FieldSetter{name, unsets_occupied ? Options{}.occupied : value}, field);
}

void set_choice(Options& options, std::string_view name, std::string_view value) {
  std::visit(
      [&]<class T>(T* field) {
        if constexpr (std::is_enum_v<T>) {
          *field = look_up<T>(solver::choices_of(*field), value, fmt::format("a choice of {}", name));
        }
      },
      look_up<Field>(fields_of(options, true), name, "an option with choices"));
}

void require_same_options(MPI_Comm comm, const Options& options) {
  const auto table = solver::option_table();
  std::vector<double> own;
  for (const solver::OptionEntry& entry : table) own.push_back(entry.number(options).value_or(infinity));
  std::vector<double> of_first_rank = own;
  petsc::broadcast(comm, of_first_rank);
  petsc::collectively(comm, [&] {
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (own[i] == of_first_rank[i] && std::signbit(own[i]) == std::signbit(of_first_rank[i])) continue;
      throw input_error("{} differs between ranks 0 and {}; set it on every rank", table[i].name, petsc::rank(comm));
    }
  });
}

double number_named(const Result& result, std::string_view name) {
  return look_up<double>(results_of<double>(result), name, "a numeric result");
}

double number_named(const SectorResult& sector, std::string_view name) {
  return look_up<double>(
      {{"trace", sector.trace}, {"band_energy", sector.band_energy}, {"chemical_potential", sector.chemical_potential}},
      name, "a number of one sector (select LDM_ALL_SECTORS for the others)");
}

Mat matrix_named(Mat density, Mat orthogonal, Mat energy_density, std::string_view name) {
  Mat matrix = look_up<Mat>({{"density", density}, {"orthogonal", orthogonal}, {"energy_density", energy_density}},
                            name, "a matrix result");
  if (matrix == nullptr) throw input_error("{0} was not computed; set want_{0} to 1 before the solve", name);
  return matrix;
}

std::string_view choice_named(const Result& result, std::string_view name) {
  return look_up<std::string_view>(results_of<std::string_view>(result), name, "a result with choices");
}

}  // namespace ldm::bindings
