"""The tests run on the installed wheel, each in an empty directory."""

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Circle:
    """The point of the unit circle nearest to (3, 4) is (0.6, 0.8), where the multiplier is 4."""

    answer = pytest.approx([0.6, 0.8], abs=1e-7)

    def objective(self, x):
        return np.sum((x - [3, 4]) ** 2)

    def gradient(self, x):
        return 2 * (x - [3, 4])

    def constraints(self, x):
        return [x @ x]

    def jacobian(self, x):
        return 2 * x

    def hessian(self, x, lagrange, obj_factor):
        return 2 * (obj_factor + lagrange[0]) * np.array([1.0, 0.0, 1.0])


@pytest.fixture
def circle():
    return Circle()
