"""A pytest plugin under which SciPy's tests of trust-constr and SLSQP run inexip, with their own assertions."""

from collections.abc import Callable
from typing import Any

import inexip
import scipy.optimize._minimize
import scipy.optimize._slsqp_py


def solver(success_status: int) -> Callable[..., Any]:
    def solve(fun: Any, x0: Any, *arguments: Any, **options: Any) -> Any:
        # SciPy passes its own solvers' first arguments by position.
        names = ["args", "jac", "hess", "hessp", "bounds", "constraints"]
        options |= zip(names if success_status else names[:2] + names[4:], arguments, strict=False)
        for name in ["ftol", "xtol", "barrier_tol", "iprint", "eps", "factorization_method", "sparse_jacobian"]:
            options.pop(name, None)
        if callback := options.get("callback"):  # SciPy has wrapped it already.
            options["callback"] = lambda intermediate_result: callback(intermediate_result)
        result = inexip.minimize(fun, x0, **options)
        result.status = success_status if result.success else 4
        return result

    return solve


scipy.optimize._minimize._minimize_trustregion_constr = solver(success_status=1)
scipy.optimize._minimize._minimize_slsqp = scipy.optimize._slsqp_py._minimize_slsqp = solver(success_status=0)
