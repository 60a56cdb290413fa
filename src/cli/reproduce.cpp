#include "cli/command.hpp"
#include "cli/console.hpp"
#include "function/polynomial/series.hpp"
#include "io/bytes/output_file.hpp"
#include "io/report.hpp"
#include "paper/paper.hpp"
#include "petsc/scope.hpp"

namespace ldm::cli {
namespace {

using paper::Json;

double number(const Json& group, const char* key) { return group.at(key); }

std::string label(const Json& row) {
  return fmt::format("{:14} {:3}", row.at("case").get<std::string>(), number(row, "w"));
}

void add_table(Json& report, bool quick) {
  console::print("Table 1 of Lai and Lu, with the printed values in brackets{}",
                 quick ? " (a trial, cut short)" : "; it takes a few minutes");
  const Json& rows = report["table"] = paper::table(quick ? std::optional(10) : std::nullopt);
  console::print("{:14} {:>3} {:>20} {:>20} {:>20} {:>20}", "case", "w", "band energy error", "objective error",
                 "truncation error", "matrix error");
  for (const auto& row : rows) {
    std::string line = label(row);
    for (const char* key : {"band_energy_error", "objective_error", "truncation_error", "matrix_error"})
      line += fmt::format("  {:.2e} [{:.2e}]", number(row, key), number(row.at("printed"), key));
    console::print_line(line);
  }
  console::print("\nThe best valid matrix on the band: what the band costs, and how far the algorithm ends from it");
  console::print("{:14} {:>3} {:>24} {:>16} {:>13} {:>13}", "case", "w", "objective between", "objective error",
                 "matrix error", "algorithm is");
  for (const auto& row : rows) {
    const auto best = [&](const char* key) { return number(row.at("banded_optimum"), key); };
    console::print("{} {:12.6f}{:12.6f} {:16.2e} {:13.2e} {:13.2e}", label(row), best("lower_bound"),
                   best("upper_bound"), best("objective_error"), best("matrix_error"), best("distance_of_algorithm"));
  }

  console::print("\nThe cost of the algorithm's matrix error, to the banded algorithm and to the default solver");
  console::print("{:14} {:>3} {:>17} {:>23} {:>23}", "case", "w", "least occupation", "products (ratio)",
                 "seconds (ratio)");
  for (const auto& row : rows) {
    const auto slow = [&](const char* key) { return number(row.at("banded_cost"), key); };
    const auto fast = [&](const char* key) { return number(row.at("default_cost"), key); };
    console::print("{} {:17.1e} {:9} {:5} ({:5.1f}) {:9.2f} {:5.2f} ({:5.1f})", label(row),
                   number(row, "occupation_min"), slow("products"), fast("products"),
                   slow("products") / fast("products"), slow("seconds"), fast("seconds"),
                   slow("seconds") / fast("seconds"));
  }
}

void add_figure_data(Json& report, bool quick) {
  report["chebyshev_coefficients"] = {
      {"clip", function::series_of_degree([](double x) { return std::clamp(x, 0.0, 1.0); }, 50).coefficients},
      {"fermi-dirac",
       function::series_of_degree([](double x) { return 1 / (1 + std::exp(10 * x)); }, 40).coefficients}};
  console::print("Time against n, as the slope of a log-log fit");
  report["timings"] = paper::timings(quick);
  for (const auto& [name, timing] : report["timings"].items()) {
    console::row(name, "{:.2f}, from n = {} to {}", number(timing, "slope"), timing["n"].front().dump(),
                 timing["n"].back().dump());
  }
}

Exit run() {
  const petsc::Scope scope;
  Json report;
  (option::enabled("-figures") ? add_figure_data : add_table)(report, option::enabled("-quick"));
  if (const auto path = option::text("-report")) io::write_text(PETSC_COMM_WORLD, *path, io::report_text(report));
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
