"""`Problem`: the forms of its matrices, and how it lives in a Python program."""

import os
import signal
import sys
import threading
import traceback
from pathlib import Path
from types import SimpleNamespace

import inexip
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, splu


def problem_of(callbacks, **options):
    problem = inexip.Problem(2, 1, callbacks, cl=[1], cu=[1])
    for name, value in ({"print_level": 0} | options).items():
        problem.add_option(name, value)
    return problem


def twice(matrix):
    """Each entry as two halves."""
    halves = sparse.coo_array(matrix / 2)
    return sparse.coo_array((np.tile(halves.data, 2), np.tile([halves.row, halves.col], 2)), halves.shape)


@pytest.mark.parametrize(
    "form", [np.array, sparse.csr_array, sparse.csc_matrix, sparse.lil_array, twice, aslinearoperator]
)
@pytest.mark.parametrize("which", ["jacobian", "hessian"])
def test_a_matrix_may_have_any_form(circle, form, which):
    matrices = {"jacobian": lambda x: form(2 * x[None]), "hessian": lambda x, y, s: form(2 * (s + y[0]) * np.eye(2))}
    setattr(circle, which, matrices[which])
    x, info = problem_of(circle).solve([0, 1])
    assert x == circle.answer
    assert (info["status"], info["obj_val"], *info["mult_g"], *info["g"]) == pytest.approx((0, 16, 4, 1))
    assert (info["statistics"]["product_evaluations"] > 0) == (form is aslinearoperator)


@pytest.mark.parametrize("seed", range(20))
def test_random_sparse_programs_reach_the_solution_of_their_linear_system(seed):
    random = np.random.default_rng(seed)
    n, m = (12, 4) if seed % 4 < 2 else (40, 30)
    root, rows = (
        random.normal(size=shape) * (random.random(shape) < 0.2) + np.eye(*shape) for shape in [(n, n), (m, n)]
    )
    curvature, slope, sides = root.T @ root + np.eye(n), random.normal(size=n), random.normal(size=m)
    forms = [sparse.csr_array, sparse.csc_array, sparse.coo_array, twice]

    class Program(inexip.Problem):
        objective = staticmethod(lambda x: x @ curvature @ x / 2 + slope @ x)
        gradient = staticmethod(lambda x: curvature @ x + slope)
        constraints = staticmethod(lambda x: rows @ x)
        jacobian = staticmethod(lambda x: forms[random.integers(4)](rows))
        hessian = staticmethod(lambda x, y, factor: forms[random.integers(4)](factor * curvature))
        if seed % 2:
            hessianstructure = staticmethod(lambda: random.permutation(np.argwhere(np.tril(curvature))).T)

    x, info = Program(n, m, cl=sides, cu=sides).solve(np.zeros(n))
    exact = np.linalg.solve(np.block([[curvature, rows.T], [rows, np.zeros((m, m))]]), np.r_[-slope, sides])
    assert np.r_[x, info["mult_g"]] == pytest.approx(exact, abs=1e-7)
    assert info["statistics"]["iterations"] == 1


def test_an_entry_that_appears_late_is_not_lost(capsys):
    """Nothing near the start shows that the constraint depends on any variable but the first."""

    class Late(inexip.Problem):
        objective = staticmethod(lambda x: np.sum((x - 4) ** 2))
        gradient = staticmethod(lambda x: 2 * (x - 4))
        constraints = staticmethod(lambda x: x[0] + max(x[1] - 1, 0) ** 3)
        jacobian = staticmethod(lambda x: sparse.csr_array([np.r_[1, 3 * max(x[1] - 1, 0) ** 2, np.zeros(1998)]]))

    x, info = Late(2000, 1, cl=[1], cu=[1]).solve(np.zeros(2000))
    assert "starts again" in capsys.readouterr().out
    assert Late.gradient(x) + info["mult_g"] @ Late.jacobian(x) == pytest.approx(np.zeros(2000), abs=1e-7)
    assert info["status"] == 0 and x[1] > 1


