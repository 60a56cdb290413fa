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

/// G = (z S - H)^-1 on the pattern, at so many `poles`.
class Green {
 public:
  Green(tile::Space& space, const JoinedSectors& given, double poles)
      : space_(space),
        given_(given),
        pattern_(petsc::make_aij(space.comm(), stored_entries(given.hamiltonian, given.overlap, space.multiplicity()))),
        plan_(space, pattern_) {
    MatInfo info;
    petsc::check(MatGetInfo(pattern_, MAT_GLOBAL_SUM, &info));
    const double entries = (info.nz_used + space.n()) / static_cast<double>(2 * space.sectors() * space.multiplicity());
    const double at_once = std::min<double>(poles, petsc::size(space.comm()));
    cost_ = function::PoleCost{space, entries, &plan_}.best(poles, at_once, free_bytes_, std::nullopt);
  }

  [[nodiscard]] double seconds() const { return cost_.bytes > free_bytes_ ? infinity : cost_.seconds; }

  /// Calls visit(z, A, B) for each pole, where G = A + i B, and both parts are Hermitian.
  template <class Visit>
  void for_each(std::span<const Complex> poles, Visit visit) {
    if (std::isinf(seconds())) {
      throw input_error("poles need about {:.3g} GB on each rank, which has {:.3g} GB; use more nodes",
                        cost_.bytes / 1e9, free_bytes_ / 1e9);
    }
    plan_.deal(cost_.ranks_per_factor);
    function::Pencil pencil(space_, plan_, given_.hamiltonian, given_.overlap, 0);
    while (!poles.empty()) {
      const auto batch = poles.first(std::min<std::size_t>(poles.size(), plan_.groups()));
      poles = poles.subspan(batch.size());
      pencil.invert(batch);
      for (std::size_t k = 0; k < batch.size(); ++k) {
        const auto part = [&](Complex weight) {
          std::vector<Complex> weights(batch.size());
          weights[k] = weight;
          return pencil.sum(weights);
        };
        const auto real = part(-1);  // The pencil has the inverse of H - z S.
        const auto imaginary = part({0, 1});
        if (!(pencil.errors()[k].matrix <= worst_inverse * std::hypot(plan_.norm(real), plan_.norm(imaginary))))
          throw run_error("round-off spoils the inverse {:.3g} above the real axis; give a larger broadening",
                          batch[k].imag());
        visit(batch[k], plan_.matrix(real), plan_.matrix(imaginary));
      }
    }
  }

 private:
  tile::Space& space_;
  const JoinedSectors& given_;
  Owned<Mat> pattern_;
  function::Gathering plan_;
  double free_bytes_ = petsc::available_bytes_per_rank(space_.comm());
  function::Grouping cost_;
};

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

void project_by_poles(DensityOfStates& found, Green& green, Mat overlap, int multiplicity, const Sites& sites) {
  found.evidence = Evidence::pole_bound;
  green.for_each(poles_for(found), [&](Complex z, Mat real, Mat imaginary) {
    const Owned<Vec> a = populations(real, overlap, multiplicity);
    const Owned<Vec> b = populations(imaginary, overlap, multiplicity);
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
  std::optional<Green> green;
  if (dense_seconds > short_seconds) green.emplace(space, given, poles_for(found).size());
  if (green && green->seconds() <= dense_seconds) {
    project_by_poles(found, *green, given.overlap, space.multiplicity(), sites);
  } else {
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
  Green(space, given, 1).for_each({&z, 1}, [&](Complex, Mat real, Mat imaginary) {
    parts = {share(real), share(imaginary)};
  });
  return parts;
}

}  // namespace ldm::solver
