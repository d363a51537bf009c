import numpy as np
from numpy.typing import NDArray

_Vector = NDArray[np.float64]
__version__: str

def load(directory: str) -> tuple[int, int, int]:
    """Loads the solver's library, and returns the version of Ipopt whose interface it has."""

class Outcome:
    status: int
    cause: str
    has_values: bool
    objective: float
    arrays: list[_Vector]

class Solver:
    def set_option(self, name: str, value: str) -> None: ...
    def option(self, name: str) -> str | None: ...
    def read_options_file(self, file: str) -> dict[str, str]:
        """Returns all options that are set afterwards."""

    def solve(
        self,
        plan: object,
        bounds: list[_Vector],
        scaling: tuple[float, _Vector | None, _Vector | None],
        states: tuple[NDArray[np.int32], _Vector],
        start: list[_Vector],
    ) -> Outcome:
        """Raises the first exception of a callback."""

    def statistics(self, has_values: bool) -> dict[str, float]:
        """Those of the last solve, or zeros if there was none. Without `has_values` the errors are NaN."""

    def current_iterate(self, is_scaled: bool, sizes: tuple[int, int]) -> list[_Vector]: ...
    def current_violations(self, is_scaled: bool, sizes: tuple[int, int]) -> list[_Vector]: ...
