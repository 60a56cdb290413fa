#include "bindings/names.hpp"

#include <cmath>
#include <limits>
#include <variant>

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

}  // namespace ldm::bindings
