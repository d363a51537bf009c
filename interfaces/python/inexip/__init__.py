"""An interior-point solver for large nonlinear programs.

`minimize` has SciPy's interface, and `Problem` has cyipopt's. Pyomo finds the solver as `SolverFactory("inexip")`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._cyipopt import IpoptProblemWrapper, minimize_ipopt
    from ._errors import CyIpoptEvaluationError, EvaluationError, OptionError
    from ._library import IPOPT_VERSION, __version__
    from ._minimize import minimize
    from ._problem import INF, Problem, set_logging_level
    from ._status import STATUS_MESSAGES

__all__ = [
    "INF",
    "IPOPT_VERSION",
    "STATUS_MESSAGES",
    "CyIpoptEvaluationError",
    "EvaluationError",
    "IpoptProblemWrapper",
    "OptionError",
    "Problem",
    "__version__",
    "minimize",
    "minimize_ipopt",
    "set_logging_level",
]


# Names are imported when they are first used: the command `inexip` needs no NumPy, and `Problem` no SciPy.
def __getattr__(name: str) -> Any:
    if name in __all__:
        for part in ["_errors", "_library", "_status", "_problem", "_minimize", "_cyipopt"]:
            names = vars(importlib.import_module(f"{__name__}.{part}"))
            if name in names:
                return globals().setdefault(name, names[name])
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
