"""Runs programs on several ranks of this machine, with a time limit, and reads the figures that they print."""

import functools
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
sys.path.append(str(ROOT / "tests" / "processes"))
from test_processes import ENVIRONMENT

BUILD = Path(os.environ.get("TAO_OUT", ROOT / "build"))


@functools.cache
def is_mpich() -> bool:
    return "HYDRA" in subprocess.check_output(["mpirun", "--version"], text=True)


def output(ranks: int, *command: str | Path, seconds: int = 120) -> str:
    flags = [] if is_mpich() else ["--oversubscribe", "--bind-to", "none"]
    launcher = ["mpirun", *flags, "-n", str(ranks)]
    environment = ENVIRONMENT | {"MPIEXEC_TIMEOUT": str(seconds), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([*launcher, *map(str, command)], env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{command} on {ranks} ranks:\n{done.stdout}{done.stderr}"
    return done.stdout


def figures(text: str) -> dict[str, float]:
    return {name: float(value) for name, value in re.findall(r"(\w+):? (-?\d[\d.]*(?:e[+-]\d+)?)\s", text)}


def boundary(ranks: int, options: str, seconds: int = 120) -> dict[str, float]:
    return figures(output(ranks, BUILD / "tao_boundary", "-tao_type", "inexip", "-tao_view", *options.split(), seconds=seconds))


def is_within_budget(found: dict[str, float]) -> bool:
    """The calls of the all-reduce, of the library and of the TAO solver together."""
    return found["reductions"] <= 30 * found["iterations"] + 3 * found["inner_iterations"]
