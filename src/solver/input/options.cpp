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

/// Overwrites a member of Options if the database has `key`.
struct DatabaseReader {
  PetscOptions database;
  std::string key;

  void operator()(bool* target) const { choose(*target, switch_values); }

  template <class Value>
  void operator()(Value* target) const {
    if constexpr (std::is_enum_v<Value>) {
      choose(*target, solver::choices_of(*target));
    } else if (const auto value = petsc::option_number<Value>(database, key)) {
      *target = *value;
    }
  }

  template <class Number>
  void operator()(std::optional<Number>* target) const {
    if (const auto value = petsc::option_number<Number>(database, key)) *target = value;
  }

  template <class Choice, std::size_t Count>
  void choose(Choice& target, const solver::Choices<Choice, Count>& choices) const {
    const auto word = petsc::option_text(database, key);
    if (!word) return;
    std::string names;
    for (const auto& [choice_name, choice] : choices) {
      if (solver::is_named(*word, choice_name)) {
        target = choice;
        return;
      }
      if (!choice_name.empty()) names += (names.empty() ? "" : ", ") + std::string(choice_name);
    }
    throw input_error("{} is '{}'; use one of {}", key, *word, names);
  }
};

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
    if (!entry.flag.empty()) std::visit(DatabaseReader{database, key(entry.flag)}, entry.field(*this));
  }
}

}  // namespace ldm
