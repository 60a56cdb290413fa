#include "ldm/options.hpp"

#include <string>

#include "petsc/options.hpp"
#include "petsc/scope.hpp"
#include "solver/choices.hpp"

namespace ldm {
namespace {

constexpr solver::Choices<bool, 7> switch_values{
    {{"", true}, {"true", true}, {"yes", true}, {"1", true}, {"false", false}, {"no", false}, {"0", false}}};

/// Overwrites a target only if its option is given.
class Database {
 public:
  Database(PetscOptions database, const char* prefix) : database_(database), prefix_(prefix != nullptr ? prefix : "") {}

  template <class Number>
  void read(const char* name, Number& target) const {
    if (const auto value = number<Number>(name)) target = *value;
  }

  template <class Number>
  void read(const char* name, std::optional<Number>& target) const {
    if (const auto value = number<Number>(name)) target = value;
  }

  template <class Choice, std::size_t Count>
  void read(const char* name, Choice& target, const solver::Choices<Choice, Count>& choices) const {
    const auto word = petsc::option_text(database_, key(name));
    if (!word) return;
    std::string names;
    for (const auto& [choice_name, choice] : choices) {
      if (*word == choice_name) {
        target = choice;
        return;
      }
      if (!choice_name.empty()) names += (names.empty() ? "" : ", ") + std::string(choice_name);
    }
    throw input_error("{} is '{}'; use one of {}", key(name), *word, names);
  }

  template <class Number>
  [[nodiscard]] std::optional<Number> number(const char* name) const {
    return petsc::option_number<Number>(database_, key(name));
  }

  [[nodiscard]] std::string key(const char* name) const { return "-" + prefix_ + name; }

 private:
  PetscOptions database_;
  std::string prefix_;
};

}  // namespace

void Options::set_from(PetscOptions database, const char* prefix) {
  const petsc::Scope scope;
  const Database given(database, prefix);
  given.read("occupied", occupied);
  if (const auto electrons = given.number<double>("electrons")) {
    if (given.number<double>("occupied")) {
      throw input_error("give {} or {}, not both", given.key("occupied"), given.key("electrons"));
    }
    occupied = *electrons / 2;
  }
  given.read("beta", beta);
  given.read("eta", eta);
  given.read("band", band);
  given.read("tol", tol);
  given.read("max_it", max_iterations);
  given.read("energy_error", energy_error);
  given.read("method", method, solver::methods);
  given.read("matrix_function", matrix_function, solver::matrix_functions);
  given.read("refit", refit, switch_values);
  given.read("bregman_lambda", bregman.lambda);
  given.read("bregman_r", bregman.r);
  given.read("bregman_clip_degree", bregman.clip_degree);
  given.read("bregman_fermi_degree", bregman.fermi_degree);
  given.read("bregman_inner_steps", bregman.inner_steps);
}

}  // namespace ldm
