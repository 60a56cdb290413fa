#include "io/intake.hpp"

#include "petsc/symmetry.hpp"

namespace ldm::io {
namespace {

/// Solvers that drop small entries leave more asymmetry than round-off does.
constexpr double density_asymmetry = 1e-3;

void admit_cells(const Header& header, bool is_periodic, const std::string& name, const Reading& reading) {
  const char* option = reading.mesh ? "-kpoints" : "-supercell";
  const bool has_several = reading.mesh.value_or(reading.supercell.value_or(one_cell)) != one_cell;
  // These two may have been made for the supercell as a whole.
  const bool may_be_whole = reading.purpose == Purpose::density || reading.purpose == Purpose::support;
  if (!header.lattice && !may_be_whole && (reading.mesh || has_several)) {
    throw input_error("{}: {} needs lattice vectors, which only Wannier90, ABACUS and sparse DFTB+ files have", name,
                      option);
  }
  if (header.is_folded && has_several) {
    throw input_error("{}: its cells are summed for the Gamma point; leave out {}, or run ABACUS with gamma_only 0",
                      name, option);
  }
  if (is_periodic && !reading.mesh && !reading.supercell && reading.purpose != Purpose::support) {
    throw input_error("{} is of a crystal; give -supercell A,B,C, or to solve it -kpoints A,B,C; 1,1,1 is Gamma alone",
                      name);
  }
}

}  // namespace

Reading Reading::of(Purpose other) const {
  const bool is_result = other == Purpose::density || other == Purpose::support;
  return {other,      supercell, is_result ? std::nullopt : mesh, other == Purpose::hamiltonian ? scale : std::nullopt,
          symmetrize, is_result};
}

void Reading::validate() const {
  if (mesh && supercell.value_or(one_cell) != one_cell) throw input_error("give -kpoints or -supercell, not both");
  if (scale && (*scale == 0 || !std::isfinite(*scale)))
    throw input_error("-scale is {}, but must be finite and not zero", *scale);
}

double Reading::asymmetry_limit() const {
  if (symmetrize) return infinity;
  return purpose == Purpose::density ? density_asymmetry : petsc::round_off_asymmetry;
}

Facts admit(const Header& header, bool is_periodic, const std::string& name, const Reading& reading) {
  reading.validate();
  const bool may_be_h = reading.purpose == Purpose::any || reading.purpose == Purpose::hamiltonian;
  if (header.is_mask && reading.purpose != Purpose::any && reading.purpose != Purpose::support) {
    throw input_error("{} has places but no values, which suits only -support; write it with its values", name);
  }
  if (header.unconverged && !reading.takes_unconverged) {
    throw input_error(
        "{} was written by a run that did not converge; solve it again, or in Python give converged=False", name);
  }
  if (header.is_halved && may_be_h && !reading.scale) {
    throw input_error(
        "{} seems to be of a spin-polarised run of DFTB+, whose files hold H/2; give -scale 2, or -scale 1 to take it "
        "as it is",
        name);
  }
  admit_cells(header, is_periodic, name, reading);
  Facts facts = header.facts;
  if (reading.scale && !(header.is_halved && reading.scale == 2)) facts.units = Units::unspecified;
  return facts;
}

void require_consistent(const Facts& facts, const std::string& name, const Options& options, bool has_overlap,
                        bool is_alone) {
  if (facts.needs_overlap && !has_overlap) {
    throw input_error("{} is of a basis that is not orthogonal; give -overlap the S of the same run", name);
  }
  if (facts.units != Units::unspecified && options.units != Units::unspecified && options.units != facts.units) {
    const char* unit = facts.units == Units::ev ? "eV" : facts.units == Units::rydberg ? "Rydberg" : "Hartree";
    throw input_error("{0}: this format is in {1}; give -units {1}, or read it with a -scale to the unit named", name,
                      unit);
  }
  if (facts.is_one_spin && is_alone && options.electrons) {
    throw input_error("{} is one spin of two; for -electrons give both as sectors, or for it alone give -occupied",
                      name);
  }
}

}  // namespace ldm::io
