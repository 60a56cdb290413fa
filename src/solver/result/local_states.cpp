// The density of states by site, and the Green's function that gives it for a large system.

#include <numbers>
#include <set>

#include "function/dense/eigensystem.hpp"
#include "function/poles/grouping.hpp"
#include "function/poles/pencil.hpp"
#include "petsc/comm.hpp"
#include "petsc/memory.hpp"
#include "petsc/threads.hpp"
#include "solver/input/input_matrix.hpp"
#include "solver/ordinary/method.hpp"
#include "solver/result/density_of_states.hpp"
#include "solver/result/populations.hpp"

namespace ldm::solver {
namespace {

using function::Complex;

/// A bell g(x) is -Im of the integral of g(z) / (pi (z - x)) along a line at the height h, by Cauchy's formula. The
/// trapezoid rule of step d errs by exp(-2 pi h / d) and exp(2 pi h / d - 2 pi^2 / d^2), in units of the width. With
/// these both are exp(-16), and so is |g| at `widths_reached`.
constexpr double pole_height = 2;
constexpr double pole_step = std::numbers::pi / 4;
/// Relative. The factors have no pivoting, so round-off grows as z nears the real axis.
constexpr double worst_inverse = 1e-6;
/// A diagonalisation this short is not worth the analysis of the pattern.
constexpr double short_seconds = 1;
/// The vectors, S, their product and the populations, on the rank that diagonalises.
constexpr function::Holdings held_for_populations{6};

/// Calls visit(z, A, B) for each pole, where A + i B = (z S - H)^-1 on the pattern, and both parts are Hermitian.
/// False, with nothing done, if a way that takes `rival_seconds` is quicker or alone fits in memory.
template <class Visit>
bool for_each_green(tile::Space& space, const JoinedSectors& given, std::span<const Complex> poles,
                    double rival_seconds, Visit visit) {
  const Owned<Mat> pattern =
      petsc::make_aij(space.comm(), stored_entries(given.hamiltonian, given.overlap, space.multiplicity()));
  function::Gathering plan(space, pattern);
  const double free = petsc::available_bytes_per_rank(space.comm());
  const auto count = static_cast<double>(poles.size());
  const function::Grouping cost =
      function::PoleCost(space, pattern, &plan).best(count, std::min<double>(count, petsc::size(space.comm())), free);
  if ((cost.bytes > free ? infinity : cost.seconds) > rival_seconds) return false;
  if (cost.bytes > free) {
    throw input_error("poles need about {:.3g} GB on each rank, which has {:.3g} GB; use more nodes", cost.bytes / 1e9,
                      free / 1e9);
  }
  plan.deal(cost.ranks_per_factor);
  function::Pencil pencil(space, plan, given.hamiltonian, given.overlap, 0);
  while (!poles.empty()) {
    const auto batch = poles.first(std::min<std::size_t>(poles.size(), plan.groups()));
    poles = poles.subspan(batch.size());
    pencil.invert(batch);
    for (std::size_t k = 0; k < batch.size(); ++k) {
      std::vector<Complex> weights(batch.size());
      weights[k] = 1;
      const auto real = pencil.sum(weights, -1);  // The pencil has the inverse of H - z S.
      const auto imaginary = pencil.sum(weights, {0, 1});
      if (!(pencil.errors()[k].matrix <= worst_inverse * std::hypot(plan.norm(real), plan.norm(imaginary))))
        throw run_error("round-off spoils the inverse {:.3g} above the real axis; give a larger broadening",
                        batch[k].imag());
      visit(batch[k], plan.matrix(real), plan.matrix(imaginary));
    }
  }
  return true;
}

std::vector<Complex> poles_for(const DensityOfStates& found) {
  const double step = pole_step * found.width;
  const auto reach = static_cast<int>(std::ceil(widths_reached / pole_step));
  std::set<std::int64_t> points;
  for (const double energy : found.energies) {
    for (int apart = -reach; apart <= reach; ++apart) points.insert(std::llround(energy / step) + apart);
  }
  std::vector<Complex> poles;
  poles.reserve(points.size());
  for (const auto point : points) poles.emplace_back(static_cast<double>(point) * step, pole_height * found.width);
  return poles;
}

bool project_by_poles(DensityOfStates& found, tile::Space& space, const JoinedSectors& given, const Sites& sites,
                      double rival_seconds) {
  found.evidence = Evidence::pole_bound;
  return for_each_green(space, given, poles_for(found), rival_seconds, [&](Complex z, Mat real, Mat imaginary) {
    const Owned<Vec> a = populations(real, given.overlap, space.multiplicity());
    const Owned<Vec> b = populations(imaginary, given.overlap, space.multiplicity());
    const Bell bell(found, z);
    for (std::size_t is_signed = 0; is_signed < found.projected.size(); ++is_signed) {
      const std::vector<double> parts = own_values(sites.sums({{a, is_signed}, {b, is_signed}}));
      for (std::size_t site = 0; site < parts.size() / 2; ++site) {
        const Complex g = -pole_step * found.width / std::numbers::pi * Complex(parts[2 * site], parts[2 * site + 1]);
        double* row = found.projected[is_signed].data() + site * found.energies.size() + bell.first;
        for (const Complex value : bell.values) *row++ += (value * g).imag();
      }
    }
  });
}

void project_by_levels(DensityOfStates& found, const Matrix& h, const Matrix* s, const Sites& sites) {
  found.evidence = Evidence::round_off;
  const std::size_t columns = found.energies.size();
  std::vector tables(found.projected.size(), std::vector<double>(sites.count() * columns));
  const auto add = [&](double level, PetscInt orbital, std::span<const double> shares) {
    const Bell bell(found, level);
    for (const double share : shares) {
      for (std::size_t is_signed = 0; is_signed < tables.size(); ++is_signed) {
        const double weight = sites.weight(orbital, is_signed > 0) * share;
        double* row = tables[is_signed].data() + sites.of(orbital) * columns + bell.first;
        for (const double value : bell.values) *row++ += weight * value;
      }
      ++orbital;
    }
  };
  function::Eigensystem(h, s, function::Eigensystem::Placement::gathered).for_each_state(s, add);
  const auto rows = petsc::Ownership::even(h.space().comm(), sites.count());
  for (std::size_t k = 0; k < tables.size(); ++k) {
    petsc::sum_in_place(rows.comm(), tables[k]);
    std::copy_n(tables[k].data() + rows.begin() * columns, rows.local() * columns, found.projected[k].begin());
  }
}

}  // namespace

void project(DensityOfStates& found, const JoinedSectors& given, const StatesRequest& request) {
  const auto rows = petsc::Ownership::of(given.hamiltonian);
  const tile::Layout layout(given.hamiltonian, tile::Layout::Order::keep, request.structure(given));
  tile::Space& space = layout.space();
  space.set_threads(petsc::default_threads(rows.comm()));
  const Sites sites({space.sector_rows() / space.multiplicity(), given.weights, request.atoms}, request.spinors);
  const std::size_t columns = found.energies.size();
  const std::size_t tables = request.spinors || has_two_spins(given.weights) ? 2 : 1;
  petsc::collectively(rows.comm(), [&] {
    const std::size_t own = petsc::Ownership::even(rows.comm(), sites.count()).local();
    found.projected.assign(tables, std::vector<double>(own * columns));
  });

  const bool has_overlap = given.overlap != nullptr;
  double dense_seconds =
      is_quick_to_diagonalise(space, has_overlap) ? 0 : function::Eigensystem::seconds(space, has_overlap);
  if (space.sector_rows() > function::Eigensystem::largest_size ||
      !function::usable_paths(MatrixFunction::automatic, space, held_for_populations).dense_fits)
    dense_seconds = infinity;
  if (dense_seconds <= short_seconds || !project_by_poles(found, space, given, sites, dense_seconds)) {
    const Matrix s = has_overlap ? layout.pack(given.overlap) : Matrix();
    project_by_levels(found, layout.pack(given.hamiltonian), has_overlap ? &s : nullptr, sites);
  }

  found.error.assign(columns, 0);
  for (std::size_t k = 0; k < tables; ++k) {
    std::vector<double>& sums = (k == 0 ? found.density : found.spin_density) = std::vector<double>(columns);
    for (std::size_t j = 0; j < found.projected[k].size(); ++j) sums[j % columns] += found.projected[k][j];
    petsc::sum_in_place(rows.comm(), sums);
  }
}

std::array<Owned<Mat>, 2> green(Mat hamiltonian, Mat overlap, bool is_complex, std::complex<double> z) {
  const JoinedSectors given = checked({{}, share(hamiltonian), share(overlap)}, is_complex);
  const auto rows = petsc::Ownership::of(hamiltonian);
  tile::Space space(rows.comm(), rows.total(), {is_complex ? 2 : 1, {1.0}});
  space.set_threads(petsc::default_threads(rows.comm()));
  std::array<Owned<Mat>, 2> parts;
  for_each_green(space, given, {&z, 1}, infinity, [&](Complex, Mat real, Mat imaginary) {
    parts = {share(real), share(imaginary)};
  });
  return parts;
}

}  // namespace ldm::solver
