"""The Jacobian and the Hessian, in whichever form a callback returns them."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Indices, Vector, is_sparse, real_array, wrong_shape
from ._errors import Refusal
from ._status import INVALID_NUMBER, INVALID_OPTION, UNRECOVERABLE

_MOST_ENTRIES = 2**31 - 1
# A matrix with this many entries costs the solver no more if it is dense.
SMALL = 1000


class NewEntries(Exception):
    """A sparse matrix had entries outside its structure, which has grown. The solve must start again, from `x`."""

    def __init__(self, name: str, x: Vector) -> None:
        super().__init__(f"{name} returned entries outside the structure that it had at first.")
        self.x = x


class Entries:
    """A matrix that is given by its entries. Of a Hessian, only the lower triangle is read."""

    def __init__(self, name: str, shape: tuple[int, int], structure: Indices) -> None:
        self.name, self.shape, self.structure = name, shape, structure.astype(np.int32, order="C", copy=False)
        # The index arrays of the last sparse matrix, and the place of each of its entries in the structure.
        self._last_layout: tuple[str, Indices, Indices] | None = None
        self._places: Indices
        self._is_declared = False

    @classmethod
    def dense(cls, name: str, shape: tuple[int, int]) -> "Entries":
        rows, columns = shape
        if (rows * (rows + 1) // 2 if name == "hessian" else rows * columns) > _MOST_ENTRIES:
            raise ValueError(f"A dense {name} of shape {shape} is too large. Give {name}structure, or a sparse matrix.")
        make = _small_dense_structure if rows * columns <= SMALL else _dense_structure
        return cls(name, shape, make(shape, name == "hessian"))

    @classmethod
    def declared(cls, name: str, shape: tuple[int, int], structure: Any) -> "Entries":
        """From what `jacobianstructure` or `hessianstructure` returned."""
        status = INVALID_OPTION if name == "hessian" else UNRECOVERABLE
        rows, columns = (np.asarray(indices).ravel() for indices in structure)
        if rows.size != columns.size:
            raise Refusal(
                status, f"{name}structure returned rows of shape {rows.shape} and columns of {columns.shape}."
            )
        if any(indices.dtype.kind not in "iu" and (indices % 1 != 0).any() for indices in (rows, columns)):
            raise Refusal(status, f"{name}structure returned indices that are not whole numbers.")
        is_valid = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        if name == "hessian":
            is_valid &= rows >= columns
        if not is_valid.all():
            k, part = is_valid.argmin(), "the lower triangle of " * (name == "hessian")
            raise Refusal(status, f"{name}structure has ({rows[k]}, {columns[k]}), outside {part}shape {shape}.")
        entries = cls(name, shape, np.array([rows, columns]))
        entries._is_declared = True
        return entries

    @classmethod
    def found(cls, name: str, shape: tuple[int, int], matrices: list[Any]) -> "Entries":
        """With the positions that some sparse matrices have between them."""
        entries = cls(name, shape, np.empty((2, 0), int))
        for matrix in matrices:
            entries._include(matrix)
        return entries

    def values(self, matrix: Any) -> Vector:
        """The entries of a result of the callback, in the order of the structure."""
        values = self._sparse_values(matrix) if is_sparse(matrix) else self._array_values(real_array(self.name, matrix))
        if values is None:
            raise ValueError(f"{self.name} returned entries outside its structure.")
        return values

    def _array_values(self, array: Vector) -> Vector | None:
        """The shape tells a matrix from a list of entries. The variables may have several axes, after the rows'."""
        count = self.structure.shape[1]
        if array.ndim > 1 and len(array) == self.shape[0] and array.size == math.prod(self.shape):
            return self._matrix_values(array.reshape(self.shape))
        if array.size != count or not self._may_list_entries(array.shape):
            raise Refusal(INVALID_NUMBER, wrong_shape(self.name, array.shape, (count,), self.shape))
        return np.require(array.ravel(), requirements=["C", "A"])

    def _may_list_entries(self, shape: tuple[int, ...]) -> bool:
        """Entries may come stacked, as cyipopt takes them, where they cannot be a matrix that is laid out wrongly."""
        count = self.structure.shape[1]
        if count == 0 or count in (*shape, 1) or 1 in self.shape:
            return True
        if count != math.prod(self.shape):
            return self._is_declared
        by_columns = self.structure[1].astype(np.int64) * self.shape[0] + self.structure[0]
        return shape == self.shape[::-1] and np.array_equal(by_columns, np.arange(count))

    @functools.cached_property
    def _is_repeat(self) -> Any:
        """For each entry, whether an earlier one has its position. The solver adds such entries up."""
        is_repeat = np.ones(self.structure.shape[1], bool)
        is_repeat[np.unique(self._keys(*self.structure), return_index=True)[1]] = False
        return is_repeat

    def _matrix_values(self, matrix: Vector) -> Vector | None:
        """`None` if a nonzero has no place. NaN may be zero times infinity, and needs none."""
        if not self._is_declared and self.name == "jacobian":
            return np.require(matrix.ravel(), requirements=["C", "A"])
        values = matrix[self.structure[0], self.structure[1]]
        if not self._is_declared:
            return values
        values[self._is_repeat] = 0.0
        read = np.tril(matrix) if self.name == "hessian" else matrix
        return values if np.count_nonzero(abs(read) > 0) == np.count_nonzero(abs(values) > 0) else None

    def growing(self, function: Callable[..., Any]) -> Callable[..., Vector]:
        """The callback `function`, for a structure that was found and may turn out too small."""

        def call(x: Vector, *weights: Any) -> Vector:
            point, matrix = x.copy(), function(x, *weights)
            if not is_sparse(matrix):
                from scipy.sparse import coo_array

                matrix = coo_array(np.atleast_2d(real_array(self.name, matrix)))
            values = self._sparse_values(matrix)
            if values is None:
                self._include(matrix)
                raise NewEntries(self.name, point)
            return values

        return call

    def _keys(self, rows: Indices, columns: Indices) -> Indices:
        """One number for each position, and -1 for one that is not read."""
        keys = rows.astype(np.int64) * self.shape[1] + columns
        return np.where(rows >= columns, keys, -1) if self.name == "hessian" else keys

    def _checked(self, matrix: Any) -> Any:
        if matrix.shape != self.shape and (1, *matrix.shape) != self.shape:
            raise Refusal(INVALID_NUMBER, wrong_shape(self.name, matrix.shape, self.shape))
        matrix = matrix.reshape(self.shape)
        return matrix if matrix.format in ("coo", "csr", "csc") else matrix.tocoo()

    def _include(self, matrix: Any) -> None:
        matrix = self._checked(matrix)
        if not self._has_last_layout(matrix):
            triplets = matrix.tocoo()
            given = self._keys(triplets.row, triplets.col)
            keys = np.sort(np.concatenate([[-1], self._keys(*self.structure), given]), kind="stable")
            keys = keys[1:][keys[1:] != keys[:-1]]
            self.structure = np.array(np.divmod(keys, self.shape[1]), np.int32)
            self._remember(matrix, np.where(given < 0, keys.size, np.searchsorted(keys, given)))

    def _has_last_layout(self, matrix: Any) -> bool:
        last, layout = self._last_layout, _layout(matrix)
        return last is not None and last[0] == layout[0] and all(map(np.array_equal, last[1:], layout[1:]))

    def _remember(self, matrix: Any, places: Indices) -> None:
        kind, first, second = _layout(matrix)
        self._last_layout, self._places = (kind, first.copy(), second.copy()), places

    def _sparse_values(self, matrix: Any) -> Vector | None:
        """`None` if a nonzero has no place. What is not read goes to one more place, at the end."""
        matrix, count = self._checked(matrix), self.structure.shape[1]
        data = real_array(self.name, matrix.data)
        if self._has_last_layout(matrix):
            places = self._places
        else:
            triplets, keys = matrix.tocoo(), np.append(self._keys(*self.structure), np.iinfo(np.int64).max)
            given, order = self._keys(triplets.row, triplets.col), np.argsort(keys, kind="stable")
            places = order[np.searchsorted(keys, given, sorter=order)]
            is_missing = keys[places] != given
            places[is_missing], is_lost = count, is_missing & (given >= 0)
            if data[: places.size][is_lost].any():
                return None
            if not is_lost.any():
                self._remember(matrix, places)
        return np.bincount(places, data[: places.size], count + 1)[:count].astype(np.float64, copy=False)


