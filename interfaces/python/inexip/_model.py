"""SciPy's description of a problem, in parts, as the one object that `Problem` takes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ._arrays import Vector, is_operator, is_sparse, real_array, returned_vector, wrong_shape

Function = Callable[..., Any]
# Makes a function's Jacobian, from the function, the user's `jac`, and what the constraint says of its differences.
Differencer = Callable[[Function, Any, Any], Function]
SCHEMES = ("2-point", "3-point", "cs")


def bound(function: Any, args: Any, kwargs: Mapping[str, Any] | None = None) -> Any:
    """`function` with its extra arguments. What is not callable passes."""
    args = args if isinstance(args, tuple) else (args,)
    if not callable(function) or not (args or kwargs):
        return function
    return lambda *leading: function(*leading, *args, **(kwargs or {}))


def split_pair(function: Function) -> tuple[Function, Function]:
    """The two parts of a function that returns a value and its derivative. It runs once for each point."""
    last: list[Any] = []

    def part(index: int, x: Vector) -> Any:
        if not last or not np.array_equal(last[0], x):
            last[:] = x.copy(), function(x)
        return last[1][index]

    return lambda x: part(0, x), lambda x: part(1, x)


def variable_bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """NaN is no bound, as for SLSQP: it is what `None` becomes in an array of numbers."""
    sides = (bounds.lb, bounds.ub) if isinstance(bounds, optimize.Bounds) else _unzipped(bounds)
    lower, upper = (_side("bounds", side, n, sign * np.inf) for side, sign in zip(sides, (-1, 1), strict=True))
    lower[np.isnan(lower)], upper[np.isnan(upper)] = -np.inf, np.inf
    if (lower > upper).any():
        raise ValueError(
            f"An upper bound is less than the corresponding lower bound, at index {np.argmax(lower > upper)}."
        )
    return lower, upper


def _unzipped(pairs: Any) -> tuple[Any, Any]:
    try:
        listed = [(lower, upper) for lower, upper in (() if pairs is None else pairs)]
        lower, upper = ([None if pair[k] is None else np.asarray(pair[k]).item() for pair in listed] for k in (0, 1))
    except (TypeError, ValueError):
        raise ValueError("bounds must be a Bounds, or a sequence of (min, max) pairs.") from None
    return lower or None, upper or None


def _side(name: str, values: Any, length: int, absent: float) -> Vector:
    if not isinstance(values, np.ndarray) or values.dtype == object:
        values = [absent if value is None else np.asarray(value).item() for value in np.ravel(np.array(values, object))]
    array = np.asarray(values, float).ravel()
    if array.size not in (1, length):
        raise ValueError(f"{name} have shape {array.shape}, and must have shape {(length,)}.")
    return np.broadcast_to(array, length).copy()


@dataclass
class Rows:
    """One of the user's constraints."""

    name: str
    fun: Function
    jac: Function
    # A function of x and the multipliers; a scheme of differences; or `None` if it is to be approximated.
    hess: Any
    lower: Vector
    upper: Vector
    is_linear: bool = False


def constraint_list(constraints: Any) -> list[Any]:
    is_single = isinstance(constraints, Mapping | optimize.LinearConstraint | optimize.NonlinearConstraint)
    return [constraints] if is_single else [] if constraints is None else list(constraints)


def constraint_rows(constraints: Any, x0: Vector, differencer: Differencer) -> list[Rows]:
    return [_rows(f"constraint {k}", given, x0, differencer) for k, given in enumerate(constraint_list(constraints))]


def _rows(name: str, given: Any, x0: Vector, differencer: Differencer) -> Rows:
    if isinstance(given, optimize.LinearConstraint):
        # A large matrix is usually mostly zeros.
        matrix = sparse.csr_array(given.A) if is_sparse(given.A) or given.A.size > 1000 else np.asarray(given.A)
        if matrix.shape[1] != x0.size:
            raise ValueError(f"{name} has a matrix of shape {matrix.shape}, and x0 has shape {x0.shape}.")
        return Rows(name, matrix.dot, lambda _: matrix, None, *_sides(name, given.lb, given.ub, matrix.shape[0]), True)
    if isinstance(given, optimize.NonlinearConstraint):
        fun, jac, hess, lower, upper = given.fun, given.jac, given.hess, given.lb, given.ub
    elif isinstance(given, Mapping):
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq") or not callable(given.get("fun")):
            raise ValueError(f"{name} needs the type 'eq' or 'ineq', and a function under 'fun'.")
        extras = tuple(given.get("args", ())), given.get("kwargs")
        fun, jac, hess = (bound(given.get(key), *extras) for key in ("fun", "jac", "hess"))
        lower, upper = 0.0, 0.0 if kind == "eq" else np.inf
    else:
        raise TypeError(f"{name} is no LinearConstraint, NonlinearConstraint or dictionary.")
    fun, jac = split_pair(fun) if jac is True else (fun, jac if callable(jac) else differencer(fun, jac, given))
    count = real_array(f"fun of {name}", fun(x0.copy())).size
    return Rows(name, fun, jac, second_derivative(hess), *_sides(name, lower, upper, count))


