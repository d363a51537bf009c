"""Ipopt's return codes, and the solver's statistics."""

from ._library import Solver

INVALID_OPTION, INVALID_NUMBER, UNRECOVERABLE = -12, -13, -100
SUCCESSES = (0, 1, 6)

STATUS_MESSAGES = {
    0: b"A locally optimal point was found.",
    1: b"The point meets the acceptable tolerances, but not the desired ones.",
    2: b"The point locally minimizes the constraint violation, which is not zero. The problem may be infeasible.",
    3: b"The steps have become too small to change the point.",
    4: b"The iterates diverge. The problem may be unbounded.",
    5: b"The callback asked for a premature termination.",
    6: b"A feasible point of the square problem was found.",
    -1: b"The limit on iterations was reached.",
    -2: b"The constraint violation could not be reduced.",
    -3: b"No usable step could be computed.",
    -4: b"The limit on processor time was reached.",
    -5: b"The limit on wall-clock time was reached.",
    -10: b"The problem has too few degrees of freedom.",
    -11: b"The problem's sizes, bounds or structure are wrong.",
    -12: b"An option is wrong, or cannot work for this problem.",
    -13: b"A function or a derivative could not be evaluated, or was not finite.",
    -100: b"The rules of the interface were broken.",
    -101: b"A callback raised an exception.",
    -102: b"There is not enough memory.",
    -199: b"The solver met a fault of its own.",
}

_COUNTS = (
    "iterations restoration_iterations inexact_iterations objective_evaluations gradient_evaluations "
    "constraint_evaluations jacobian_evaluations hessian_evaluations product_evaluations factorizations factor_entries "
    "preconditioner_setups krylov_iterations hessian_modifications algorithm4_switches termination_test_1 "
    "termination_test_2 termination_test_3 recoveries restarts subproblem_iterations reductions"
)
_MEASURES = (
    "largest_step_residual wall_seconds cpu_seconds callback_seconds factorization_seconds preconditioner_seconds "
    "krylov_seconds dual_infeasibility constraint_violation bound_violation complementarity overall_error "
    "scaled_dual_infeasibility scaled_overall_error"
)
_STATISTICS = [(name, int) for name in _COUNTS.split()] + [(name, float) for name in _MEASURES.split()]


def statistics(solver: Solver) -> dict[str, float]:
    """Those of the last solve, or zeros if there was none."""
    return {name: kind(solver.statistic(name) or 0) for name, kind in _STATISTICS}
