"""`minimize`, with the interface of SciPy's."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from ._arrays import Vector, returned_vector
from ._differences import Differences
from ._model import (
    SCHEMES,
    Function,
    Model,
    bound,
    constraint_list,
    constraint_rows,
    second_derivative,
    split_pair,
    variable_bounds,
)
from ._options import Options
from ._problem import Problem
from ._status import SUCCESSES

_SCIPY_NAMES = {"maxiter": "max_iter", "gtol": "tol"}
_MOST_ITERATIONS = 2**31 - 1


def minimize(
    fun: Function,
    x0: ArrayLike,
    args: Any = (),
    method: str | None = None,
    jac: Function | str | bool | None = None,
    hess: Any = None,
    hessp: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Function | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> OptimizeResult:
    """Minimizes `fun(x, *args)`, like `scipy.optimize.minimize`. It can also be that function's `method`.

    Parameters
    ----------
    method
        One of the solver's presets, such as "ipopt" or "mma".
    jac
        The gradient; `True` if `fun` returns it too; "cs" for complex steps. Otherwise it comes from differences.
    hess, hessp
        The Hessian as an array, a sparse matrix or a `LinearOperator`; or its product `hessp(x, p, *args)`. They count
        if every nonlinear constraint has its `hess` too. Otherwise the Lagrangian's Hessian is approximated: from
        differences of gradients if those that are missing say "2-point", "3-point" or "cs", and else by L-BFGS.
    bounds
        A `Bounds`, or a (min, max) pair for each variable, in which `None` or NaN is no bound. No function is evaluated
        outside them.
    constraints
        Any of `LinearConstraint`, `NonlinearConstraint` and SciPy's dictionaries. A Jacobian may be an array, a sparse
        matrix or a `LinearOperator`.
    callback
        `callback(intermediate_result)`, `callback(xk)` or `callback(xk, state)`, after each iteration. It stops the
        solve by raising `StopIteration`; the last form also by returning `True`.
    options, **more_options
        The solver's options, and SciPy's `maxiter`, `gtol`, `disp`, `verbose` and `finite_diff_rel_step`.

    Returns
    -------
    OptimizeResult
        `x`, `fun`, `jac`, `success`, `status` (Ipopt's code), `message`, `nit`, `nfev`, `njev`, `nhev`, `maxcv` (also as
        `constr_violation`), `optimality`, `statistics`, and in `v` the multipliers of each constraint and then of the
        bounds, with the signs of "trust-constr". What is not known is NaN.
    """
    start = np.atleast_1d(np.array(x0, float))
    if start.ndim != 1:
        raise ValueError("'x0' must only have one dimension.")
    limits = variable_bounds(bounds, start.size)
    start = np.clip(start, *limits)
    settings = {**(options or {}), **more_options}
    default_step = settings.pop("finite_diff_rel_step", None)

    def differencer(function: Function, scheme: Any, constraint: Any) -> Function:
        if scheme not in (None, False, *SCHEMES):
            raise ValueError(f"jac must be callable, a bool, or one of {SCHEMES}.")
        step = getattr(constraint, "finite_diff_rel_step", None)
        sparsity = getattr(constraint, "finite_diff_jac_sparsity", None)
        return Differences(function, limits, scheme == "cs", default_step if step is None else step, sparsity)

    counted = Counted(bound(fun, args))
    value, slope = split_pair(counted) if jac is True else (counted, bound(jac, args))
    gradient = slope if callable(slope) else differencer(value, slope, None)
    curvature = bound(second_derivative(hess), args)
    if not callable(curvature) and hessp is not None:
        curvature = operator_of(bound(hessp, args))
    listed = constraint_list(constraints)
    model = Model(value, gradient, curvature, constraint_rows(listed, start, differencer))

    if any(np.any(getattr(constraint, "keep_feasible", False)) for constraint in listed):
        warnings.warn("keep_feasible has no effect on a constraint.", OptimizeWarning, stacklevel=2)
    defaults = {"print_level": 0, "preset": method, "tol": tol, "hessian_approximation": _approximation(model)}
    chosen = {name: value for name, value in defaults.items() if value is not None} | _solver_options(settings)
    x, info = solve_model(model, start, limits, _within_ranges(chosen), callback)
    if info["status"] in (-11, -12):
        raise ValueError(info["cause"])

    (lower, upper), statistics = model.sides(), info["statistics"]
    violation = float(np.concatenate([[0.0], lower - info["g"], info["g"] - upper]).max())
    return OptimizeResult(
        x=x,
        fun=info["obj_val"],
        jac=model.gradient(x.copy()) if np.isfinite(info["obj_val"]) else np.full(x.size, np.nan),
        success=info["status"] in SUCCESSES,
        status=info["status"],
        message=f"{info['status_msg'].decode()} {info['cause']}".strip(),
        nit=statistics["iterations"],
        nfev=counted.calls,
        njev=statistics["gradient_evaluations"],
        nhev=statistics["hessian_evaluations"],
        maxcv=violation,
        constr_violation=violation,
        optimality=statistics["scaled_dual_infeasibility"],
        v=model.by_constraint(info["mult_g"]) + [info["mult_x_U"] - info["mult_x_L"]] * (bounds is not None),
        statistics=statistics,
    )


class Counted:
    def __init__(self, function: Function) -> None:
        self._function, self.calls = function, 0

    def __call__(self, x: Vector) -> Any:
        self.calls += 1
        return self._function(x)


def operator_of(hessp: Function) -> Function:
    def hess(x: Vector) -> LinearOperator:
        return LinearOperator((x.size, x.size), lambda p: returned_vector("hessp", hessp(x, p), x.size), dtype=float)

    return hess


def _approximation(model: Model) -> str | None:
    parts = model.second_derivatives
    if all(map(callable, parts)):
        return None
    if all(part is not None for part in parts):
        return "finite-difference-products"
    if any(map(callable, parts)):
        message = "The second derivatives have no effect, since the objective or a nonlinear constraint has none."
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    return "limited-memory"


def _solver_options(settings: dict[str, Any]) -> dict[str, Any]:
    is_shown = [settings.pop(name, False) for name in ("disp", "verbose")]
    renamed = {_SCIPY_NAMES.get(name, name): value for name, value in settings.items() if value is not None}
    exists = Options().exists
    unknown = [name for name in renamed if not exists(name)]
    if unknown:
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    return ({"print_level": 5} if any(is_shown) else {}) | {
        name: renamed[name] for name in renamed if name not in unknown
    }


def _within_ranges(options: dict[str, Any]) -> dict[str, Any]:
    """In SciPy a tolerance of zero means as far as it goes, and the limit on iterations may be any number."""
    tol, limit = options.get("tol"), options.get("max_iter")
    if tol is not None and tol == 0:
        options["tol"] = np.finfo(float).eps
    if limit is not None and np.asarray(limit).dtype.kind in "fiuO" and limit >= 0:
        options["max_iter"] = int(min(float(limit), _MOST_ITERATIONS))
    return options


def solve_model(
    model: Any, start: Vector, limits: tuple[Vector, Vector], options: Mapping[str, Any], callback: Function | None
) -> tuple[Vector, dict[str, Any]]:
    lower, upper = model.sides()
    problem = Problem(start.size, lower.size, model, *limits, lower, upper)
    for name, value in options.items():
        problem.add_option(name, value)
    if callback is not None:
        model.intermediate = _intermediate(callback, problem)
    return problem.solve(start)


def _intermediate(callback: Function, problem: Problem) -> Function:
    try:
        parameters = inspect.signature(callback).parameters
    except (TypeError, ValueError):
        parameters = inspect.Signature().parameters
    required = [p for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]

    def intermediate(_mode: int, count: int, objective: float, primal: float, dual: float, *_: Any) -> bool:
        if count == 0:
            return True
        x = problem.get_current_iterate()["x"]
        state = OptimizeResult(x=x, fun=objective, nit=count, constr_violation=primal, optimality=dual)
        try:
            if set(parameters) == {"intermediate_result"}:
                callback(intermediate_result=state)
            elif len(required) == 2:
                return not callback(x, state)
            else:
                callback(x)
        except StopIteration:
            return False
        return True

    return intermediate