def _sides(name: str, lower: Any, upper: Any, count: int) -> tuple[Vector, Vector]:
    return _side(f"The sides of {name}", lower, count, -np.inf), _side(f"The sides of {name}", upper, count, np.inf)


def second_derivative(hess: Any) -> Any:
    """SciPy's `hess`, with `None` for its quasi-Newton strategies."""
    if hess is None or isinstance(hess, optimize.HessianUpdateStrategy):
        return None
    if not callable(hess) and hess not in SCHEMES:
        raise ValueError(f"hess must be callable, a HessianUpdateStrategy, or one of {SCHEMES}.")
    return hess


class Model:
    """The methods that `Problem` calls. It has `hessian` only if every part has one."""

    def __init__(self, fun: Function, jac: Function, hess: Any, rows: Sequence[Rows]) -> None:
        self._fun, self._jac, self._hess, self.rows = fun, jac, hess, rows
        self._ends = np.cumsum([0] + [part.lower.size for part in rows])
        self.second_derivatives = [hess] + [part.hess for part in rows if not part.is_linear]
        if all(map(callable, self.second_derivatives)):
            self.hessian = self._hessian

    def sides(self) -> tuple[Vector, Vector]:
        lower, upper = [part.lower for part in self.rows], [part.upper for part in self.rows]
        return np.concatenate([[], *lower]), np.concatenate([[], *upper])

    def by_constraint(self, values: Vector) -> list[Vector]:
        return [values[start:end] for start, end in zip(self._ends, self._ends[1:], strict=False)]

    def objective(self, x: Vector) -> float:
        value = self._fun(x)
        return value if isinstance(value, float) else float(returned_vector("fun", value, 1)[0])

    def gradient(self, x: Vector) -> Vector:
        return returned_vector("jac", self._jac(x), x.size)

    def constraints(self, x: Vector) -> Vector:
        values = [returned_vector(f"fun of {part.name}", part.fun(x.copy()), part.lower.size) for part in self.rows]
        return np.concatenate(values)

    def jacobian(self, x: Vector) -> Any:
        blocks = [_matrix(f"jac of {part.name}", part.jac(x.copy()), (part.lower.size, x.size)) for part in self.rows]
        if len(blocks) == 1:
            return blocks[0]
        if any(map(is_operator, blocks)):
            operators = list(map(aslinearoperator, blocks))
            return LinearOperator(
                (self._ends[-1], x.size),
                lambda vector: np.concatenate([operator.matvec(vector) for operator in operators]),
                lambda vector: sum(A.rmatvec(v) for A, v in zip(operators, self.by_constraint(vector), strict=True)),
                dtype=float,
            )
        if any(map(is_sparse, blocks)):
            return _joined(blocks, self._ends[:-1], (self._ends[-1], x.size))
        return np.vstack(blocks)

    def _hessian(self, x: Vector, lagrange: Vector, obj_factor: float) -> Any:
        shape = (x.size, x.size)
        terms = [obj_factor * _matrix("hess", self._hess(x.copy()), shape)]
        for part, multipliers in zip(self.rows, self.by_constraint(lagrange), strict=True):
            if not part.is_linear:
                terms.append(_matrix(f"hess of {part.name}", part.hess(x.copy(), multipliers), shape))
        if any(map(is_operator, terms)):
            terms = list(map(aslinearoperator, terms))
        elif len(terms) > 1 and any(map(is_sparse, terms)):
            return _joined(terms, [0] * len(terms), shape)
        return sum(terms[1:], terms[0])


def _matrix(name: str, value: Any, shape: tuple[int, int]) -> Any:
    matrix = value if is_sparse(value) or is_operator(value) else real_array(name, value)
    if len(matrix.shape) < 2 and 1 in shape and np.prod(matrix.shape) == np.prod(shape):
        matrix = matrix.reshape(shape)
    if matrix.shape != shape:
        raise ValueError(wrong_shape(name, matrix.shape, shape))
    return matrix


def _joined(blocks: list[Any], first_rows: Any, shape: tuple[int, int]) -> Any:
    """The sum of blocks that begin at these rows. SciPy's own would drop zeros, and so change the structure."""
    triplets = []
    for block, first_row in zip(blocks, first_rows, strict=True):
        if is_sparse(block):
            entries = block.tocoo()
            triplets.append((entries.data, entries.row + first_row, entries.col))
        else:
            rows, columns = np.indices(block.shape).reshape(2, -1)
            triplets.append((block.ravel(), rows + first_row, columns))
    values, rows, columns = map(np.concatenate, zip(*triplets, strict=True))
    return sparse.coo_array((values, (rows, columns)), shape)
