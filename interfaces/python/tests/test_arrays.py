"""An array from `jacobian` or `hessian` is read as what it is, or refused."""

from types import SimpleNamespace

import inexip
import numpy as np
import pytest

CURVATURE = np.array([[2.0, 1, 0], [1, 3, 0], [0, 0, 4]])
FULL, BANDED = np.array([[1.0, 2, 3], [-4, 6, 5]]), np.array([[1.0, 2, 0], [0, 6, 5]])
SQUARE = np.array([[1.0, 2, 3], [-4, 6, 5], [7, 0, 9]])


def by_rows(matrix):
    return np.indices(matrix.shape).reshape(2, -1)


def by_columns(matrix):
    return np.indices(matrix.shape[::-1]).reshape(2, -1)[::-1]


def solve(rows, **methods):
    """Minimizes a quadratic where `rows @ x = 1`. Returns the result, and the exact variables and multipliers."""
    m = len(rows)
    callbacks = {
        "objective": lambda x: x @ CURVATURE @ x / 2,
        "gradient": CURVATURE.dot,
        "constraints": rows.dot,
        "jacobian": lambda x: rows,
        "hessian": lambda x, y, factor: factor * CURVATURE,
    }
    problem = inexip.Problem(3, m, SimpleNamespace(**callbacks | methods), cl=np.ones(m), cu=np.ones(m))
    problem.add_option("print_level", 0)
    exact = np.linalg.solve(np.block([[CURVATURE, rows.T], [rows, np.zeros((m, m))]]), np.r_[0, 0, 0, np.ones(m)])
    return problem.solve(np.zeros(3))[1], exact


READ = {
    "a structure by columns": (FULL, {"jacobianstructure": lambda: by_columns(FULL)}),
    "a square one": (SQUARE, {"jacobianstructure": lambda: by_columns(SQUARE)}),
    "one row, backwards": (FULL[:1], {"jacobianstructure": lambda: by_rows(FULL[:1])[:, ::-1]}),
    "Fortran's order": (FULL, {"jacobian": lambda x: np.asfortranarray(FULL)}),
    "variables with two axes": (FULL, {"jacobian": lambda x: FULL[:, :, None]}),
    "a column of entries": (FULL, {"jacobian": lambda x: FULL.reshape(-1, 1)}),
    "the columns, stacked": (FULL, {"jacobian": lambda x: FULL.T, "jacobianstructure": lambda: by_columns(FULL)}),
    "the diagonals, stacked": (
        BANDED,
        {"jacobian": lambda x: [[1, 6], [2, 5]], "jacobianstructure": lambda: ([0, 1, 0, 1], [0, 1, 1, 2])},
    ),
    "a repeated position": (BANDED, {"jacobianstructure": lambda: ([0, 0, 1, 1, 0], [0, 1, 1, 2, 0])}),
    "repeats that fill the count": (BANDED, {"jacobianstructure": lambda: ([0, 0, 1, 1, 0, 1], [0, 1, 1, 2, 0, 2])}),
    "a repeat in the Hessian": (FULL, {"hessianstructure": lambda: ([2, 0, 1, 1, 2], [2, 0, 0, 1, 2])}),
}


@pytest.mark.parametrize("case", READ)
def test_one_newton_step_solves_a_quadratic_program(case):
    info, exact = solve(READ[case][0], **READ[case][1])
    assert np.r_[info["x"], info["mult_g"]] == pytest.approx(exact, abs=1e-9)
    assert (info["status"], info["statistics"]["iterations"]) == (0, 1)


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ({"jacobian": lambda x: FULL.T}, r"jacobian .* \(3, 2\), .* \(2, 3\)"),
        ({"jacobian": lambda x: FULL.T, "jacobianstructure": lambda: by_rows(FULL)}, r"jacobian .* \(3, 2\)"),
        ({"jacobian": lambda x: FULL.T[None]}, r"jacobian .* \(1, 3, 2\)"),
        ({"hessian": lambda *_: CURVATURE[:2]}, r"hessian .* \(2, 3\), .* \(3, 3\)"),
        ({"jacobianstructure": lambda: by_rows(FULL) / 2}, "not whole numbers"),
    ],
)
def test_a_wrong_layout_is_a_status_without_values(methods, words):
    with pytest.warns(RuntimeWarning, match=words):
        info, _ = solve(FULL, **methods)
    assert info["status"] < 0
    values = [info[name] for name in ("obj_val", "g", "mult_g", "mult_x_L", "mult_x_U")]
    assert np.isnan(np.hstack([*values, info["statistics"]["overall_error"]])).all()


@pytest.mark.parametrize(
    "methods",
    [{"jacobianstructure": lambda: np.nonzero(BANDED)}, {"hessianstructure": lambda: np.diag_indices(3)}],
)
def test_an_entry_outside_the_structure_is_not_dropped(methods):
    with pytest.raises(ValueError, match="outside its structure"):
        solve(FULL, **methods)
