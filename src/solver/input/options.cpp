#include "ldm/options.hpp"

#include <string>

#include "petsc/options.hpp"
#include "petsc/scope.hpp"
#include "solver/input/choices.hpp"
#include "solver/input/option_table.hpp"

namespace ldm {
namespace {

constexpr solver::Choices<bool, 7> switch_values{
    {{"", true}, {"true", true}, {"yes", true}, {"1", true}, {"false", false}, {"no", false}, {"0", false}}};

template <class Choice, std::size_t Count>
Choice chosen(const solver::Choices<Choice, Count>& choices, const std::string& key, const std::string& word) {
  std::string names;
  for (const auto& [name, choice] : choices) {
    if (solver::is_named(word, name)) return choice;
    if (!name.empty()) names += (names.empty() ? "" : ", ") + std::string(name);
  }
  throw input_error("{} is '{}'; use one of {}", key, word, names);
}

/// Overwrites a member of Options if the database has `key`.
template <class Value>
void read(PetscOptions database, const std::string& key, Value& target) {
  const auto word = petsc::option_text(database, key);
  if (!word) return;
  if constexpr (std::is_same_v<Value, bool>) {
    target = chosen(switch_values, key, *word);
  } else if constexpr (std::is_enum_v<Value>) {
    target = chosen(solver::choices_of(target), key, *word);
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
