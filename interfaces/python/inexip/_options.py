"""A problem's options.

The library writes its log to the C library's standard output, which a notebook does not show. So its `print_level` is
always 0, and a copy of the log goes to `sys.stdout` at the user's level.
"""

import os
import sys

import numpy as np

from ._errors import OptionError
from ._library import Solver

_DEFAULT_LEVEL, _LEVELS = "5", range(13)


def _text(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return repr(float(value))
    return os.fsdecode(value) if isinstance(value, bytes | os.PathLike) else str(value)


def _silent_solver() -> Solver:
    solver = Solver()
    solver.set_option("print_level", "0")
    return solver


def write_log(text: str) -> None:
    """A log that cannot be written does not end the solve."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except (AttributeError, OSError, ValueError):
        pass


class Options:
    def __init__(self) -> None:
        self._values: dict[str, str] = {}
        self._checker = _silent_solver()

    def exists(self, name: str) -> bool:
        return self._checker.option(name) is not None

    def set(self, name: str | bytes, value: object) -> None:
        name, text = _text(name).strip().lower(), _text(value)
        try:
            if name == "print_level" and value in _LEVELS:
                text = str(_LEVELS.index(value))  # type: ignore[arg-type]
            else:
                self._checker.set_option(name, text)
                if name == "print_level":
                    text = self._checker.option(name) or _DEFAULT_LEVEL
                    self._checker.set_option(name, "0")
        except ValueError as error:
            raise OptionError(*error.args) from None
        self._values[name] = text

    def new_solver(self) -> tuple[Solver, int]:
        """A handle with these options and then those of the options file, and the level of its log."""
        values = dict(self._values)
        file = values.get("option_file_name", "ipopt.opt")
        if os.path.exists(file):
            try:
                _silent_solver().read_options_file(file)  # The next handle would print a mistake.
                values |= Solver().read_options_file(file) | {"option_file_name": ""}
            except ValueError:
                pass  # The solve reads it again, and ends with the cause.
        level, solver = values.pop("print_level", _DEFAULT_LEVEL), _silent_solver()
        if values.get("output_file"):
            values.setdefault("file_print_level", level)
        for name, text in values.items():
            solver.set_option(name, text)
        return solver, int(level)
