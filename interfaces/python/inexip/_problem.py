"""`Problem`, with the interface of cyipopt's."""

import operator
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Vector, given_vector
from ._errors import Refusal
from ._library import Outcome, Solver
from ._matrices import NewEntries
from ._options import Options, write_log
from ._plan import Plan, WrongGuess
from ._status import STATUS_MESSAGES

INF = 10**19

_ITERATE = ("x", "mult_x_L", "mult_x_U", "g", "mult_g")
_VIOLATIONS = ("x_L_violation", "x_U_violation", "compl_x_L", "compl_x_U", "grad_lag_x", "g_violation", "compl_g")
_RESULTS = ("x", "g", "mult_g", "mult_x_L", "mult_x_U")


def set_logging_level(level: int | None = None) -> None:
    """Accepted for cyipopt's programs, without effect: nothing goes through `logging`. See the option `print_level`."""


class Problem:
    """Minimize `objective(x)` subject to `lb <= x <= ub` and `cl <= constraints(x) <= cu`.

    The functions are methods of `problem_obj`, or else of a subclass. Each gets arrays that it may keep or change, and
    may raise `EvaluationError`. Any other exception ends the solve, and is raised from `solve`.

    objective(x), gradient(x), constraints(x)
        A number, `n` numbers and `m` numbers.
    jacobian(x), hessian(x, lagrange, obj_factor)
        The entries in the order of the structure, an array, a sparse matrix, or a `LinearOperator`. The Hessian is that
        of `obj_factor * objective + lagrange @ constraints`, and only its lower triangle is read. Without the method it
        is approximated.
    jacobianstructure(), hessianstructure()
        Optional: the rows and the columns of the entries. Without one, a large matrix is asked for near the start to
        learn its form; plain entries then fill the whole Jacobian, or the Hessian's lower triangle, row by row.
    intermediate(alg_mod, iter_count, obj_value, inf_pr, inf_du, mu, d_norm, regularization_size, alpha_du, alpha_pr,
    ls_trials)
        Optional: sees every iterate, and returns `False` to stop.
    preconditioner(x, lagrange, obj_factor, barrier, regularization, constraint_diagonal)
        Optional: returns a function or a `LinearOperator` that roughly solves with the matrix
        `[[H + diag(barrier + regularization), J.T], [J, -diag(constraint_diagonal)]]`.

    Parameters
    ----------
    n, m
        The numbers of variables and of constraints.
    lb, ub, cl, cu
        The bounds. `None`, or a magnitude of `INF` or more, is no bound.
    comm
        An mpi4py communicator, if this is one rank's part of a problem. The objective and the first
        `shared_constraints` constraints are then this rank's terms of sums over all ranks.
    """

    def __init__(
        self,
        n: int,
        m: int,
        problem_obj: Any = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        cl: ArrayLike | None = None,
        cu: ArrayLike | None = None,
        *,
        comm: Any = None,
        shared_constraints: int = 0,
    ) -> None:
        n, m = operator.index(n), operator.index(m)
        if n < (1 if comm is None else 0) or m < 0:
            raise ValueError(f"A problem cannot have {n} variables and {m} constraints.")
        if m > 0 and cl is None and cu is None:
            raise ValueError("The constraints need cl or cu.")
        # The names are mangled, because subclasses keep their own attributes on the same object.
        self.__callbacks, self.__sizes, self.__ranks = problem_obj, (n, m), (comm, shared_constraints)
        for name in ["objective", "gradient"] + ["constraints", "jacobian"] * (m > 0):
            if getattr(self if problem_obj is None else problem_obj, name, None) is None:
                raise ValueError(f"The problem has no method {name}.")
        self.__bounds = [
            np.full(length, default) if values is None else given_vector(name, values, length)
            for name, values, length, default in [
                ("lb", lb, n, -np.inf),
                ("ub", ub, n, np.inf),
                ("cl", cl, m, -np.inf),
                ("cu", cu, m, np.inf),
            ]
        ]
        self.__options = Options()
        self.__scaling: tuple[float, Vector | None, Vector | None] = (1.0, None, None)
        self.__states, self.__near_null_space = np.zeros(0, np.int32), np.zeros(0)
        self.__running: Solver | None = None

    def add_option(self, keyword: str | bytes, val: object) -> None:
        """Sets one of the solver's options, or raises `OptionError`. `True` and `False` stand for yes and no."""
        self.__options.set(keyword, val)

    def set_problem_scaling(
        self, obj_scaling: float = 1.0, x_scaling: ArrayLike | None = None, g_scaling: ArrayLike | None = None
    ) -> None:
        """Gives the factors that `nlp_scaling_method="user-scaling"` applies. A negative `obj_scaling` maximizes."""
        n, m = self.__sizes
        self.__scaling = (
            float(obj_scaling),
            None if x_scaling is None else given_vector("x_scaling", x_scaling, n),
            None if g_scaling is None else given_vector("g_scaling", g_scaling, m),
        )

    def set_states(self, states: ArrayLike | None) -> None:
        """Names the variables that the equations determine, by their indices or by a mask. `None` undoes it."""
        n, given = self.__sizes[0], np.asarray([] if states is None else states)
        if given.dtype == bool:
            given = np.flatnonzero(given_vector("The mask of the states", given, n))
        if given.size and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= n):
            raise ValueError(f"The states must be integers from 0 to {n - 1}, or a mask.")
        self.__states = given.astype(np.int32).ravel()

    def set_near_null_space(self, vectors: ArrayLike | None) -> None:
        """Gives vectors that the PDE's matrix nearly annihilates: for elasticity, the rigid-body modes. They are the
        columns of an array with `n` rows, of which only the states' matter. `None` undoes it."""
        n = self.__sizes[0]
        given = np.zeros((n, 0)) if vectors is None else np.asarray(vectors, dtype=np.float64)
        if given.ndim not in (1, 2) or len(given) != n or given.size > n * n:
            raise ValueError(f"The near null space has shape {given.shape}, and must have shape ({n}, k), k <= {n}.")
        if not np.isfinite(given).all():
            raise ValueError("The near null space has an entry that is not finite.")
        self.__near_null_space = given.T.flatten()

    def close(self) -> None:
        """Accepted for cyipopt's programs, without effect: the solver's memory is freed at the end of each solve."""

    def solve(
        self, x: ArrayLike, lagrange: ArrayLike | None = None, zl: ArrayLike | None = None, zu: ArrayLike | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Solves from `x`. The multipliers count with the option `warm_start_init_point="yes"`.

        Returns the last iterate, and a dictionary of `x`, `g`, `obj_val`, `mult_g`, `mult_x_L`, `mult_x_U`, `status`
        (Ipopt's code; 0 is success), `status_msg`, `cause` (of a failure) and `statistics`. What is not known is NaN.
        """
        if self.__running:
            raise RuntimeError("The problem is being solved.")
        (n, m), (solver, level) = self.__sizes, self.__options.new_solver()
        start = [given_vector("x", x, n)] + [
            given_vector(name, values, length) if values is not None and np.size(values) else np.zeros(length)
            for name, values, length in [("lagrange", lagrange, m), ("zl", zl, n), ("zu", zu, n)]
        ]
        self.__running = solver
        try:
            outcome = self.__run(solver, level, start)
            has_values = outcome.has_values
            status, cause, objective, arrays = outcome.status, outcome.cause, outcome.objective, outcome.arrays
        except Refusal as refusal:
            warnings.warn(str(refusal), RuntimeWarning, stacklevel=2)
            status, cause, objective, has_values = refusal.status, str(refusal), np.nan, False
            arrays = [start[0], *(np.full(length, np.nan) for length in (m, m, n, n))]
        finally:
            self.__running = None
        info: dict[str, Any] = dict(zip(_RESULTS, arrays, strict=True))
        info.update(obj_val=objective, status=status, status_msg=STATUS_MESSAGES[status], cause=cause)
        info["statistics"] = solver.statistics(has_values)
        return info["x"], info

    def __run(self, solver: Solver, level: int, start: list[Vector], may_guess: bool = True) -> Outcome:
        plan = Plan(self if self.__callbacks is None else self.__callbacks, self.__sizes, level, *self.__ranks)
        comm, with_hessian = self.__ranks[0], solver.option("hessian_approximation") == "exact"
        is_ready = False
        try:
            plan.find_forms(
                start[0],
                self.__bounds[:2],
                with_hessian,
                may_guess and comm is None,
            )
            is_ready = True
        finally:
            # A rank that never entered the solver would leave the others waiting.
            if comm is not None and not all(comm.allgather(is_ready)) and is_ready:
                raise RuntimeError("Another rank could not prepare its part of the problem.")
        while True:
            try:
                return solver.solve(plan, self.__bounds, self.__scaling, (self.__states, self.__near_null_space), start)
            except WrongGuess:
                return self.__run(solver, level, start, may_guess=False)
            except NewEntries as growth:
                if comm is not None:
                    raise ValueError(f"{growth} With comm, give its structure.") from None
                if level:
                    write_log(f"\n{growth} The solve starts again, from its last point.\n\n")
                start = [growth.x, *start[1:]]

    def get_current_iterate(self, scaled: bool = False) -> dict[str, Vector]:
        """From `intermediate`: the iterate's `x`, `mult_x_L`, `mult_x_U`, `g` and `mult_g`."""
        arrays = self.__solver("get_current_iterate").current_iterate(bool(scaled), self.__sizes)
        return dict(zip(_ITERATE, arrays, strict=True))

    def get_current_violations(self, scaled: bool = False) -> dict[str, Vector]:
        """From `intermediate`: the iterate's `x_L_violation`, `x_U_violation`, `compl_x_L`, `compl_x_U`, `grad_lag_x`,
        `g_violation` and `compl_g`."""
        arrays = self.__solver("get_current_violations").current_violations(bool(scaled), self.__sizes)
        return dict(zip(_VIOLATIONS, arrays, strict=True))

    def __solver(self, caller: str) -> Solver:
        if self.__running is None:
            raise RuntimeError(f"{caller} can only be called during a call to solve.")
        return self.__running
