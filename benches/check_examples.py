"""Solves each PDE example in two ways at a tiny size. Usage: check_examples.py FOLDER_OF_THE_EXAMPLES"""

import math
import re
import subprocess
import sys
import tempfile
from pathlib import Path

DIRECT, INEXACT = "inexact_algorithm=no", "inexact_algorithm=yes"
OWN, NONE = "inexact_preconditioner=user", "inexact_preconditioner=none"

# The example, its size, the two ways, and the objective that Ipopt 3.14 finds with tol=1e-8.
CASES = [
    ("radiation", 4, DIRECT, INEXACT, 11.083469),
    ("server_room", 10, DIRECT, INEXACT, 49.832671),
    ("hyperthermia", 8, DIRECT, INEXACT, 1.8629498),
    ("groundwater", 5, DIRECT, INEXACT, 0.0051503647),
    ("matrix_free", 8, OWN, NONE, 0.0717093056),
]


def objective(program: Path, size: int, way: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        vtk = Path(folder) / "solution.vtk"
        command = [str(program), str(size), "print_level=0", way, f"vtk={vtk}"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
        found = re.search(r"^status 0 +objective (\S+)", done.stdout, re.MULTILINE)
        if done.returncode or not found or "SCALARS" not in vtk.read_text():
            print(*command, "failed:", done.stdout, done.stderr)
            return math.nan
    return float(found[1])


def main() -> None:
    failed = False
    for name, size, first, second, expected in CASES:
        one, other = (objective(Path(sys.argv[1]).resolve() / name, size, way) for way in (first, second))
        agree = all(math.isclose(value, expected, rel_tol=1e-5) for value in (one, other))
        print(f"{name} {size}: {one} with {first}, {other} with {second}:", "ok" if agree else f"NOT {expected}")
        failed |= not agree
    sys.exit(failed)


if __name__ == "__main__":
    main()
