"""`minimize`, by itself and as SciPy's `method`."""

import inexip
import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, rosen, rosen_der
from scipy.sparse.linalg import aslinearoperator


def through_scipy(*arguments, **keywords):
    return optimize.minimize(*arguments, method=inexip.minimize, **keywords)


def distance(x, point):
    return np.sum((x - point) ** 2)


def slope(x, point):
    return 2 * (x - point)


def ball(form=None, **keywords):
    """x0² + x1² <= 1, of three variables."""
    if form:
        keywords |= {
            "jac": lambda x: form(np.array([[2 * x[0], 2 * x[1], 0]])),
            "hess": lambda x, v: form(2 * v[0] * np.diag([1.0, 1, 0])),
        }
    return NonlinearConstraint(lambda x: x[:2] @ x[:2], -np.inf, 1, **keywords)


CASES = {
    "no derivatives": {"constraints": [ball(), LinearConstraint([0, 0, 1], 2, 2)]},
    "complex steps": {"jac": "cs", "constraints": (ball(jac="cs"), LinearConstraint([0, 0, 1], 2, 2))},
    "dictionaries": {
        "jac": slope,
        "constraints": [
            {"type": "ineq", "fun": lambda x, r: r - x[:2] @ x[:2], "args": (1,)},
            {"type": "eq", "fun": lambda x: x[2] - 2, "jac": lambda x: [0, 0, 1]},
        ],
    },
    "differences of gradients": {
        "jac": slope,
        "hess": "2-point",
        "constraints": [ball(hess="3-point"), LinearConstraint([0, 0, 1], 2, 2)],
    },
    "products": {
        "jac": slope,
        "hessp": lambda x, p, _: 2 * p,
        "constraints": [ball(np.array), LinearConstraint([0, 0, 1], 2, 2)],
    },
    **{
        form.__name__: {
            "jac": slope,
            "hess": lambda x, _: sparse.diags([2.0] * 3),
            "constraints": [ball(form), LinearConstraint(sparse.csr_array([[0, 0, 1]]), 2, 2)],
        }
        for form in [np.array, sparse.csr_matrix, aslinearoperator]
    },
}


@pytest.mark.parametrize("minimize", [inexip.minimize, through_scipy])
@pytest.mark.parametrize("case", CASES)
def test_each_way_to_state_a_problem_gives_its_solution(minimize, case):
    result = minimize(distance, [0, 0, 0], args=([3, 4, 5],), bounds=[(0, None)] * 3, **CASES[case])
    assert result.success and result.maxcv < 1e-8
    assert [*result.x, result.fun, *result.jac] == pytest.approx([0.6, 0.8, 2, 25, -4.8, -6.4, -6], abs=1e-6)
    assert np.concatenate(result.v) == pytest.approx([-4 if case == "dictionaries" else 4, 6, 0, 0, 0], abs=1e-6)
    assert (result.nhev > 0) == (case in ("array", "csr_matrix"))


@pytest.mark.parametrize("seed", range(10))
def test_differences_are_accurate_and_stay_within_the_bounds(seed):
    random = np.random.default_rng(seed)
    lower, point = random.normal(size=(2, 6))
    upper = lower + random.choice([0, 1e-7, 1, np.inf], 6)

    def guarded(x):
        assert (lower <= x).all() and (x <= upper).all()
        return distance(x, point)

    result = inexip.minimize(guarded, 9 * random.normal(size=6), bounds=Bounds(lower, upper))
    assert result.success and result.x == pytest.approx(np.clip(point, lower, upper), abs=1e-6)


def test_a_sparsity_pattern_saves_evaluations():
    n, calls, point = 500, [], np.linspace(1, 2, 500)

    def products(x):
        calls.append(None)
        return x[:-1] * x[1:]

    pattern = sparse.eye(n - 1, n) + sparse.eye(n - 1, n, 1)
    chain = NonlinearConstraint(products, products(point), products(point), finite_diff_jac_sparsity=pattern)
    result = inexip.minimize(lambda x: (distance(x, point), slope(x, point)), np.ones(n), jac=True, constraints=chain)
    assert result.x == pytest.approx(point, abs=1e-7)
    assert len(calls) < 10 * (result.nit + 3)


@pytest.mark.parametrize("minimize", [inexip.minimize, through_scipy])
def test_each_kind_of_callback_sees_the_iterates_and_can_stop(minimize):
    points = []
    result = minimize(rosen, [-1.2, 1], jac=rosen_der, callback=points.append)
    assert len(points) == result.nit and (points[-1] == result.x).all()

    def stopping(intermediate_result):
        if intermediate_result.nit == 3:
            assert intermediate_result.fun == rosen(intermediate_result.x)
            raise StopIteration

    for callback in [stopping, lambda x, state: state.nit == 3]:
        result = minimize(rosen, [-1.2, 1], jac=rosen_der, callback=callback)
        assert (result.success, result.status, list(result.x)) == (False, 5, list(points[2]))


