#include "cli/arguments.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <iomanip>
#include <numeric>
#include <sstream>

#include "io/bytes/lines.hpp"
#include "petsc/comm.hpp"

namespace ldm::cli {
namespace {

/// PETSc's options that may still be unread after its start.
constexpr std::array petsc_names{"-options_file", "-options_left",    "-options_view",    "-options_monitor",
                                 "-skip_petscrc", "-log_view",        "-log_view_memory", "-memory_view",
                                 "-malloc_view",  "-malloc_dump",     "-objects_dump",    "-citations",
                                 "-info",         "-get_total_flops", "-log_exclude",     "-mpidump",
                                 "-help"};

/// The options of PETSc's and SLEPc's objects, which read them only when they are made.
constexpr std::array object_prefixes{"-mat_",    "-matmatmult_", "-matstash_", "-vec_",          "-is_", "-sf_",
                                     "-viewer_", "-eps_",        "-st_",       "-bv_",           "-ds_", "-ksp_",
                                     "-pc_",     "-draw_",       "-random_",   "-build_twosided"};

bool is_for_an_object(std::string_view name) {
  return std::ranges::any_of(object_prefixes, [&](auto prefix) { return name.starts_with(prefix); });
}

/// As in PETSc, a negative number is a value.
bool is_name(const std::string& word) {
  const std::size_t letter = word.starts_with("--") ? 2 : 1;
  return word.starts_with('-') && word.size() > letter && std::isalpha(static_cast<unsigned char>(word[letter])) != 0 &&
         word != "-inf" && word != "-infinity";
}

bool is_read(const std::string& name) {
  PetscBool used = PETSC_FALSE;
  petsc::check(PetscOptionsUsed(nullptr, name.c_str() + 1, &used));
  return used == PETSC_TRUE;
}

const Option* find_option(const Command& command, const std::string& word) {
  const auto found = std::ranges::find(command.options, io::lower_case(word), &Option::name);
  return found == command.options.end() ? nullptr : &*found;
}

/// The fewest letters to insert, delete or change (Levenshtein).
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      diagonal = std::exchange(row[j], std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter == b[j - 1] ? 0 : 1)}));
    }
  }
  return row.back();
}

/// The name that `word` most likely misspells, shortens or lengthens; empty if none is near.
std::string_view nearest(std::string_view word, std::span<const std::string_view> names) {
  std::string_view best;
  std::size_t least = 3 + word.size() / 4;
  for (const std::string_view name : names) {
    std::size_t distance = edit_distance(word, name);
    if (distance + 1 >= std::min(word.size(), name.size())) distance = std::string::npos;
    if (word.size() > 2 && (name.starts_with(word) || word.starts_with(name)))
      distance = std::min<std::size_t>(distance, 2);
    if (distance < least) std::tie(best, least) = std::pair(name, distance);
  }
  return best;
}

std::string suggestion(const Command& command, const std::string& word) {
  std::vector<std::string_view> names;
  for (const Option& option : command.options) names.push_back(option.name);
  names.insert(names.end(), petsc_names.begin(), petsc_names.end());

  const std::size_t equals = std::min(word.find('='), word.size());
  const std::size_t dashes = std::min(word.find_first_not_of('-'), equals);
  const std::string_view name =
      nearest(io::lower_case(fmt::format("-{}", word.substr(dashes, equals - dashes))), names);
  if (name.empty()) return fmt::format("'ldm {} -help' lists the options, as in: {}", command.name, command.example);
  if (equals < word.size()) return fmt::format("did you mean {} {}?", name, word.substr(equals + 1));
  return fmt::format("did you mean {}?", name);
}

/// Words are separated by blanks and may be in double quotes; # starts a comment.
std::vector<std::string> read_words(const std::string& path) {
  std::istringstream stream(petsc::from_first_rank(MPI_COMM_WORLD, [&] {
    io::InputFile file(path);
    io::Lines lines(file);
    std::string text;
    while (const auto line = lines.next()) (text += line->substr(0, line->find('#'))) += '\n';
    return text;
  }));
  std::vector<std::string> words;
  for (std::string word; stream >> std::quoted(word);) words.push_back(word);
  return words;
}

}  // namespace

void Arguments::add(std::span<const std::string> given, int depth) {
  constexpr int deepest = 16;
  for (std::size_t k = 0; k < given.size(); ++k) {
    if (io::lower_case(given[k]) != "-options_file") {
      words.push_back(given[k]);
      continue;
    }
    if (++k == given.size() || is_name(given[k])) throw input_error("-options_file needs a value: -options_file FILE");
    if (depth == deepest) throw input_error("{}: the options file includes itself", given[k]);
    options_files.push_back(given[k]);
    add(read_words(given[k]), depth + 1);
  }
}

const Command& find_command(std::span<const Command> commands, const std::string& name) {
  std::vector<std::string_view> names;
  for (const Command& command : commands) {
    if (command.name == name) return command;
    names.push_back(command.name);
  }
  const std::string_view near = nearest(io::lower_case(name), names);
  if (!near.empty()) throw input_error("there is no subcommand '{}'; did you mean {}?", name, near);
  throw input_error("the first argument must be a subcommand ({}), not '{}'", fmt::join(names, ", "), name);
}

void check_syntax(const Command& command, const Arguments& arguments) {
  constexpr std::array truth_values{"true", "false", "yes", "no", "on", "off", "1", "0"};
  const auto& words = arguments.words;
  for (std::size_t k = 0; k < words.size(); ++k) {
    if (!is_name(words[k])) throw input_error("stray argument '{}'; {}", words[k], suggestion(command, words[k]));
    const Option* option = find_option(command, words[k]);
    const bool followed = k + 1 < words.size() && !is_name(words[k + 1]);
    if (option != nullptr && !option->value.empty() && (!followed || words[k + 1].empty())) {
      throw input_error("{0} needs a value: {0} {1}", option->name, option->value);
    }
    const bool is_switch = option != nullptr && option->value.empty();
    if (followed && (!is_switch || std::ranges::count(truth_values, io::lower_case(words[k + 1])) > 0)) ++k;
  }
}

void check_names(std::span<const Command> commands, const Command& command, const Arguments& arguments) {
  for (const std::string& word : arguments.words) {
    if (!is_name(word) || find_option(command, word) != nullptr || is_read(word) || is_for_an_object(word)) continue;
    if (std::ranges::count(petsc_names, io::lower_case(word)) > 0) continue;
    for (const Command& other : commands) {
      if (find_option(other, word) == nullptr) continue;
      throw input_error("{} is an option of 'ldm {}', not of 'ldm {}', which is used as in: {}", word, other.name,
                        command.name, command.example);
    }
    throw input_error("unknown option {}; {}", word, suggestion(command, word));
  }
}

std::vector<std::string> unused_options(const Arguments& arguments) {
  std::vector<std::string> warnings;
  for (const std::string& word : arguments.words) {
    if (is_for_an_object(word) && !is_read(word))
      warnings.push_back(word + " had no effect: nothing in this run reads it");
  }
  return warnings;
}

}  // namespace ldm::cli
