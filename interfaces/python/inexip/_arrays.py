"""What users pass and callbacks return, as the arrays that the solver needs."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]


def wrong_shape(name: str, shape: tuple[int, ...], *expected: tuple[int, ...]) -> str:
    return f"{name} returned an array of shape {shape}, and must return shape {' or '.join(map(str, expected))}."


def real_array(name: str, value: Any) -> Vector:
    """What the callback `name` returned, in its own shape."""
    try:
        array = np.asarray(value.toarray() if is_sparse(value) else value)
        if value is not None and array.dtype.kind in "fiubO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must return real numbers, and returned {value!r:.80}.")


def returned_vector(name: str, value: Any, length: int) -> Vector:
    array = real_array(name, value)
    if array.size != length:
        raise ValueError(wrong_shape(name, array.shape, () if name == "objective" else (length,)))
    return np.require(array.ravel(), requirements=["C", "A"])


def given_vector(name: str, value: Any, length: int) -> Vector:
    """A copy of an argument."""
    array = np.array(value, dtype=np.float64).ravel()
    if array.size != length:
        raise ValueError(f"{name} has shape {np.shape(value)}, and must have shape {(length,)}.")
    return array


# Whoever has such an object has imported its module, so a program without them does not wait for SciPy.
def is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def is_operator(value: object) -> bool:
    linalg = sys.modules.get("scipy.sparse.linalg")
    return linalg is not None and isinstance(value, linalg.LinearOperator)
