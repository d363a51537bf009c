"""From a user's object to the functions of one solve. The compiled module reads the attributes of a `Plan`."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ._arrays import Indices, Vector, is_operator, is_sparse, returned_vector
from ._errors import EvaluationError
from ._matrices import SMALL, Entries, Products
from ._options import write_log

Function = Callable[..., Any] | None


class WrongGuess(Exception):
    """A matrix that was taken for dense is an operator. The solve must start again, without guesses."""


class Plan:
    evaluation_error = EvaluationError

    def __init__(
        self, callbacks: Any, sizes: tuple[int, int], log_level: int, comm: Any, shared_constraints: int
    ) -> None:
        self._callbacks, self._sizes, self._comm = callbacks, sizes, comm
        self._entries: dict[str, Entries] = {}
        self._assumed_dense: list[str] = []
        self._has_guessed_wrong = False
        # Ranks call their functions together, even those without constraints.
        has_rows = sizes[1] > 0 or comm is not None
        self.objective, self.gradient = self._method("objective"), self._method("gradient")
        self.constraints = self._method("constraints") if has_rows else None
        self.jacobian = self._method("jacobian") if has_rows else None
        self.hessian, self.intermediate = self._method("hessian"), self._method("intermediate")
        self.jacobian_product: Function = None
        self.hessian_product: Function = None
        self._preconditioner = self._method("preconditioner")
        self._inverse: Any = None
        self.set_up_preconditioner = self._set_up_preconditioner if self._preconditioner else None
        self.precondition = self._precondition if self._preconditioner else None
        self.all_reduce = None if comm is None else self._all_reduce
        self.distribution = None if comm is None else (comm.Get_rank(), comm.Get_size(), shared_constraints)
        self.log, self.log_level = self._log if log_level else None, log_level

    def _method(self, name: str) -> Function:
        return getattr(self._callbacks, name, None)

    @property
    def jacobian_structure(self) -> Indices | None:
        return self._entries["jacobian"].structure if "jacobian" in self._entries else None

    @property
    def hessian_structure(self) -> Indices | None:
        return self._entries["hessian"].structure if "hessian" in self._entries else None

    def convert(self, name: str, value: Any, length: int) -> Vector:
        """For a result that is not yet a vector of this length."""
        if name in self._assumed_dense and is_operator(value):
            self._has_guessed_wrong = True
            raise WrongGuess
        return self._entries[name].values(value) if name in self._entries else returned_vector(name, value, length)

    def find_forms(self, x: Vector, bounds: list[Vector], with_hessian: bool, may_guess: bool) -> None:
        """Learns how the two matrices are given. A small one may be taken for dense, which saves asking for it."""
        n, m = self._sizes
        if self.jacobian:
            samples = ((point,) for point in _sample_points(x, *bounds))
            self.jacobian, products = self._find_form("jacobian", (m, n), self.jacobian, samples, may_guess)
            self.jacobian_product = products.of_jacobian if products else None
        if self.hessian and with_hessian:
            weighted = ((point, 1.5 + np.sin(np.arange(m)) / 2, 1.0) for point in _sample_points(x, *bounds))
            self.hessian, products = self._find_form("hessian", (n, n), self.hessian, weighted, may_guess)
            self.hessian_product = products.of_hessian if products else None

    def _find_form(
        self, name: str, shape: tuple[int, int], function: Callable[..., Any], samples: Iterable[Any], may_guess: bool
    ) -> tuple[Function, Products | None]:
        structure = self._method(f"{name}structure")
        if structure:
            self._entries[name] = Entries.declared(name, shape, structure())
            return function, None
        if may_guess and shape[0] * shape[1] <= SMALL:
            self._assumed_dense.append(name)
            samples = ()
        matrices = []
        for arguments in samples:
            try:
                matrices.append(function(*arguments))
            except EvaluationError:
                continue
            if is_operator(matrices[-1]):
                return None, Products(name, shape, function)
            if not is_sparse(matrices[-1]):
                break
        if not (matrices and is_sparse(matrices[0])):
            self._entries[name] = Entries.dense(name, shape)
            return function, None
        self._entries[name] = Entries.found(name, shape, list(filter(is_sparse, matrices)))
        return self._entries[name].growing(function), None

    def _log(self, text: str) -> None:
        if not self._has_guessed_wrong:
            write_log(text)

    def _set_up_preconditioner(self, *arguments: Any) -> None:
        assert self._preconditioner
        self._inverse = self._preconditioner(*arguments)

    def _precondition(self, residual: Vector) -> Any:
        return self._inverse(residual) if callable(self._inverse) else self._inverse @ residual

    def _all_reduce(self, values: Vector, is_maximum: bool) -> Vector:
        from mpi4py import MPI

        self._comm.Allreduce(MPI.IN_PLACE, values, MPI.MAX if is_maximum else MPI.SUM)
        return values


def _sample_points(x: Vector, lower: Vector, upper: Vector) -> Iterator[Vector]:
    """The start, moved inside the bounds; and a point near that, at which no entry vanishes by chance."""
    room = 0.01 * np.minimum(upper - lower, 1.0)
    inside = np.minimum(np.maximum(x, lower + room), upper - room)
    yield inside.copy()
    yield inside + room * (0.6 + 0.3 * np.sin(np.arange(x.size)))
