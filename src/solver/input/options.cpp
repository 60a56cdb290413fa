#include "ldm/options.hpp"

#include <string>

#include "petsc/options.hpp"
#include "petsc/scope.hpp"
#include "solver/input/choices.hpp"
#include "solver/input/option_table.hpp"

namespace ldm {
namespace {

/// Overwrites a member of Options if the database has `key`.
template <class Value>
void read(PetscOptions database, const std::string& key, Value& target) {
  const auto word = petsc::option_text(database, key);
  if (!word) return;
  if constexpr (std::is_same_v<Value, bool>) {
    PetscBool value = PETSC_TRUE;
    if (PetscOptionsStringToBool(word->c_str(), &value) != 0)
      throw input_error("{} is '{}'; use true or false", key, *word);
    target = value == PETSC_TRUE;
  } else if constexpr (std::is_enum_v<Value>) {
    target = solver::look_up<Value>(solver::choices_of(target), *word, "a choice of " + key);
  } else if constexpr (std::is_arithmetic_v<Value>) {
    target = petsc::option_number<Value>(database, key).value();
  } else {
    target = petsc::option_number<typename Value::value_type>(database, key);
  }
}

}  // namespace

void Options::set_from(PetscOptions database, const char* prefix) {
  const petsc::Scope scope;
  const auto key = [prefix](std::string_view flag) {
    return fmt::format("-{}{}", prefix != nullptr ? prefix : "", flag.substr(1));
  };
  // Either count of the database overrides both of the host's.
  if (petsc::option_text(database, key("-electrons"))) occupied = Options().occupied;
  if (petsc::option_text(database, key("-occupied"))) electrons.reset();
  for (const solver::OptionEntry& entry : solver::option_table()) {
    if (!entry.flag.empty())
      std::visit([&](auto* field) { read(database, key(entry.flag), *field); }, entry.field(*this));
  }
}

}  // namespace ldm
