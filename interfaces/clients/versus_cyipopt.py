"""Times whole solves, from making the problem to its result, with cyipopt and with inexip, in turns."""

import statistics
import time
from typing import Any

import cyipopt
import inexip
import numpy as np


class Hs071:
    """Problem 71 of Hock and Schittkowski, with dense matrices."""

    start, bounds = [1, 5, 5, 1], ([1] * 4, [5] * 4, [25, 40], [2e19, 40])
    triangle = np.tril_indices(4)

    def objective(self, x: Any) -> Any:
        return x[0] * x[3] * x[:3].sum() + x[2]

    def gradient(self, x: Any) -> Any:
        return np.array([x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()])

    def constraints(self, x: Any) -> Any:
        return np.array([x.prod(), x @ x])

    def jacobian(self, x: Any) -> Any:
        return np.concatenate([x.prod() / x, 2 * x])

    def hessian(self, x: Any, y: Any, factor: float) -> Any:
        matrix = y[0] * x.prod() / np.outer(x, x)
        np.fill_diagonal(matrix, 2 * y[1])
        of_objective = np.array([2 * x[3], x[3], 0, x[3], 0, 0, x[0] + x[:3].sum(), x[0], x[0], 0])
        return matrix[self.triangle] + factor * of_objective


class Chain:
    """The point nearest to a wave, of 100,000 variables, whose neighbours lie within the unit circle."""

    n = 100_000
    wave, index = 2 * np.sin(np.arange(n)), np.arange(n)
    start, bounds = np.zeros(n), (np.full(n, -0.9), np.full(n, 0.9), np.full(n - 1, -2e19), np.ones(n - 1))

    def objective(self, x: Any) -> Any:
        return np.sum((x - self.wave) ** 2)

    def gradient(self, x: Any) -> Any:
        return 2 * (x - self.wave)

    def constraints(self, x: Any) -> Any:
        return x[:-1] ** 2 + x[1:] ** 2

    def jacobianstructure(self) -> Any:
        return np.tile(self.index[:-1], 2), np.r_[self.index[:-1], self.index[1:]]

    def jacobian(self, x: Any) -> Any:
        return 2 * np.r_[x[:-1], x[1:]]

    def hessianstructure(self) -> Any:
        return self.index, self.index

    def hessian(self, x: Any, y: Any, factor: float) -> Any:
        return 2 * (factor + np.r_[y, 0] + np.r_[0, y])


def timed(package: Any, model: Any) -> tuple[float, float]:
    begin = time.perf_counter()
    problem = package.Problem(len(model.start), len(model.bounds[2]), model, *model.bounds)
    problem.add_option("print_level", 0)
    info = problem.solve(model.start)[1]
    assert info["status"] == 0
    return time.perf_counter() - begin, info["obj_val"]


for model, turns in [(Hs071(), 500), (Chain(), 5)]:
    runs = [[timed(package, model) for package in (cyipopt, inexip)] for _ in range(turns)]
    theirs, ours = (statistics.median(seconds for seconds, _ in column) for column in zip(*runs, strict=True))
    assert runs[0][0][1] == runs[0][1][1], "the two libraries differ"
    print(
        f"{type(model).__name__}: cyipopt {1e3 * theirs:.3f} ms, inexip {1e3 * ours:.3f} ms, {theirs / ours:.2f} times as fast"
    )
