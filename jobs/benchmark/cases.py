"""The tables of docs/performance.md."""

from collections.abc import Callable
from typing import NamedTuple

from benchmark.systems import System, graphene, polyethylene, silicon, water

SYSTEMS: dict[str, Callable[[], System]] = {
    "256 waters": lambda: water(4),
    "2,048 waters": lambda: water(8),
    "Polyethylene": lambda: polyethylene(512),
    "Silicon, 512 atoms": lambda: silicon(4),
    "Silicon, 1,728 atoms": lambda: silicon(6),
    "Graphene, 20,000 atoms": lambda: graphene(50, 100),
    "Graphene, 200,000 atoms": lambda: graphene(200, 250),
    "Nanotube, 864 atoms": lambda: graphene(6, 36),
}


class Case(NamedTuple):
    system: str  # One of SYSTEMS, or empty if the options name a model.
    options: str = ""
    ranks: int = 1
    threads: int = 1
    is_complex: bool = False

    def label(self) -> str:
        parts = [self.system, f"`{self.options}`" if self.options else "", "complex" if self.is_complex else ""]
        parts += [f"{count} {name}" for name, count in (("ranks", self.ranks), ("threads", self.threads)) if count > 1]
        return ", ".join(filter(None, parts))


SOLID = "-eta 1000 -matrix_tol 1e-2"
CHAIN = "-model kronig-penney -eta 100"
WARM = "-beta 1052.6 -matrix_function poles"
TABLES = {
    "Solids": [
        Case("2,048 waters"),
        Case("2,048 waters", threads=2),
        Case("2,048 waters", ranks=2),
        Case("", "-model cubic -cells 24"),
        Case("Silicon, 512 atoms", "-tol 1e-2"),
    ],
    "Poles": [
        Case("Silicon, 1,728 atoms", "-matrix_function poles"),
        Case("Graphene, 20,000 atoms", WARM),
        Case("Graphene, 200,000 atoms", WARM),
        Case("Graphene, 200,000 atoms", WARM, threads=2),
        Case("Graphene, 200,000 atoms", WARM, ranks=2),
    ],
    "Localized solids": [
        Case("2,048 waters", SOLID),
        Case("2,048 waters", "-eta 1000"),
        Case("", "-model cubic -cells 20 -eta 100 -matrix_tol 1e-2"),
    ],
    "Chains": [
        Case("Polyethylene"),
        Case("", "-model kronig-penney -cells 10"),
        Case("", f"{CHAIN} -cells 25"),
        Case("", f"{CHAIN} -cells 250"),
        Case("", f"{CHAIN} -cells 5 -beta 1"),
    ],
    "Complex matrices": [
        Case(system, options, is_complex=is_complex)
        for system, options in (("256 waters", ""), ("256 waters", SOLID), ("Polyethylene", ""))
        for is_complex in (False, True)
    ],
    "Small gaps and low temperatures": [
        Case("", f"{CHAIN} -occupied 15"),
        Case("Nanotube, 864 atoms", f"-beta 100 {SOLID}"),
    ],
    "The dense path": [
        Case("256 waters", "-matrix_function dense"),
        Case("256 waters", "-matrix_function dense", threads=2),
        Case("256 waters", "-matrix_function dense", ranks=2),
    ],
}
