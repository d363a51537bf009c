"""Importing this registers `SolverFactory("inexip")` with Pyomo, as its Ipopt plugin on the wheel's executable.

Without it, Pyomo finds the command `inexip` on `PATH`, and treats it like any AMPL solver.
"""

from pyomo.opt import SolverFactory
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from ._files import EXECUTABLE


@SolverFactory.register("inexip", doc="The inexip NLP solver")
class Inexip(IPOPT):
    """Pyomo's Ipopt plugin, which needs nothing on `PATH`."""

    def _default_executable(self) -> str:
        return EXECUTABLE
