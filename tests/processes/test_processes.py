"""The design examples as real processes: under Open MPI, and killed while they write checkpoints."""

import contextlib
import os
import random
import re
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

BUILD = Path(__file__).resolve().parents[2] / "build"
# All ranks run on this machine, and talk through shared memory and the loopback interface alone.
ENVIRONMENT = os.environ | {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_plm": "isolated",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


def command(ranks: int, line: str) -> list[str]:
    program, *arguments = line.split()
    launcher = ["mpirun", "--oversubscribe", "--bind-to", "none", "-n", str(ranks)] if ranks else []
    return [*launcher, str(BUILD / program), *arguments]


def output(ranks: int, line: str) -> str:
    done = subprocess.run(command(ranks, line), env=ENVIRONMENT, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, f"{line} on {ranks} ranks:\n{done.stdout}{done.stderr}"
    return done.stdout


def figures(ranks: int, line: str) -> dict[str, float]:
    return {name: float(value) for name, value in re.findall(r"(\w+) (-?\d[\d.e+-]*)", output(ranks, f"{line} print_level=0"))}


class Ranks(unittest.TestCase):
    def test_the_objective_does_not_depend_on_the_ranks(self) -> None:
        for line in ["mpi_design 200", "mpi_design 40 preset=sl1qp", "mpi_design 40 preset=mma", "mpi_poisson 8"]:
            alone = figures(1, line)["objective"]
            for ranks, idle in [(2, 0), (4, 0), (4, 1)]:
                with self.subTest(line=line, ranks=ranks, idle=idle):
                    self.assertAlmostEqual(figures(ranks, f"{line} idle={idle}")["objective"] / alone, 1, delta=1e-8)

    def test_reductions_do_not_grow_with_the_size(self) -> None:
        for lines, steps in [(["mpi_design 200", "mpi_design 20000"], "iterations"), (["mpi_poisson 8", "mpi_poisson 20"], "inner_iterations")]:
            small, large = (found["reductions"] / found[steps] for found in (figures(2, line) for line in lines))
            self.assertLess(large, 1.1 * small)

    def test_reductions_are_few(self) -> None:
        for line, fixed, each_inner in [("mpi_design 200", 30, 0), ("mpi_design 200 preset=sl1qp", 100, 0), ("mpi_design 200 preset=mma", 100, 0), ("mpi_poisson 12", 30, 3), ("mpi_poisson 20", 30, 3)]:
            with self.subTest(line=line):
                found = figures(2, line)
                self.assertLessEqual(found["reductions"], fixed * found["iterations"] + each_inner * found["inner_iterations"])

    def test_one_rank_prints(self) -> None:
        log = output(4, "mpi_design 30")
        self.assertEqual(log.count("EXIT:"), 1)
        self.assertRegex(log, r"Total number of variables\.+: +90\n")

    def test_a_fault_on_one_rank_ends_all_in_fortran(self) -> None:
        self.assertEqual(output(3, "mpi_faults"), "")


class Topology(unittest.TestCase):
    def test_the_three_presets_find_equally_stiff_beams(self) -> None:
        found = [figures(0, f"topology 12 preset={preset}")["objective"] for preset in ["paropt", "sl1qp", "mma"]]
        self.assertLess(max(found), 1.05 * min(found))
        self.assertLess(max(found), 300)  # the uniform beam has about 1000


class Radiation(unittest.TestCase):
    def test_a_large_objective_with_small_derivatives_is_not_scaled_up(self) -> None:
        found = figures(0, "radiation 10")
        self.assertAlmostEqual(found["objective"], 37.97884, delta=1e-4)
        self.assertLess(found["iterations"], 45)


def kill(process: subprocess.Popen) -> None:
    """Kills a process, and first the ranks that it has started."""
    for children in Path(f"/proc/{process.pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in children.read_text().split():
                os.kill(int(child), signal.SIGKILL)
    process.kill()
    process.wait()


def state(folder: Path, ranks: int) -> list[bytes]:
    """The fields of each rank's file in the last checkpoint. They hold the iterate and the counts."""
    first = (folder / "state").read_bytes()
    others = [(folder / f"state.{rank}{'ab'[first[24]]}").read_bytes() for rank in range(1, ranks)]
    return [file[40:-8] for file in [first, *others]]


class Killed(unittest.TestCase):
    def check(self, ranks: int, line: str, kills: int, is_direct: bool = True) -> None:
        with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
            straight, broken = (f"{line} checkpoint_file={folder}/state checkpoint_interval=1 checkpoint_resume=auto" for folder in (first, second))
            expected = figures(ranks, straight)
            chance, killed = random.Random(1), 0
            for _ in range(kills):
                process = subprocess.Popen(command(ranks, broken), env=ENVIRONMENT | {"TMPDIR": second}, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
                assert process.stdout
                with process.stdout:
                    next(row for row in process.stdout if row.startswith("iter "))
                    time.sleep(chance.uniform(0, 0.5 * expected["seconds"] / kills))
                    killed += process.poll() is None
                    kill(process)
            self.assertGreater(killed, 0)
            found = figures(ranks, broken)
            if not is_direct:  # a preconditioner is built anew, so the steps may differ
                self.assertEqual(found["status"], 0)
                self.assertAlmostEqual(found["objective"] / expected["objective"], 1, delta=1e-6)
                return
            self.assertEqual([found[name] for name in ("objective", "iterations")], [expected[name] for name in ("objective", "iterations")])
            self.assertTrue(state(Path(first), ranks) == state(Path(second), ranks))
            print(f"{line}: killed {killed} times, the same bits")

    def test_a_killed_solve_resumes_to_the_same_bits(self) -> None:
        for line in ["topology 12 preset=paropt", "topology 12 preset=sl1qp", "topology 12 preset=mma", "radiation 10 inexact_algorithm=no"]:
            with self.subTest(line=line):
                self.check(0, line, 20)

    def test_with_inexact_steps_it_resumes_to_the_same_optimum(self) -> None:
        for line in ["radiation 10", "radiation 10 inexact_algorithm=yes"]:
            with self.subTest(line=line):
                self.check(0, line, 20, is_direct=False)

    def test_so_does_one_on_several_ranks(self) -> None:
        self.check(2, "mpi_design 20000", 20)
