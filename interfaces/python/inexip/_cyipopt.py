"""cyipopt's `minimize_ipopt`, for the programs that call it. Its defaults and its errors are what they expect."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ._arrays import Vector, is_operator, is_sparse
from ._minimize import Counted, operator_of, solve_model
from ._model import Function, Model, bound, constraint_list, constraint_rows, split_pair, variable_bounds

_DEFAULTS = {"print_level": 0, "mu_strategy": "adaptive"}
_SCIPY_NAMES = {"disp": "print_level", "maxiter": "max_iter"}


class IpoptProblemWrapper(Model):
    """Functions in SciPy's style, as a `problem_obj`. Missing gradients are forward differences with the step `eps`.

    Constraints need `x0`, from which their sizes are learnt.
    """

    def __init__(
        self,
        fun: Function,
        args: Any = (),
        kwargs: Mapping[str, Any] | None = None,
        jac: Any = None,
        hess: Function | None = None,
        hessp: Function | None = None,
        constraints: Any = (),
        eps: float = 1e-8,
        *,
        x0: ArrayLike = (),
    ) -> None:
        def forward(function: Function, *_: Any) -> Function:
            return lambda x: optimize.approx_fprime(x, function, eps)

        fun = self.counted = Counted(bound(fun, args, kwargs))
        fun, jac = split_pair(fun) if jac is True else (fun, bound(jac, args, kwargs) or forward(fun))
        hess = bound(hess, args, kwargs) or (hessp and operator_of(bound(hessp, args, kwargs)))
        super().__init__(fun, jac, hess, constraint_rows(constraints, np.array(x0, float), forward))
        self._hessian_is_sparse = False

    def _hessian(self, x: Vector, lagrange: Vector, obj_factor: float) -> Any:
        """A dense one comes as the entries of its lower triangle."""
        matrix = super()._hessian(x, lagrange, obj_factor)
        self._hessian_is_sparse = is_sparse(matrix)
        return matrix if self._hessian_is_sparse or is_operator(matrix) else matrix[np.tril_indices(x.size)]


def minimize_ipopt(
    fun: Function,
    x0: ArrayLike,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    method: Any = None,
    jac: Function | bool | None = None,
    hess: Function | None = None,
    hessp: Function | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Function | None = None,
    options: Mapping[Any, Any] | None = None,
) -> optimize.OptimizeResult:
    """Like `minimize`, with cyipopt's conventions.

    `kwargs` go to the functions, `options["eps"]` is the step of differences, and the result has `Problem.solve`'s
    dictionary as `info`. With a `method`, SciPy's solver of that name runs in place of ours.
    """
    _require(callable(fun), "`fun` must be callable.")
    _require(np.asarray(x0).dtype.kind in "fiub", "`x0` must be a numeric array.")
    _require(kwargs is None or isinstance(kwargs, Mapping), "`kwargs` must be a dictionary.")
    if method is not None:
        fun, jac, hess, hessp = (bound(function, args, kwargs) for function in (fun, jac, hess, hessp))
        constraints = [_without_kwargs(one) for one in constraint_list(constraints)]
        return optimize.minimize(fun, x0, (), method, jac, hess, hessp, bounds, constraints, tol, callback, options)
    _require(jac is None or isinstance(jac, bool) or callable(jac), "`jac` must be callable or boolean.")
    _require(hess is None or callable(hess), "`hess` must be callable.")
    for name, function in [("hessp", hessp), ("callback", callback)]:
        if function is not None and not callable(function):
            raise NotImplementedError(f"`{name}` is not yet supported by Ipopt. Here it is, if it is callable.")
    _require(tol is None or (isinstance(tol, int | float | np.number) and tol > 0), "`tol` must be a positive scalar.")
    _require(options is None or isinstance(options, Mapping), "`options` must be a dictionary.")

    start = np.array(x0, float).ravel()
    limits = _limits(bounds, start.size)
    given = {name.decode() if isinstance(name, bytes) else name: value for name, value in (options or {}).items()}
    if isinstance(given.get("disp"), bool):
        given["disp"] *= 5
    model = IpoptProblemWrapper(fun, args, kwargs, jac, hess, hessp, constraints, given.pop("eps", 1e-8), x0=start)
    settings = _DEFAULTS | {"tol": tol or 1e-8} | {_SCIPY_NAMES.get(name, name): value for name, value in given.items()}
    x, info = solve_model(model, start, limits, settings, callback)
    return optimize.OptimizeResult(
        x=x,
        fun=info["obj_val"],
        success=info["status"] == 0,
        status=info["status"],
        message=info["status_msg"],
        info=info,
        nit=info["statistics"]["iterations"],
        nfev=model.counted.calls,
        njev=info["statistics"]["gradient_evaluations"],
    )


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise ValueError(message)


def _without_kwargs(constraint: Any) -> Any:
    if not isinstance(constraint, Mapping):
        return constraint
    extras = tuple(constraint.get("args", ())), constraint.get("kwargs")
    return {key: bound(constraint[key], *extras) for key in ("type", "fun", "jac") if key in constraint}


def _limits(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """One pair may stand for all variables."""
    if bounds is not None and not isinstance(bounds, optimize.Bounds):
        bounds = np.atleast_2d(np.array(list(bounds) if isinstance(bounds, Iterator) else bounds, object))
        _require(bounds.shape[1:] == (2,), "`bounds` must specify both lower and upper bounds.")
        _require(len(bounds) in (1, n), "The number of lower bounds, upper bounds and variables must agree.")
        _require(not any(isinstance(side, str) for side in bounds.flat), "The bounds must be numeric.")
    return variable_bounds(bounds, n)
