"""Runs CasADi models through our plugin and through the wheel's own Ipopt, each in a process of its own."""

import functools
import json
import os
import subprocess
import sys
import unittest
from typing import Any

import casadi

Results = dict[str, Any]
QUIET = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


def control() -> Results:
    """Steers a Van der Pol oscillator to rest, by multiple shooting."""
    steps, h = 40, 0.25
    opti = casadi.Opti()
    x, u = opti.variable(2, steps + 1), opti.variable(1, steps)

    def slope(state: Any, force: Any) -> Any:
        return casadi.vertcat((1 - state[1] ** 2) * state[0] - state[1] + force, state[0])

    for k in range(steps):
        opti.subject_to(x[:, k + 1] == x[:, k] + h * slope(x[:, k] + h / 2 * slope(x[:, k], u[k]), u[k]))
    opti.subject_to([x[:, 0] == [0, 1], opti.bounded(-1, u, 1), x[0, :] >= -0.25])
    opti.minimize(h * (casadi.sumsqr(x) + casadi.sumsqr(u)))
    seen: list[float] = []
    opti.callback(lambda _: seen.append(opti.debug.value(opti.f)))
    opti.solver("ipopt", {"print_time": False}, {"tol": 1e-10})
    solution = opti.solve()
    return {"objective": solution.value(opti.f), "seen": seen, "iterations": solution.stats()["iter_count"]}


def hs071(options: Results, upper_side: float = 40) -> Results:
    x = casadi.SX.sym("x", 4)
    f, g = x[0] * x[3] * casadi.sum1(x[:3]) + x[2], casadi.vertcat(x[0] * x[1] * x[2] * x[3], casadi.sumsqr(x))
    solver = casadi.nlpsol("solver", "ipopt", {"x": x, "f": f, "g": g}, QUIET | options)
    found = solver(x0=[1, 5, 5, 1], lbx=1, ubx=5, lbg=[25, upper_side], ubg=[casadi.inf, upper_side])
    numbers = casadi.vertcat(*(found[name] for name in ["f", "x", "g", "lam_x", "lam_g"])).elements()
    return {"numbers": numbers, "status": solver.stats()["return_status"]}


def solve_all() -> Results:
    results = {
        "control": control(),
        "exact": hs071({}),
        "quasi_newton": hs071({"ipopt.hessian_approximation": "limited-memory"}),
        "limited": hs071({"ipopt.max_iter": 2}),
        "infeasible": hs071({}, upper_side=3),
    }
    if sys.argv[2]:
        results["inexact"] = hs071({"ipopt.inexact_algorithm": "yes"})
        # Bonmin brings the real Ipopt into the same process.
        y = casadi.SX.sym("y")
        options = {"discrete": [True], "print_time": False, "bonmin.sb": "yes"}
        results["bonmin"] = {"y": float(casadi.nlpsol("mixed", "bonmin", {"x": y, "f": (y - 2.4) ** 2}, options)()["x"])}
    return results


@functools.cache
def run(plugin: str) -> tuple[str, Results]:
    """The log and the results."""
    command = [sys.executable, __file__, "--solve", plugin]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout, json.loads(done.stderr.splitlines()[-1])


class Plugin(unittest.TestCase):
    def setUp(self) -> None:
        (self.log, self.ours), (self.their_log, self.theirs) = run(os.environ["CASADI_PLUGIN"]), run("")

    def test_opti_runs_our_solver_and_finds_ipopts_objective(self) -> None:
        self.assertIn("inexip: an interior-point solver", self.log)
        self.assertIn("This is Ipopt version", self.their_log)
        ours, theirs = self.ours["control"], self.theirs["control"]
        print(f"objectives: {ours['objective']:.10f}, and with Ipopt {theirs['objective']:.10f}")
        self.assertAlmostEqual(ours["objective"], theirs["objective"], delta=1e-6)
        self.assertEqual(len(ours["seen"]), ours["iterations"] + 1)
        self.assertAlmostEqual(ours["seen"][-1], ours["objective"], delta=1e-12)

    def test_nlpsol_gives_ipopts_point_and_multipliers(self) -> None:
        for name in ["exact", "quasi_newton", "inexact"]:
            self.assertEqual(self.ours[name]["status"], "Solve_Succeeded")
            for ours, theirs in zip(self.ours[name]["numbers"], self.theirs["exact"]["numbers"], strict=True):
                self.assertAlmostEqual(ours, theirs, delta=1e-6)

    def test_failures_have_ipopts_names(self) -> None:
        for name in ["limited", "infeasible"]:
            self.assertEqual(self.ours[name]["status"], self.theirs[name]["status"])

    def test_the_other_plugins_keep_working(self) -> None:
        self.assertEqual(self.ours["bonmin"]["y"], 2)


if __name__ == "__main__" and sys.argv[1:2] == ["--solve"]:
    if sys.argv[2]:
        casadi.GlobalOptions.setCasadiPath(sys.argv[2] + os.pathsep + casadi.GlobalOptions.getCasadiPath())
    print(json.dumps(solve_all()), file=sys.stderr)
elif __name__ == "__main__":
    unittest.main()
