"""Pyomo's three plugins and PyOptInterface solve a model whose duals are known."""

import os

import pyomo.environ as pyo
import pyoptinterface as poi
import pytest
from pyoptinterface import ipopt, nl


@pytest.mark.parametrize("plugin", ["ipopt", "ipopt_v2", "appsi_ipopt"])
@pytest.mark.parametrize("sign", [1, -1])
def test_pyomo(plugin: str, sign: int) -> None:
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(bounds=(1, None)), pyo.Var(), pyo.Var()
    model.cost = pyo.Objective(
        expr=sign * (model.x**2 + model.y**2 + model.z**2), sense=pyo.minimize if sign > 0 else pyo.maximize
    )
    model.below = pyo.Constraint(expr=model.y + model.x <= -1)
    model.equal = pyo.Constraint(expr=model.z**3 == 27)
    model.z.value = 1
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory(plugin).solve(model))
    assert [model.x.value, model.y.value, model.z.value] == pytest.approx([1, -2, 3])
    assert [model.dual[model.below], model.dual[model.equal]] == pytest.approx([-4 * sign, 2 / 9 * sign])


@pytest.mark.parametrize("plugin", ["ipopt", "ipopt_v2"])
def test_an_external_function_with_a_string_argument(plugin: str) -> None:
    """The point nearest to (0, 5) at which the pressure 2 T / V is 4 is (2, 1)."""
    model = pyo.ConcreteModel()
    model.temperature, model.volume = pyo.Var(initialize=3), pyo.Var(initialize=3)
    model.pressure = pyo.ExternalFunction(library=os.environ["NL_FUNCTIONS"], function="pressure")
    model.state = pyo.Constraint(expr=model.pressure("heavy gas", model.temperature, model.volume) == 4)
    model.cost = pyo.Objective(expr=model.temperature**2 + (model.volume - 5) ** 2)
    pyo.assert_optimal_termination(pyo.SolverFactory(plugin).solve(model))
    assert [model.temperature.value, model.volume.value] == pytest.approx([2, 1])


def test_pyoptinterface() -> None:
    model = ipopt.Model()
    x, y = model.add_variable(lb=0.1, start=1), model.add_variable(lb=0.1, start=1)
    model.set_objective(x * x + y * y)
    with nl.graph():
        model.add_nl_constraint(nl.log(x) + nl.log(y), poi.Geq, 2.0)
    model.optimize()
    assert model.get_model_attribute(poi.ModelAttribute.TerminationStatus) == poi.TerminationStatusCode.LOCALLY_SOLVED
    assert [model.get_value(x), model.get_value(y)] == pytest.approx([2.718281828] * 2)
    with open("/proc/self/maps") as maps, open(next(w for w in maps.read().split() if "libipopt" in w), "rb") as loaded:
        assert b"InexipGetLastError" in loaded.read()