def test_an_exact_preconditioner_leaves_little_for_the_krylov_method():
    n = 200
    laplacian, eye = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n)) * n**2, sparse.identity(n)
    rows, weights = sparse.hstack([laplacian, -eye]).tocsr(), np.repeat([1, 1e-4], n)
    goal = np.repeat([1.0, 0.0], n)

    class Control(inexip.Problem):
        objective = staticmethod(lambda x: weights @ (x - goal) ** 2 / 2)
        gradient = staticmethod(lambda x: weights * (x - goal))
        constraints = staticmethod(rows.dot)
        jacobian = staticmethod(lambda x: aslinearoperator(rows))
        hessian = staticmethod(lambda x, y, factor: aslinearoperator(sparse.diags(factor * weights)))

        def preconditioner(self, x, lagrange, obj_factor, barrier, regularization, constraint_diagonal):
            top = sparse.diags(obj_factor * weights + barrier + regularization)
            return splu(sparse.bmat([[top, rows.T], [rows, sparse.diags(-constraint_diagonal)]], "csc")).solve

    x, info = Control(2 * n, n, cl=np.zeros(n), cu=np.zeros(n)).solve(np.zeros(2 * n))
    state = splu((eye + 1e-4 * laplacian @ laplacian).tocsc()).solve(np.ones(n))
    assert x[:n] == pytest.approx(state, abs=1e-6)
    assert 0 < info["statistics"]["krylov_iterations"] <= 4 * info["statistics"]["iterations"]


def tracking(operator, source, weight):
    """Minimize |y - 1|² + weight |u|² where operator y = source u, by the state solver. The controls come first."""
    states, controls = source.shape
    rows, weights = sparse.hstack([-source, operator]).tocsr(), np.repeat([weight, 1], [controls, states])
    goal = np.repeat([0.0, 1.0], [controls, states])
    callbacks = SimpleNamespace(
        objective=lambda x: weights @ (x - goal) ** 2 / 2,
        gradient=lambda x: weights * (x - goal),
        constraints=rows.dot,
        jacobian=lambda x: rows,
        hessian=lambda x, y, factor: sparse.diags(factor * weights),
    )
    problem = inexip.Problem(len(goal), states, callbacks, cl=np.zeros(states), cu=np.zeros(states))
    for name, value in {"print_level": 0, "inexact_algorithm": "yes", "inexact_preconditioner": "state"}.items():
        problem.add_option(name, value)
    return problem


def laplacian_on(side):
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side)) * side**2
    return sparse.kronsum(line, line).tocsr()


@pytest.mark.parametrize("as_mask", [False, True])
def test_named_states_are_the_ones_that_are_factorized(as_mask):
    n, entries = 400, []
    for first in [0, n]:
        problem = tracking(laplacian_on(20), sparse.identity(n), 1e-3)
        mask = np.arange(2 * n) // n == first // n
        problem.set_states(mask if as_mask else np.flatnonzero(mask))
        x, info = problem.solve(np.zeros(2 * n))
        assert (x[n:] + 1e-3 * laplacian_on(20) @ x[:n]) == pytest.approx(np.ones(n), abs=1e-5)
        entries.append(info["statistics"]["factor_entries"])
    assert entries[0] <= n < entries[1]


def test_a_near_null_space_reaches_the_multigrid():
    n, entries = 2500, []
    for vectors in [None, np.vander(np.arange(n + 1) / n, 3)]:
        problem = tracking(laplacian_on(50), sparse.csr_matrix(np.ones((n, 1))), 1e-3)
        problem.add_option("inexact_state_solver", "multigrid")
        problem.set_near_null_space(vectors)
        x, info = problem.solve(np.zeros(n + 1))
        response = splu(laplacian_on(50).tocsc()).solve(np.ones(n))
        assert x[0] == pytest.approx(response.sum() / (response @ response + 1e-3), rel=1e-6)
        entries.append(info["statistics"]["factor_entries"])
    assert entries[0] < entries[1]


def test_wrong_states_and_vectors_are_refused_at_once(circle):
    problem = problem_of(circle)
    for states in [[2], [-1], [0.5], [True]]:
        with pytest.raises(ValueError, match="states"):
            problem.set_states(states)
    with pytest.raises(ValueError, match=r"shape \(1, 2\), and must have shape \(2, k\)"):
        problem.set_near_null_space([[1, 1]])
    with pytest.raises(ValueError, match="not finite"):
        problem.set_near_null_space([1, np.nan])


