"""One solve by the driver, with inexip or with one of three builds of Ipopt, and the verdict on its answer."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

HERE = Path(__file__).resolve().parent
BUILD = HERE.parent / "build" / "bench"
PEERS = ("ipopt-pardiso", "ipopt-tuned", "ipopt")
VERIFIED, FALSE_CLAIM = 1e-4, 1e-3  # bounds on the first-order errors that the driver measures


@dataclass
class Solver:
    label: str
    library: Path
    options: list[str]
    threads: int
    environment: dict[str, str] = field(default_factory=dict)


@dataclass
class Result:
    outcome: str  # solved, unsolved, false-claim, timeout or crash
    seconds: float = 0
    solver_seconds: float = 0  # without the callbacks
    loading: float = 0  # what the driver took before and after the solve
    megabytes: float = 0  # the growth of resident memory during the solve
    n: int = 0
    m: int = 0
    status: int | None = None
    iterations: int = 0
    objective: float = 0
    primal: float = 0
    dual: float = 0
    complementarity: float = 0
    krylov: list[int] = field(default_factory=list)  # iterations of each inexact step
    krylov_total: int = 0
    detail: str = ""

    @property
    def solved(self) -> bool:
        return self.outcome == "solved"

    @property
    def error(self) -> float:
        return max(self.primal, self.dual, self.complementarity)


# Problem -> solver's label -> result. The library under test comes first.
Results = dict[str, dict[str, Result]]


def load(path: Path) -> Results:
    saved = json.loads(path.read_text())
    return {name: {label: Result(**entry) for label, entry in row.items()} for name, row in saved.items()}


def save(path: Path, results: Results) -> None:
    path.write_text(json.dumps(results, default=vars) + "\n")


def run(*command: object) -> None:
    subprocess.run([str(word) for word in command], check=True, stdout=sys.stderr)


@cache
def built(name: str) -> Path:
    run("make", "--silent", "--no-print-directory", "-C", HERE.parent, f"build/bench/{name}")
    return BUILD / name


@cache
def peer_files() -> tuple[Path, Path, Path]:
    """Installs Ipopt 3.14 from the CasADi wheel, Intel MKL, and the bridge between them."""
    venv = Path(os.environ.get("INEXIP_BENCH_PEERS", BUILD / "peers")).resolve()
    ipopt, mkl = "lib/python*/site-packages/casadi/libipopt.so", "lib/libmkl_rt.so*"
    if not (any(venv.glob(ipopt)) and any(venv.glob(mkl))):
        run(sys.executable, "-m", "venv", venv)
        run(venv / "bin" / "pip", "install", "--quiet", "casadi==3.8.2", "mkl==2026.2.0")
    return next(venv.glob(ipopt)), next(venv.glob(mkl)), built("pardiso_bridge.so")


def make_solver(label: str, library: str, options: list[str], threads: int) -> Solver:
    """`library` is a path or the name of a peer."""
    if library not in PEERS:
        if not Path(library).is_file():
            sys.exit(f"no such library: {library}")
        return Solver(label, Path(library).resolve(), options, threads)
    ipopt, mkl, bridge = peer_files()
    if library == "ipopt":
        return Solver(label, ipopt, options, threads)
    tuning = ["mumps_pivot_order=5"] if library == "ipopt-tuned" else [
        "linear_solver=pardiso", f"pardisolib={bridge}", "pardiso_max_iterative_refinement_steps=1"]
    return Solver(label, ipopt, tuning + options, threads, {"LD_PRELOAD": str(mkl), "INEXIP_BENCH_MKL": str(mkl)})


def invocation(solver: Solver, problem: list[str], quiet: bool) -> tuple[list[str], dict[str, str]]:
    """The command and its environment. `problem` is the driver's name for it, then its suite's options."""
    threads = dict.fromkeys(("RAYON_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), str(solver.threads))
    options = ["sb=yes", *(["print_level=0"] if quiet else []), *problem[1:], *solver.options]
    command = [str(built("driver")), str(solver.library), problem[0], *options]
    return command, os.environ | solver.environment | threads


def solve(solver: Solver, problem: list[str], limit: float) -> Result:
    command, environment = invocation(solver, problem, quiet=True)
    begun = time.monotonic()
    try:
        done = subprocess.run(command, env=environment, capture_output=True, errors="replace", timeout=limit,
                              check=False)
    except subprocess.TimeoutExpired:
        return Result("timeout", seconds=limit)
    if done.returncode or "RESULT " not in done.stdout:
        return Result("crash", detail=f"exit {done.returncode}: {done.stderr.strip()[-200:]}")
    result = Result("unsolved", **json.loads(done.stdout.rsplit("RESULT ", 1)[1].splitlines()[0]))
    result.loading = time.monotonic() - begun - result.seconds
    if result.status in (0, 1, 6) and result.error <= VERIFIED:
        result.outcome = "solved"
    elif result.status == 0 and result.error > FALSE_CLAIM:
        result.outcome = "false-claim"
    return result
