#include <nlohmann/json.hpp>

#include "cli/command.hpp"
#include "cli/console.hpp"
#include "function/polynomial/series.hpp"
#include "io/bytes/output_file.hpp"
#include "paper/paper.hpp"
#include "petsc/scope.hpp"

namespace ldm::cli {
namespace {

using Json = nlohmann::ordered_json;

Json to_json(const paper::Errors& errors) {
  return {{"band_energy_error", errors.band_energy},
          {"objective_error", errors.objective},
          {"truncation_error", errors.truncation},
          {"matrix_error", errors.matrix}};
}

Json to_json(const paper::Cost& cost) { return {{"products", cost.products}, {"seconds", cost.seconds}}; }

void add_table(Json& report, bool quick) {
  console::print("Table 1 of Lai and Lu, with the printed values in brackets{}",
                 quick ? " (a trial, cut short)" : "; it takes a few minutes");
  const auto rows = paper::table(quick ? std::optional(10) : std::nullopt);
  console::print("{:14} {:>3} {:>20} {:>20} {:>20} {:>20}", "case", "w", "band energy error", "objective error",
                 "truncation error", "matrix error");
  for (const auto& row : rows) {
    std::string line = fmt::format("{:14} {:3}", row.name, row.half_width);
    using paper::Errors;
    for (const auto column : {&Errors::band_energy, &Errors::objective, &Errors::truncation, &Errors::matrix}) {
      line += fmt::format("  {:.2e} [{:.2e}]", row.found.*column, row.printed.*column);
    }
    console::print_line(line);
    Json entry{{"case", row.name}, {"w", row.half_width}};
    entry.update(to_json(row.found));
    Json optimum = to_json(row.optimum);
    optimum.update({{"lower_bound", row.lower_bound},
                    {"upper_bound", row.upper_bound},
                    {"distance_of_algorithm", row.distance_to_optimum}});
    entry.update({{"printed", to_json(row.printed)},
                  {"occupation_min", row.occupation_min},
                  {"banded_optimum", optimum},
                  {"banded_cost", to_json(row.banded)},
                  {"default_cost", to_json(row.douglas_rachford)}});
    report["table"].push_back(entry);
  }
  console::print("\nThe best valid matrix on the band: what the band costs, and how far the algorithm ends from it");
  console::print("{:14} {:>3} {:>24} {:>16} {:>13} {:>13}", "case", "w", "objective between", "objective error",
                 "matrix error", "algorithm is");
  for (const auto& row : rows) {
    console::print("{:14} {:3} {:12.6f}{:12.6f} {:16.2e} {:13.2e} {:13.2e}", row.name, row.half_width, row.lower_bound,
                   row.upper_bound, row.optimum.objective, row.optimum.matrix, row.distance_to_optimum);
  }

  console::print("\nThe cost of the algorithm's matrix error, to the banded algorithm and to the default solver");
  console::print("{:14} {:>3} {:>17} {:>23} {:>23}", "case", "w", "least occupation", "products (ratio)",
                 "seconds (ratio)");
  for (const auto& row : rows) {
    const auto& [slow, fast] = std::tie(row.banded, row.douglas_rachford);
    console::print("{:14} {:3} {:17.1e} {:9} {:5} ({:5.1f}) {:9.2f} {:5.2f} ({:5.1f})", row.name, row.half_width,
                   row.occupation_min, slow.products, fast.products, slow.products / fast.products, slow.seconds,
                   fast.seconds, slow.seconds / fast.seconds);
  }
}

void add_figure_data(Json& report, bool quick) {
  report["chebyshev_coefficients"] = {
      {"clip", function::series_of_degree([](double x) { return std::clamp(x, 0.0, 1.0); }, 50).coefficients},
      {"fermi-dirac",
       function::series_of_degree([](double x) { return 1 / (1 + std::exp(10 * x)); }, 40).coefficients}};
  console::print("Time against n, as the slope of a log-log fit");
  for (const paper::Timing& timing : paper::timings(quick)) {
    console::row(timing.name, "{:.2f}, from n = {} to {}", timing.slope(), timing.sizes.front(), timing.sizes.back());
    report["timings"][timing.name] = {{"n", timing.sizes}, {"seconds", timing.seconds}, {"slope", timing.slope()}};
  }
}

Exit run() {
  const petsc::Scope scope;
  Json report{{"format", 1}, {"version", LDM_VERSION}};
  (option::enabled("-figures") ? add_figure_data : add_table)(report, option::enabled("-quick"));
  if (const auto path = option::text("-report")) io::write_text(PETSC_COMM_WORLD, *path, report.dump(2) + "\n");
  return Exit::success;
}

}  // namespace

Command reproduce_command() {
  return {"reproduce",
          "compute the table of Lai and Lu's paper",
          "mpirun -n 2 ldm reproduce -report table.json",
          {{"-figures", "", "measure what the paper's figures need instead; jobs/figures.sh draws them"},
           {"-quick", "", "a short trial, whose errors and slopes mean little"},
           {"-report", "FILE", "the results in JSON", Option::Role::output}},
          run};
}

}  // namespace ldm::cli