@pytest.mark.parametrize("minimize", [inexip.minimize, through_scipy])
def test_an_option_acts_or_says_that_it_does_not(minimize, capsys):
    assert minimize(rosen, [-1.2, 1], options={"maxiter": 2, "disp": True}).nit == 2
    assert "Iterations....: 2" in capsys.readouterr().out
    assert minimize(rosen, [-1.2, 1], tol=0.5, options={"dual_inf_tol": 1}).nit < minimize(rosen, [-1.2, 1]).nit
    assert capsys.readouterr().out == ""
    for keywords, message in [
        ({"options": {"ftol": 1}}, "Unknown solver options: ftol"),
        ({"constraints": ball(keep_feasible=True)}, "keep_feasible has no effect"),
        ({"constraints": ball(), "hess": optimize.rosen_hess}, "second derivatives have no effect"),
    ]:
        with pytest.warns(OptimizeWarning, match=message):
            minimize(rosen, [0, 0, 0], **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"jac": lambda x: np.ones(3)}, r"jac .* \(3,\), .* \(2,\)"),
        ({"hess": lambda x: np.ones((2, 3))}, r"hess .* \(2, 3\), .* \(2, 2\)"),
        ({"constraints": ball(np.array)}, r"jac of constraint 0 .* \(1, 3\), .* \(1, 2\)"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 0)}, r"constraint 0 .* \(1, 3\), .* \(2,\)"),
        ({"constraints": {"type": "less", "fun": sum}}, "'eq' or 'ineq'"),
        ({"bounds": [(0, 1)] * 3}, r"bounds .* \(3,\), .* \(2,\)"),
        ({"bounds": [(0, 1), (1, 0)]}, "index 1"),
        ({"options": {"tol": -1}}, "tol"),
        ({"method": "SLSQP"}, "preset"),
    ],
)
@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_a_mistake_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        inexip.minimize(rosen, [0, 0], **keywords)


def test_a_failure_is_a_result():
    result = inexip.minimize(rosen, [0, 0], constraints=[ball(), LinearConstraint([1, 0], 2, 3)])
    assert (result.success, result.status) == (False, 2) and result.maxcv > 0.5
    assert inexip.minimize(lambda x: np.nan, [0]).status == -13


@pytest.mark.parametrize("minimize", [inexip.minimize, through_scipy])
@pytest.mark.parametrize(
    "keywords",
    [{"jac": lambda x: [np.nan, 0]}, {"constraints": {"type": "eq", "fun": lambda x: np.inf, "jac": lambda x: [1, 0]}}],
)
def test_what_is_not_known_is_nan(minimize, keywords):
    result = minimize(rosen, [3, 0], bounds=[(0, 5)] * 2, **{"constraints": ball(), "jac": rosen_der} | keywords)
    assert (result.status, list(result.x)) == (-13, pytest.approx([3, 0], abs=0.1))
    assert np.isnan([result.fun, result.maxcv, result.optimality, *result.jac, *np.concatenate(result.v)]).all()


def cap(**keywords):
    return {"type": "ineq", "fun": lambda x: 2 - x[0]} | keywords


def value_and_slope(x):
    return [distance(x, [3, 4]), slope(x, [3, 4])]


# Each keeps x0 at 2, where the objective wants 3.
FORMS = {
    "zip": lambda: {"bounds": zip([0, 0], [2, 9], strict=True)},
    "generator": lambda: {"bounds": ((0, top) for top in (2, None))},
    "values of a dictionary": lambda: {"bounds": {"a": (0, 2), "b": [0, 9]}.values()},
    "NaN": lambda: {"bounds": np.array([(None, 2), (0, None)], float)},
    "NaN in Bounds": lambda: {"bounds": Bounds([np.nan, 0], [2, np.nan])},
    "arrays as bounds": lambda: {"bounds": [(np.array([0]), np.array([2])), (np.float32(0), None)]},
    "arrays beside numbers": lambda: {"bounds": [(0, np.array([2.0])), (np.array(0), 9)]},
    "all fixed": lambda: {"bounds": [(2, 2), (4, 4)]},
    "no bounds": lambda: {"bounds": [], "constraints": cap()},
    "constraints from a generator": lambda: {"constraints": (cap() for _ in range(1))},
    "constraints in an array": lambda: {"constraints": np.array([cap()])},
    "no constraints": lambda: {"bounds": [(0, 2), (0, 9)], "constraints": None},
    "an empty constraint": lambda: {"constraints": [cap(fun=lambda x: []), cap()]},
    "capitals and no jac": lambda: {"constraints": cap(type="INEQ", jac=None)},
    "args in a list": lambda: {"constraints": cap(fun=lambda x, a, b: a - b * x[0], args=[4, 2])},
    "a list as a Jacobian": lambda: {"constraints": cap(fun=lambda x: [2 - x[0]], jac=lambda x: [[-1, 0]])},
    "numpy.matrix": lambda: {"constraints": LinearConstraint(sparse.csr_matrix([[1, 0]]).todense(), ub=2)},
    "tol of zero": lambda: {"constraints": cap(), "tol": 0},
    "tol from NumPy": lambda: {"constraints": cap(), "tol": np.float32(1e-9)},
    "a fraction as maxiter": lambda: {"constraints": cap(), "options": {"maxiter": 200 / 3}},
    "jac is False": lambda: {"constraints": cap(), "jac": False},
    "an array as fun": lambda: {"constraints": cap(), "fun": lambda x: np.array([distance(x, [3, 4])])},
    "a pair in a list": lambda: {"constraints": cap(), "fun": value_and_slope, "jac": True},
    "one argument": lambda: {"constraints": cap(), "fun": distance, "args": np.array([3, 4])},
    "whole numbers as x0": lambda: {"constraints": cap(), "x0": range(2)},
    "gtol of zero": lambda: {"constraints": cap(), "options": {"gtol": 0.0}},
    "no limit": lambda: {"constraints": cap(), "options": {"maxiter": np.inf}},
    "a huge limit": lambda: {"constraints": cap(), "options": {"maxiter": 10**30}},
}


@pytest.mark.parametrize("minimize", [inexip.minimize, through_scipy])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_argument_that_scipy_takes(minimize, form):
    result = minimize(**{"fun": lambda x: distance(x, [3, 4]), "x0": [1.0, 1.0]} | FORMS[form]())
    assert result.success and [*result.x, result.fun] == pytest.approx([2, 4, 1], abs=1e-6)
