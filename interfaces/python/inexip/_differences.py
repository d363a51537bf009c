"""Derivatives that the user did not give."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ._arrays import Indices, Vector

# It balances truncation and rounding in a formula of second order.
_RELATIVE_STEP = np.finfo(float).eps ** (1 / 3)
_COMPLEX_STEP = 1e-30


class Differences:
    """The Jacobian of a function, from three points within the bounds, or by complex steps.

    Two points would leave errors as large as the solver's tolerance. With a sparsity pattern, columns that share no row
    move together (Curtis, Powell and Reid 1974).
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        bounds: tuple[Vector, Vector],
        is_complex: bool = False,
        relative_step: Any = None,
        sparsity: Any = None,
    ) -> None:
        self._function, self._bounds, self._is_complex = function, bounds, is_complex
        self._relative_step = _RELATIVE_STEP if relative_step is None else np.asarray(relative_step, float)
        self._pattern = None if sparsity is None else sparse.coo_array(sparse.csc_array(sparsity) != 0)
        self._groups = np.arange(bounds[0].size) if self._pattern is None else _group_columns(self._pattern.tocsc())

    def __call__(self, x: Vector) -> Any:
        lower, upper = self._bounds
        below, above = x - lower, upper - x
        step = np.minimum(self._relative_step * np.maximum(np.abs(x), 1.0), np.maximum(below, above) / 2)
        is_central = np.minimum(below, above) >= step
        step = (x + np.where(is_central | (above >= below), step, -step)) - x
        inverse = np.divide(1.0, step, out=np.zeros_like(x), where=step != 0)
        # The weights of the values at x, at x + step, and at x - step or x + 2 step.
        weights = np.where(is_central, [[0.0], [0.5], [-0.5]], [[-1.5], [2.0], [-0.5]]) * inverse
        moves: list[Any] = [step, np.where(is_central, -step, 2 * step)]
        if self._is_complex:
            weights, moves = np.array([[0.0], [1 / _COMPLEX_STEP]]) * np.ones_like(x), [1j * _COMPLEX_STEP]

        centre = self._value(x) if weights[0].any() else 0.0
        derivative: Any = 0.0
        for move, weight in zip(moves, weights[1:], strict=True):
            masks = (self._groups == group for group in range(self._groups.max() + 1))
            changes = np.column_stack([self._value(x + move * mask) - centre for mask in masks])
            if self._pattern is None:
                derivative = derivative + changes * weight
            else:
                rows, columns = self._pattern.row, self._pattern.col
                derivative = derivative + changes[rows, self._groups[columns]] * weight[columns]
        if self._pattern is None:
            return derivative
        return sparse.coo_array((derivative, (self._pattern.row, self._pattern.col)), self._pattern.shape)

    def _value(self, x: Any) -> Any:
        if self._is_complex:
            return np.array(self._function(x)).ravel().imag
        # Rounding may carry a step past its bound.
        return np.array(self._function(np.clip(x, *self._bounds)), float).ravel()


def _group_columns(pattern: Any) -> Indices:
    """For each column, the first group that has none of its rows."""
    groups_in_row, groups = [0] * pattern.shape[0], []
    for rows in np.split(pattern.indices, pattern.indptr[1:-1]):
        taken = 0
        for row in rows:
            taken |= groups_in_row[row]
        free = ~taken & (taken + 1)
        for row in rows:
            groups_in_row[row] |= free
        groups.append(free.bit_length() - 1)
    return np.array(groups)
