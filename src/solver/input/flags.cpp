#include "solver/input/flags.hpp"

#include <fmt/format.h>

#include "solver/input/option_table.hpp"

namespace ldm::solver {

std::string in_flags(std::string message) {
  for (const OptionEntry& entry : option_table()) {
    const std::string name = fmt::format("`{}`", entry.name);
    for (auto place = message.find(name); place != std::string::npos; place = message.find(name)) {
      message.replace(place, name.size(), entry.flag);
    }
  }
  return message;
}

}  // namespace ldm::solver