@pytest.mark.parametrize("name", ["objective", "gradient", "constraints", "jacobian", "hessian", "intermediate"])
def test_an_exception_comes_back_as_itself(circle, name):
    error, original, calls = KeyError("mine"), getattr(circle, name, lambda *_: True), []

    def faulty(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise error
        return original(*arguments)

    setattr(circle, name, faulty)
    problem = problem_of(circle)
    with pytest.raises(KeyError) as caught:
        problem.solve([0, 1])
    assert caught.value is error and len(calls) == 3
    assert traceback.extract_tb(error.__traceback__)[-1].name == "faulty"
    assert problem.solve([0, 1])[0] == circle.answer


def test_a_wrong_shape_names_the_callback_and_both_shapes(circle):
    circle.jacobian = lambda x: np.ones((2, 2))
    with pytest.warns(RuntimeWarning, match=r"jacobian .* \(2, 2\), .* \(2,\) or \(1, 2\)"):
        assert problem_of(circle).solve([0, 1])[1]["status"] == -13
    del circle.jacobian
    for result, error, message in [(np.ones(3), ValueError, r"\(3,\), .* \(2,\)"), (None, TypeError, "real numbers")]:
        circle.gradient = lambda x, result=result: result
        with pytest.raises(error, match=f"gradient .*{message}"):
            problem_of(circle).solve([0, 1])
    with pytest.raises(ValueError, match=r"x has shape \(3,\), .* \(2,\)"):
        problem_of(circle).solve([0, 1, 2])


def test_a_callback_may_keep_and_change_its_arrays(circle):
    kept, objective = [], circle.objective

    def greedy(x):
        value = objective(x)
        x += 1
        kept.append((x, x.copy()))
        return value

    circle.objective = greedy
    assert problem_of(circle).solve([0, 1])[0] == circle.answer
    assert len(kept) > 3 and all((array == copy).all() for array, copy in kept)


def test_the_log_goes_to_sys_stdout_alone(circle, capfd, monkeypatch):
    class Notebook(list):
        write, flush = list.append, lambda self: None

    monkeypatch.setattr("sys.stdout", notebook := Notebook())
    with pytest.raises(inexip.OptionError, match="tol"):
        problem_of(circle, tol=-1)
    problem_of(circle).solve([0, 1])
    assert not notebook
    Path("ipopt.opt").write_text("print_level 5\nmax_iter 2\noutput_file log.txt\n")
    assert problem_of(circle, max_iter=50).solve([0, 1])[1]["status"] == -1
    assert "Iterations....: 2" in "".join(notebook) and "Iterations....: 2" in Path("log.txt").read_text()
    Path("ipopt.opt").write_text("tol abc\n")
    info = problem_of(circle).solve([0, 1])[1]
    assert info["status"] == -12 and "abc" in info["cause"]
    assert capfd.readouterr().out == ""


def endless(**methods):
    """The objective x falls without end, in steps of one size. Neither function is written in Python."""
    problem = inexip.Problem(1, 0, SimpleNamespace(objective=np.ones(1).dot, gradient=np.ones(1).__pow__, **methods))
    options = {"max_iter": 10**9, "max_wall_time": 30, "diverging_iterates_tol": 1e300, "print_level": 0}
    options |= {"limited_memory_max_history": 0, "limited_memory_initialization": "constant"}
    for name, value in options.items():
        problem.add_option(name, value)
    return problem


def test_ctrl_c_stops_the_solve():
    problem = endless()
    problem.add_option("output_file", "log.txt")
    problem.add_option("file_print_level", 3)
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        problem.solve([0])
    assert "A callback raised KeyboardInterrupt" in Path("log.txt").read_text()


def test_other_threads_run_while_the_solver_computes():
    """With switches all but turned off, another thread runs only when this one lets go of the interpreter."""
    has_begun, seen, interval = threading.Event(), [], sys.getswitchinterval()
    watcher = threading.Thread(target=lambda: (has_begun.wait(), seen.append(True)))
    watcher.start()
    sys.setswitchinterval(1000)
    try:
        assert endless(intermediate=lambda *_: has_begun.set() or not seen).solve([0])[1]["status"] == 5
    finally:
        sys.setswitchinterval(interval)
        watcher.join()


def test_scaling_and_a_warm_start_reach_the_solver(circle):
    problem = problem_of(circle)
    x, info = problem.solve([0, 1])
    problem.add_option("warm_start_init_point", True)
    assert problem.solve(x, info["mult_g"])[1]["statistics"]["iterations"] == 0
    problem = problem_of(circle, nlp_scaling_method=b"user-scaling")
    problem.set_problem_scaling(-1)
    assert -problem.solve([-1, 0])[0] == circle.answer
