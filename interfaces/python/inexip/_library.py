"""Loads the solver's shared library."""

from ._core import Outcome, Solver, __version__, load
from ._files import LIBRARY_DIRECTORY

__all__ = ["IPOPT_VERSION", "Outcome", "Solver", "__version__"]

IPOPT_VERSION = load(LIBRARY_DIRECTORY)
