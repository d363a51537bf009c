"""Solves each PDE example at a tiny size. Usage: check_examples.py FOLDER_OF_THE_EXAMPLES"""

import math
import re
import subprocess
import sys
import tempfile
from pathlib import Path

BOTH_WAYS = ["inexact_algorithm=no", "inexact_algorithm=yes"]
MOST_KRYLOV_ITERATIONS_A_STEP = 25  # a broken preconditioner takes hundreds

# The example, its size, the ways to solve it, and the objective that Ipopt 3.14 finds with tol=1e-8.
CASES = [
    ("radiation", 4, BOTH_WAYS, 11.083469),
    ("server_room", 10, BOTH_WAYS, 49.832671),
    ("hyperthermia", 8, BOTH_WAYS, 1.8629498),
    ("groundwater", 5, BOTH_WAYS, 0.0051503647),
    ("matrix_free", 8, ["inexact_algorithm=auto"], 0.071709306),  # Ipopt solved it with matrices, as poisson:7
]


def passes(program: Path, size: int, way: str, expected: float) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        vtk = Path(folder) / "solution.vtk"
        command = [str(program), str(size), "print_level=0", way, f"vtk={vtk}"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
        written = vtk.exists() and "SCALARS" in vtk.read_text()
    figures = {name: float(value) for name, value in re.findall(r"(\w+) (-?\d[\d.e+-]*)", done.stdout)}
    ok = (
        done.returncode == 0
        and written
        and math.isclose(figures["objective"], expected, rel_tol=1e-5)
        and figures.get("krylov_iterations", 0) <= MOST_KRYLOV_ITERATIONS_A_STEP * figures["iterations"]
    )
    verdict = "ok" if ok else f"FAILED, expected {expected}:"
    print(verdict, program.name, size, way, *(done.stdout + done.stderr).split())
    return ok


def main() -> None:
    folder = Path(sys.argv[1]).resolve()
    verdicts = [passes(folder / name, size, way, expected) for name, size, ways, expected in CASES for way in ways]
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
