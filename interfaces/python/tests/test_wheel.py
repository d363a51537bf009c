"""What the wheel carries, used from other processes that have only the environment's own commands on `PATH`."""

import importlib.metadata
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import inexip
import numpy as np
import pytest

HERE, SCRIPTS = Path(__file__).parent, Path(sys.executable).parent
PYOMO_MODEL = """
import pyomo.environ as pyo
model = pyo.ConcreteModel()
model.x, model.dual = pyo.Var(initialize=1), pyo.Suffix(direction=pyo.Suffix.IMPORT)
model.cost, model.floor = pyo.Objective(expr=model.x**2), pyo.Constraint(expr=model.x**3 >= 8)
solver = pyo.SolverFactory(NAME)
pyo.assert_optimal_termination(solver.solve(model))
print(model.x.value, model.dual[model.floor])
assert solver.solve(model, options={"max_iter": 0}).solver.termination_condition == "maxIterations"
"""


def run(*command, path=SCRIPTS, status=0):
    environment = {"PATH": str(path), "HOME": os.getcwd()}
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120, check=False)
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr


def python(*arguments, **keywords):
    return run(sys.executable, *arguments, **keywords)


def assert_pyomo_solves(name, preamble="", **keywords):
    output = python("-c", f"{preamble}\nNAME = {name!r}{PYOMO_MODEL}", **keywords)
    assert [float(word) for word in output.split()[:2]] == pytest.approx([2, 1 / 3])


def test_it_needs_only_numpy_and_scipy():
    assert [need[:5] for need in importlib.metadata.requires("inexip")] == ["numpy", "scipy"]
    assert inexip.__version__ == importlib.metadata.version("inexip")
    assert all(hasattr(inexip, name) for name in inexip.__all__)


def test_pyomo_finds_it_on_the_path_or_after_an_import():
    assert_pyomo_solves("inexip")
    assert_pyomo_solves("inexip", "import inexip.pyomo", path=os.getcwd())


def test_it_is_called_ipopt_only_on_request():
    assert not (SCRIPTS / "ipopt").exists()
    python("-m", "inexip", "link-ipopt", ".")
    assert_pyomo_solves("ipopt", path=os.getcwd())
    python("-m", "inexip", "link-ipopt", "--remove", ".")
    assert not Path("ipopt").is_symlink()
    Path("ipopt").write_text("the real one")
    assert "left alone" in python("-m", "inexip", "link-ipopt", ".", status=1)
    assert Path("ipopt").read_text() == "the real one"


@pytest.mark.parametrize(
    ("compiler", "source"),
    [
        ("cc", "c-examples/hs071.c"),
        ("gfortran", "fortran-examples/hs071.f"),
        ("c++", "interfaces/cpp/example/hs071.cpp"),
    ],
)
def test_a_program_builds_with_its_flags(compiler, source):
    run(compiler, HERE.parents[2] / source, *shlex.split(python("-m", "inexip", "config")), path=os.environ["PATH"])
    assert "17.014017" in run("./a.out")


@pytest.mark.parametrize("folder", ["année", "two words, (a) & 'b' [*]", os.fsdecode(b"ann\xe9e")], ids=range(3))
def test_the_flags_work_in_any_folder(folder):
    shutil.copytree(Path(inexip.__file__).parent, Path(folder, "inexip"))
    flags, source = '$(cd "$1" && "$0" -m inexip config)', HERE.parents[2] / "c-examples/hs071.c"
    for line in [f'cc "$2" {flags}', f'eval "cc \\$2 {flags}"']:
        run("sh", "-c", line, sys.executable, folder, source, path=os.environ["PATH"])
        assert os.fsencode(Path(folder, "inexip/lib").absolute()) in Path("a.out").read_bytes()
        assert "17.014017" in run("./a.out")


DAEMON = """
import atexit, sys, threading, time, inexip, numpy as np
is_inside = threading.Event()

class Slow(inexip.Problem):
    def objective(self, x):
        if sys.argv[1] == "objective":
            is_inside.set(), time.sleep(0.001)
        return np.sum(x**4)

    def gradient(self, x):
        return self if sys.argv[1] == "conversion" else 4 * x**3

    def __array__(self, *_, **__):
        is_inside.set(), time.sleep(0.001)
        return np.ones(2)

    def intermediate(self, *_):
        is_inside.set()

class Lingers:
    def __del__(self, sleep=time.sleep):
        sleep(0.2)

def work(n=100_000 if sys.argv[1] in ("solver", "waiting") else 2):
    while True:
        problem = Slow(n, 0)
        problem.add_option("print_level", 0)
        problem.solve(np.arange(n) / n)

# This is deleted late in the interpreter's end, and gives the thread time to ask for the lock.
sys.lingers = Lingers()
threading.Thread(target=work, daemon=True).start()
is_inside.wait()
if sys.argv[1] == "waiting":
    # From here on this thread keeps the lock, and the other one waits for it between two callbacks.
    atexit.register(sum, range(10**7))
"""


@pytest.mark.parametrize("place", ["objective", "conversion", "solver", "waiting"])
def test_a_program_may_end_while_a_daemon_thread_solves(place):
    assert python("-c", DAEMON, place) == ""


def test_it_carries_the_notices_of_its_crates():
    [notices] = [file for file in importlib.metadata.files("inexip") if file.name == "THIRD-PARTY-NOTICES"]
    assert all(f"{crate} " in notices.read_text("utf-8") for crate in ["faer", "libloading", "numpy", "pyo3"])


@pytest.mark.parametrize("name, size", [("heating", "12"), ("shelf", "16"), ("flow", "6")])
def test_an_example_agrees_with_direct_steps(name, size):
    example, objectives = HERE.parent / f"examples/{name}.py", []
    for steps in ["yes", "no"]:
        objectives.append(
            float(python(example, size, f"inexact_algorithm={steps}").split(", objective ")[1].split(",")[0])
        )
    assert objectives[0] == pytest.approx(objectives[1], rel=1e-5)
    assert Path(f"{name}.png").read_bytes().startswith(b"\x89PNG")


def on_ranks(count, *arguments):
    command = [shutil.which("mpirun"), "--allow-run-as-root", "--oversubscribe", "-n", str(count), sys.executable]
    return run(*command, HERE / "design.py", *arguments, path=os.environ["PATH"]).split()[:count]


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_ranks_reach_the_optimum(ranks):
    exact = np.sqrt(np.linspace(1, 4, 1000) / 1000).sum() ** 2 / 1000
    assert [float(word) for word in on_ranks(ranks)] == pytest.approx([exact] * ranks, rel=1e-9)


def test_an_exception_on_one_rank_ends_all():
    assert on_ranks(2, "--fail") == ["-101", "raised"]
