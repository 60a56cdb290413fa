#include "bindings/names.hpp"

#include <cmath>
#include <limits>

#include "petsc/comm.hpp"
#include "solver/input/option_table.hpp"

namespace ldm::bindings {
namespace {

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

/// A number as a T, if it fits.
template <class T>
T converted(std::string_view name, double value) {
  const double past_largest = std::ldexp(1.0, std::numeric_limits<T>::digits);
  if (std::is_integral_v<T> && (value < 0 || value >= past_largest || value != std::floor(value)))
    throw input_error("{} is {}; it must be a whole number from 0 to {}", name, value, past_largest - 1);
  return static_cast<T>(value);
}

}  // namespace

void set_number(Options& options, std::string_view name, double value) {
  const Field field = look_up<Field>(fields_of(options, false), name, "a numeric option");
  if (std::isnan(value)) throw input_error("{} is not a number", name);
  if (field == Field(&options.occupied) && value == infinity) value = Options{}.occupied;
  std::visit(
      [&]<class T>(T* place) {
        if constexpr (std::is_arithmetic_v<T>) {
          *place = converted<T>(name, value);
        } else if constexpr (!std::is_enum_v<T>) {
          *place = value == infinity ? T() : converted<typename T::value_type>(name, value);
        }
      },
      field);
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
  std::vector<double> first = own;
  petsc::broadcast(comm, first);
  petsc::collectively(comm, [&] {
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (own[i] == first[i] && std::signbit(own[i]) == std::signbit(first[i])) continue;
      throw input_error("{} differs between ranks 0 and {}; set it on every rank", table[i].name, petsc::rank(comm));
    }
  });
}

}  // namespace ldm::bindings
