"""Ipopt's return codes."""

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
