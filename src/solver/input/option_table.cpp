#include "solver/input/option_table.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "solver/input/flags.hpp"

namespace ldm::solver {
namespace {

template <auto... Path>
Field member(Options& options) {
  return &(options.*....*Path);
}

constexpr Range temperature{[](double x) { return x > 0; }, "positive, or inf for zero temperature"};
constexpr Range inverse_penalty{[](double x) { return x > 0; }, "positive, or inf for no penalty"};
constexpr Range energy{[](double x) { return x > 0 && std::isfinite(x); }, "positive and finite"};
constexpr Range tolerance{[](double x) { return x >= 1e-12 && x < 1; }, "at least 1e-12 and below 1"};
constexpr Range bias{[](double x) { return x >= 1e-10 && x < 1; }, "at least 1e-10 and below 1"};
constexpr Range level{[](double x) { return std::isfinite(x); }, "finite"};
constexpr Range amount{[](double x) { return x >= 0 && std::isfinite(x); }, "zero or more, and finite"};
constexpr Range width{[](double x) { return x >= 0; }, "zero or more"};
constexpr Range count{[](double x) { return x >= 1; }, "at least 1"};
constexpr Range order{[](double x) { return x >= 1 && x <= 10; }, "from 1 to 10"};
constexpr Range degree{[](double x) { return x >= 1 && x <= 10000; }, "from 1 to 10000"};

using Entry = OptionEntry;
constexpr std::array table{
    Entry{"occupied", "-occupied", "N", "tr P; need not be whole (default: the model's)", member<&Options::occupied>},
    Entry{"electrons", "-electrons", "E", "in place of -occupied: two to a state, but one with two spins or -spinors",
          member<&Options::electrons>, amount},
    Entry{"spinors", "-spinors", "", "rows are spin orbitals, with the up and down of an orbital side by side",
          member<&Options::spinors>},
    Entry{"moment", "-moment", "M", "fix the electrons of spin up less those of spin down (default: free)",
          member<&Options::moment>, level},
    Entry{"chemical_potential", "-chemical_potential", "MU", "fix mu, in units of H, in place of -occupied",
          member<&Options::chemical_potential>, level},
    Entry{"beta", "-beta", "B", "inverse temperature, in 1/(units of H) (default: inf)", member<&Options::beta>,
          temperature},
    Entry{"temperature", "-temperature", "K", "in kelvin, in place of -beta; needs -units",
          member<&Options::temperature>, amount},
    Entry{"units", "-units", "NAME", "of H, for -temperature: hartree, ev or rydberg", member<&Options::units>},
    Entry{"smearing", "-smearing", "NAME", "of width 1/beta: fermi (default), gaussian, methfessel-paxton or cold",
          member<&Options::smearing>},
    Entry{"smearing_order", "-smearing_order", "K", "of methfessel-paxton (default: 1)",
          member<&Options::smearing_order>, order},
    Entry{"eta", "-eta", "E", "inverse penalty; larger is denser and closer to exact (default: inf)",
          member<&Options::eta>, inverse_penalty},
    Entry{"energy_error", "-energy_error", "E", "choose eta for a free energy this far above exact, relatively",
          member<&Options::energy_error>, bias},
    Entry{"refit", "-refit", "", "solve again without the penalty, on the support found", member<&Options::refit>},
    Entry{"band", "-band", "W", "periodic half-width that P must keep to (default: none)", member<&Options::band>,
          width},
    Entry{"overlap_cutoff", "-overlap_cutoff", "T", "leave out the directions in which S is below T (dense path)",
          member<&Options::overlap_cutoff>, energy},
    Entry{"tol", "-tol", "T", "relative error aimed at, in P and the objective (default: 1e-4)", member<&Options::tol>,
          tolerance},
    Entry{"matrix_tol", "-matrix_tol", "T", "relative error aimed at in P alone (default: that of -tol)",
          member<&Options::matrix_tol>, tolerance},
    Entry{"energy_tol", "-energy_tol", "E", "absolute limit on the objective's error, in units of H (default: none)",
          member<&Options::energy_tol>, energy},
    Entry{"method", "-method", "NAME", "auto (default), douglas-rachford, interior-point or bregman",
          member<&Options::method>},
    Entry{"matrix_function", "-matrix_function", "NAME", "auto (default), polynomial, dense or poles",
          member<&Options::matrix_function>},
    Entry{"on_pattern", "-on_pattern", "", "return P and W only where H or S has an entry; lets auto use poles",
          member<&Options::on_pattern>},
    Entry{"max_iterations", "-max_it", "K", "most iterations (default: 5000)", member<&Options::max_iterations>, count},
    Entry{"threads", "-threads", "K", "threads a rank (default: OMP_NUM_THREADS, 1 under mpirun, or all cores)",
          member<&Options::threads>, count},
    Entry{"ranks_per_factor", "-ranks_per_factor", "K",
          "ranks that share one factor under poles (default: the fewest that fit and leave none idle)",
          member<&Options::ranks_per_factor>, count},
    Entry{"bregman_lambda", "-bregman_lambda", "L", "bregman: splitting parameter of P = Q, in units of H",
          member<&Options::bregman, &BregmanOptions::lambda>, energy},
    Entry{"bregman_r", "-bregman_r", "R", "bregman: splitting parameter of P = R, in units of H",
          member<&Options::bregman, &BregmanOptions::r>, energy},
    Entry{"bregman_clip_degree", "-bregman_clip_degree", "K", "bregman: Chebyshev degree of the clip",
          member<&Options::bregman, &BregmanOptions::clip_degree>, degree},
    Entry{"bregman_fermi_degree", "-bregman_fermi_degree", "K", "bregman: Chebyshev degree of the Fermi-Dirac function",
          member<&Options::bregman, &BregmanOptions::fermi_degree>, degree},
    Entry{"bregman_inner_steps", "-bregman_inner_steps", "K",
          "bregman: fixed-point steps an iteration at finite temperature",
          member<&Options::bregman, &BregmanOptions::inner_steps>, degree},
    Entry{"is_complex", "", "", "", member<&Options::is_complex>},
    Entry{"want_orthogonal", "", "", "", member<&Options::want_orthogonal>},
    Entry{"want_energy_density", "", "", "", member<&Options::want_energy_density>},
    Entry{"want_populations", "", "", "", member<&Options::want_populations>},
    Entry{"want_loewdin_populations", "", "", "", member<&Options::want_loewdin_populations>},
    Entry{"want_bond_orders", "", "", "", member<&Options::want_bond_orders>},
    Entry{"want_moments", "", "", "", member<&Options::want_moments>},
};

}  // namespace

std::optional<double> OptionEntry::number(Options options) const {
  const auto as_number = []<class T>(const T* place) -> std::optional<double> {
    if constexpr (std::is_scalar_v<T>) {
      return static_cast<double>(*place);
    } else {
      return *place;
    }
  };
  return std::visit(as_number, field(options));
}

std::span<const OptionEntry> option_table() { return table; }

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
