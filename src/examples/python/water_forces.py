"""The energy and forces of a water dimer with a localized density matrix, beside those of PySCF's own loop."""

import argparse

import numpy as np
from pyscf import gto, scf

import ldm.pyscf

DIMER = """
O -1.551 -0.115  0.000
H -1.934  0.763  0.000
H -0.600  0.041  0.000
O  1.351  0.111  0.000
H  1.680 -0.374 -0.759
H  1.680 -0.374  0.759
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--basis", default="6-31g")
    parser.add_argument("--eta", type=float, default=1000, help="in 1/Hartree; inf gives the ordinary matrix")
    arguments = parser.parse_args()
    molecule = gto.M(atom=DIMER, basis=arguments.basis, verbose=0)

    calculation = ldm.pyscf.SCF(scf.RHF(molecule), eta=arguments.eta)
    calculation.kernel()
    forces = -calculation.gradient()

    exact = scf.RHF(molecule).run()
    exact_forces = -exact.nuc_grad_method().kernel()
    print(f"ldm   {calculation.e_tot:.8f} Hartree in {calculation.cycles} cycles")
    print(f"PySCF {exact.e_tot:.8f} Hartree in {exact.cycles} cycles")
    print("Forces in Hartree/Bohr:")
    for symbol, force in zip(molecule.elements, forces, strict=True):
        print(f"  {symbol} {force[0]:10.6f} {force[1]:10.6f} {force[2]:10.6f}")
    print(f"Largest difference from PySCF's: {np.abs(forces - exact_forces).max():.1e}")


if __name__ == "__main__":
    main()
