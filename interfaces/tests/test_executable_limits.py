"""The executable under limits on memory, file size and time, and on models past its own limits."""

import subprocess
import time
import unittest
from collections.abc import Iterable

from support import prefix, scratch


def variables(indices: Iterable[int]) -> str:
    return "".join(f"v{j} " for j in indices)


def total(indices: range) -> str:
    return f"o54 {len(indices)} {variables(indices)}"


def model(n: int, objective: str, defined: Iterable[str] = (), rows: Iterable[str] = ()) -> str:
    """Variables in [1, 2] that start at 3. An expression is a list of words, each of which is a line."""
    definitions = [f"V{j}_0_0 {formula} " for j, formula in enumerate(defined, n)]
    bodies = [f"C{i} {formula} " for i, formula in enumerate(rows)]
    m = len(bodies)
    header = f"g3_1_1_0 {n}_{m}_1_0_0 {m}_1 0_0 {n}_{n}_{n} 0_0_0_1 0_0_0_0_0 0_0 0_0 {len(definitions)}_0_0_0_0 "
    start = f"x{n} " + "".join(f"{j}_3 " for j in range(n))
    words = f"{header}{''.join(definitions + bodies)}O0_0 {objective} {start}r {'2_0 ' * m}b {'0_1_2 ' * n}"
    return "\n".join(words.split()).replace("_", " ")


def exponentials(n: int) -> str:
    return model(n, f"o54 {n} " + "".join(f"o44 o41 v{j} " for j in range(n)))


class Limits(unittest.TestCase):
    def setUp(self) -> None:
        self.here = scratch()
        self.nl, self.sol = self.here / "m.nl", self.here / "m.sol"

    def solve(self, limit: str, *options: str) -> subprocess.CompletedProcess[str]:
        command = ["prlimit", "--core=0", limit, str(prefix() / "bin/inexip"), "m", "-AMPL", "print_level=0", *options]
        return subprocess.run(command, cwd=self.here, capture_output=True, text=True, timeout=120, check=False)

    def test_under_any_cap_on_memory_there_is_a_result_or_a_message(self) -> None:
        """Enough terms for threads, and a time limit for the thread that watches it."""
        self.nl.write_text(exponentials(25_000))
        statuses = []
        for cap in [int(6e6 * 1.13**k) for k in range(36)]:
            self.sol.write_text("an earlier answer")
            done = self.solve(f"--as={cap}", "max_iter=1", "threads=2", "max_wall_time=100")
            statuses.append(done.returncode)
            with self.subTest(cap=cap, message=done.stderr):
                self.assertEqual(done.returncode, 0 if self.sol.exists() else 1)
                if not self.sol.exists() or "objno 0 400" not in self.sol.read_text():
                    self.assertRegex(done.stderr, "memory|library cannot be loaded")
        self.assertEqual([statuses[0], statuses[-1]], [1, 0])

    def test_a_model_past_a_limit_is_refused_before_its_memory_is_taken(self) -> None:
        n = 24_000
        squares = "".join(f"o5 {total(range(first, n, 2))} n2 " for first in (0, 1))
        halves = f"o2 {total(range(0, n, 2))} {total(range(1, n, 2))}"
        # Each link has too many variables for its gradient to be carried forward, so each row sweeps back through all.
        chain = [total(range(30))] + [f"o0 {total(range(30))} o2 v{j} v{j}" for j in range(30, 1030)]
        cases = {
            "a product": ("Hessian", model(2 * n, "o2 " * (2 * n - 1) + variables(range(2 * n)))),
            "blocks that each fit": ("Hessian", model(n, f"o54 3 {squares} {halves}")),
            "rows on a long sum": ("Jacobian", model(n, "n0", [total(range(n))], [f"o41 v{n}"] * (n // 2))),
            "rows on a long chain": ("Jacobian", model(30, "n0", chain, ["v1030"] * (n // 2))),
        }
        for name, (matrix, text) in cases.items():
            with self.subTest(name):
                self.nl.write_text(text)
                done = self.solve("--as=400000000")
                self.assertEqual(done.returncode, 1)
                self.assertIn(f"the {matrix} is too dense", done.stderr)
        with self.nl.open("w") as file:
            file.truncate(2**31)
        self.assertIn("larger than 2 GiB", self.solve("--as=100000000").stderr)

    def test_a_limit_on_file_size_is_an_error(self) -> None:
        self.nl.write_text(exponentials(100))
        done = self.solve("--fsize=500", "output_file=log", "file_print_level=5")
        self.assertEqual((done.returncode, self.sol.exists()), (1, False))
        self.assertIn("can't write m.sol: File too large", done.stderr)

    def test_a_time_limit_holds_while_the_model_is_prepared(self) -> None:
        """No two terms have one shape, and each has a dense Hessian."""
        n, count = 16, 60_000
        factors = [[f"o41 v{j} ", f"o46 v{j} "] for j in range(n)]
        terms = ("o2 " * (n - 1) + "".join(factors[j][k >> j & 1] for j in range(n)) for k in range(count))
        self.nl.write_text(model(n, f"o54 {count} {''.join(terms)}"))
        (self.here / "ipopt.opt").write_text("max_cpu_time 0.1\n")
        done = self.solve("--cpu=2")
        self.assertIn("before the model was prepared", done.stderr)
        self.assertEqual(self.sol.read_text().splitlines()[12 : 13 + n], ["2"] * n + ["objno 0 401"])

    def test_the_solver_gets_only_the_time_that_is_left(self) -> None:
        """The model comes through a pipe, later than the limit."""
        self.nl.symlink_to("/dev/stdin")
        (self.here / "ipopt.opt").write_text("max_wall_time 0.2\n")
        command, pipe = [str(prefix() / "bin/inexip"), "m", "-AMPL"], subprocess.PIPE
        with subprocess.Popen(command, cwd=self.here, stdin=pipe, stdout=pipe, text=True) as process:
            assert process.stdout and process.stdout.readline()
            time.sleep(0.4)
            process.communicate(exponentials(2), timeout=60)
        self.assertIn("objno 0 402", self.sol.read_text())
