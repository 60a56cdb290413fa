"""Density matrices of large sparse Hamiltonians, at a cost linear in their size.

    result = ldm.solve(H, S, occupied=181, eta=1000)
    result.density, result.band_energy, result.certificate.lower_bound

`Solver` serves a sequence of Hamiltonians, and `ldm.pyscf.SCF` a PySCF calculation.
"""

import importlib
from types import ModuleType

from ldm import _core as core
from ldm._check import Quality, check
from ldm._files import read, write
from ldm._neighbourhood import neighbourhood
from ldm._result import Certificate, NotConverged, Progress, Result, Sector, SolverWarning, Work
from ldm._solver import Solver, solve
from ldm._states import DensityOfStates, density_of_states, green

__version__: str = core.version
__all__ = [
    "Certificate",
    "DensityOfStates",
    "NotConverged",
    "Progress",
    "Quality",
    "Result",
    "Sector",
    "Solver",
    "SolverWarning",
    "Work",
    "check",
    "density_of_states",
    "green",
    "neighbourhood",
    "read",
    "solve",
    "write",
]

# Tracebacks and help() then show the public names.
for _name in __all__:
    globals()[_name].__module__ = __name__


def __getattr__(name: str) -> ModuleType:
    """Imports `ldm.pyscf` when it is first used, since PySCF is optional."""
    if name == "pyscf":
        return importlib.import_module("ldm.pyscf")
    raise AttributeError(f"module 'ldm' has no attribute {name!r}")