def _dense_structure(shape: tuple[int, int], is_triangle: bool) -> Indices:
    return np.array(np.tril_indices(shape[0]) if is_triangle else np.indices(shape).reshape(2, -1), np.int32)


# For a small problem, making one takes as long as an iteration.
_small_dense_structure = functools.lru_cache(maxsize=32)(_dense_structure)


def _layout(matrix: Any) -> tuple[str, Indices, Indices]:
    return ("coo", matrix.row, matrix.col) if matrix.format == "coo" else (matrix.format, matrix.indptr, matrix.indices)


class Products:
    """A matrix that is given as a `LinearOperator`. The callback runs once for each point."""

    def __init__(self, name: str, shape: tuple[int, int], function: Callable[..., Any]) -> None:
        self._name, self._shape, self._function = name, shape, function
        self._arguments: list[Any] = []
        self._operator: Any = None

    def _at(self, *arguments: Any) -> Any:
        if not self._arguments or not all(map(np.array_equal, self._arguments, arguments)):
            from scipy.sparse.linalg import aslinearoperator

            self._arguments, kept = [], [np.copy(argument) for argument in arguments]
            self._operator = aslinearoperator(self._function(*arguments))
            if self._operator.shape != self._shape:
                raise Refusal(INVALID_NUMBER, wrong_shape(self._name, self._operator.shape, self._shape))
            self._arguments = kept
        return self._operator

    def of_jacobian(self, x: Vector, is_transposed: bool, vector: Vector) -> Any:
        return self._at(x).rmatvec(vector) if is_transposed else self._at(x).matvec(vector)

    def of_hessian(self, x: Vector, multipliers: Vector, factor: float, vector: Vector) -> Any:
        return self._at(x, multipliers, factor).matvec(vector)
