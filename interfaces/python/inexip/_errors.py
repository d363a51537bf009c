"""The package's exceptions."""


class EvaluationError(ArithmeticError):
    """Raise this from a callback that cannot be evaluated at `x`. At a trial point, the step is then shortened."""


CyIpoptEvaluationError = EvaluationError


class OptionError(TypeError, ValueError):
    """An option's name or value is wrong. It is a `TypeError` because cyipopt raises that."""


class Refusal(ValueError):
    """A mistake in a problem that cyipopt's programs expect to learn of by a status."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status
