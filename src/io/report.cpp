#include "io/report.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

#include "petsc/comm.hpp"
#include "petsc/memory.hpp"
#include "solver/input/choices.hpp"
#include "solver/input/option_table.hpp"
#include "solver/result/result_table.hpp"

namespace ldm::io {
namespace {

using Json = nlohmann::ordered_json;

Json over_ranks(MPI_Comm comm, double value) {
  return {{"min", petsc::min(comm, value)}, {"max", petsc::max(comm, value)}, {"sum", petsc::sum(comm, value)}};
}

template <class T>
Json to_json(const T& value) {
  if constexpr (std::is_enum_v<T>) {
    return solver::name_in(solver::choices_of(value), value);
  } else if constexpr (requires { value.has_value(); }) {
    return value ? Json(*value) : Json();
  } else {
    return value;
  }
}

/// The options of the command line. The result overwrites those that the solver was free to choose.
Json settings(Options options) {
  Json all;
  for (const solver::OptionEntry& entry : solver::option_table()) {
    if (entry.flag.empty()) continue;
    all[std::string(entry.name)] = std::visit([](const auto* field) { return to_json(*field); }, entry.field(options));
  }
  if (options.chemical_potential) all["occupied"] = nullptr;
  return all;
}

void add_numbers(Json& report, MPI_Comm comm, const Result& result) {
  for (const solver::ResultEntry& entry : solver::result_table()) {
    Json& group = entry.group.empty() ? report : report[std::string(entry.group)];
    const Json value = std::visit([](auto field) { return Json(field); }, entry.value(result));
    group[std::string(entry.name)] = entry.group == "work" ? over_ranks(comm, value) : value;
  }
}

Json entry_of(const Progress& step) {
  return {{"iteration", step.iteration},
          {"matrix_products", step.matrix_products},
          {"residual", step.residual},
          {"objective", step.objective},
          {"lower_bound", step.lower_bound},
          {"upper_bound", step.upper_bound},
          {"penalty", step.penalty},
          {"nonzeros_per_row", step.nonzeros_per_row},
          {"waits_for_matrix", step.waits_for_matrix}};
}

}  // namespace

std::string report_text(const Json& members) {
  Json report{{"format", 1}, {"version", LDM_VERSION}};
  report.update(members);
  // Warnings quote file names, which need not be UTF-8.
  return report.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

std::string true_digits(double value, double error) {
  if (!std::isfinite(error)) return fmt::format("about {:.2g}", value);
  // The last digit kept is off by less than one.
  const double last_place = std::pow(10, std::ceil(std::log10(2 * error)));
  return fmt::format("{:.8g}", last_place > 0 ? value - std::remainder(value, last_place) : value);
}

std::string solve_report(MPI_Comm comm, PetscInt n, const Options& options, const Result& result,
                         const Seconds& seconds, const Description& description) {
  Json report{
      {"converged", result.converged()},
      {"message", result.message},
      {"warnings", result.warnings},
      {"n", n},
      {"is_complex", options.is_complex},
      {"atoms", description.atoms > 0 ? Json(description.atoms) : Json()},
      {"support", to_json(description.support)},
      {"kpoints", to_json(description.kpoints)},
      {"scale", description.scale},
      {"ranks", petsc::size(comm)},
  };
  report.update(settings(options));
  add_numbers(report, comm, result);
  report.update({
      {"sectors", Json::array()},
      {"seconds", {{"read", seconds.read}, {"solve", seconds.solve}, {"write", seconds.write}}},
      {"peak_memory_bytes", static_cast<std::int64_t>(petsc::peak_resident_bytes(comm))},
      {"peak_rank_memory_bytes",
       static_cast<std::int64_t>(petsc::max(comm, petsc::peak_resident_bytes(MPI_COMM_SELF)))},
      {"history", Json::array()},
  });
  for (std::size_t k = 0; const SectorResult& sector : result.sectors) {
    report["sectors"].push_back({{"weight", description.weights.at(k++)},
                                 {"trace", sector.trace},
                                 {"band_energy", sector.band_energy},
                                 {"chemical_potential", sector.chemical_potential}});
  }
  for (const Progress& step : result.history) report["history"].push_back(entry_of(step));
  return report_text(report);
}

std::string dos_report(PetscInt n, const solver::DensityOfStates& found, const std::vector<std::string>& warnings) {
  return report_text({{"warnings", warnings},
                      {"n", n},
                      {"width", found.width},
                      {"evidence", to_json(found.evidence)},
                      {"energies", found.energies},
                      {"density", found.density},
                      {"error", found.error},
                      {"spin_density", found.spin_density.empty() ? Json() : Json(found.spin_density)}});
}

}  // namespace ldm::io
