"""The executable, on a model whose answer is known:

minimize x0^2 + x1^2 + x2^2, or maximize its negative, subject to x0 >= 1, x1 <= -2 and x2 = 3.
"""

import os
import signal
import struct
import subprocess
import unittest
from pathlib import Path

from support import prefix, run, scratch

SQUARE = "o5 v{} n2"
FUNCTIONS = os.environ["NL_FUNCTIONS"]


def model(maximize: bool = False, segments: str = "", first: str = SQUARE.format(0), integers: int = 0) -> str:
    """The .nl file. `first` is the objective's first term, and `segments` are inserted; `;` ends a line."""
    functions = int("F0" in segments)
    header = f"g3 1 1 0;3 1 1 0 1;0 1;0 0;0 3 0;0 {functions} 0 1;0 0 0 0 {integers};1 3;0 0;0 0 0 0 0;"
    terms = f"{'o16 ' * maximize}o54 3 {first} {SQUARE.format(1)} {SQUARE.format(2)}".replace(" ", ";")
    body = f"C0;n0;O0 {int(maximize)};{terms};r;4 3;b;2 1;1 -2;3;k2;0;0;J0 1;2 1;G0 3;0 0;1 0;2 0;"
    return (header + segments + body).replace(";", "\n").replace("_1", " 1")


class Executable(unittest.TestCase):
    def setUp(self) -> None:
        self.here = scratch()
        self.sol = self.here / "m.sol"

    def call(self, *arguments: str, status: int = 0, **variables: str | Path) -> str:
        return run(prefix() / "bin/ipopt", *arguments, cwd=self.here, status=status, **variables)

    def solve(self, text: str, *arguments: str, status: int = 0, **variables: str | Path) -> str:
        (self.here / "m.nl").write_text(text)
        self.sol.write_text("an earlier answer")
        return self.call("m.nl", "-AMPL", *arguments, status=status, **variables)

    def assert_solved(self, sign: int = 1) -> None:
        lines = self.sol.read_text().splitlines()
        self.assertEqual(lines[:4], [" ", "Ipopt 3.14.19: Optimal Solution Found", "", "Options"])
        self.assertEqual(lines[16], "objno 0 0")
        self.assertEqual(lines[18::3], ["ipopt_zU_out", "ipopt_zL_out"])
        self.assertEqual([line.split()[0] for line in lines[19::3]], ["1", "0"])
        values = [float(line.split()[-1]) for line in lines[12:16] + lines[19::3]]
        for value, exact in zip(values, [6 * sign, 1, -2, 3, -4 * sign, 2 * sign], strict=True):
            self.assertAlmostEqual(value, exact, 6)

    def test_version_and_help(self) -> None:
        for flag in ["-v", "--version"]:
            self.assertRegex(self.call(flag), r"^Ipopt 3\.14\.19 .*inexip.*ASL\(\d+\)")
        self.assertIn("ipopt_options", self.call("--help"))
        self.assertIn("max_iter", self.call("-="))
        self.assertIn("inexact_algorithm", self.call("--options"))
        self.assertRegex(
            self.call("--print-options"), r"(?m)^max_iter +integer \(3000\)\n   \w.*\n   Possible values: \[0,"
        )
        self.assertIn("bad option -x", self.call("-x", "m", status=1))

    def test_duals_go_out_and_come_back_with_ampls_signs(self) -> None:
        for sign in [1, -1]:
            self.solve(model(sign < 0))
            self.assert_solved(sign)
            start = f"S4 1 ipopt_zL_in;0 {2 * sign};S4 1 ipopt_zU_in;1 {-4 * sign};d1;0 {6 * sign};x3;0 1;1 -2;2 3;"
            warm = ["warm_start_init_point=yes", "warm_start_bound_push=1e-10", "maxit=0"]
            self.solve(model(sign < 0, start), *warm)
            self.assert_solved(sign)

    def test_the_file_beats_the_arguments_which_beat_the_variable(self) -> None:
        self.assertIn("Iterations....: 1\n", self.solve(model(), ipopt_options="MAX_ITER 1 mu_strategy=monotone"))
        self.assertIn("objno 0 400", self.sol.read_text())
        self.assertIn("Iterations....: 2\n", self.solve(model(), "maxit=2", ipopt_options="max_iter=1"))
        (self.here / "my options").write_text("max_iter 0\n")
        self.assertIn("Iterations....: 0\n", self.solve(model(), "maxit=2", 'option_file_name="my options"'))

    def test_a_file_is_written_only_if_wanted(self) -> None:
        (self.here / "m.nl").write_text(model())
        self.call("m")
        self.assertFalse(self.sol.exists())
        self.call("m", "wantsol=1", "hessian_approximation='limited-memory'")
        self.assert_solved()

    def test_mistakes_are_named(self) -> None:
        self.assertIn("no_such", self.solve(model(), "no_such=1", status=1))
        self.assertIn("tol", self.solve(model(), "tol=-1", status=1))
        self.assertIn("absent", self.call("absent.nl", status=1))
        self.assertIn("inconsistent", self.solve(model().replace("b\n2 1", "b\n0 2 1"), status=1))
        self.assertFalse(self.sol.exists())
        (self.here / "ipopt.opt").write_text("no_such 1\n")
        self.assertIn('Read Option: "no_such"', self.solve(model(), status=155))
        self.assertFalse(self.sol.exists())

    def test_a_bad_file_is_named_and_leaves_no_answer(self) -> None:
        self.assertRegex(self.solve(model()[:-8], status=1), r"m\.nl, line 38: .*truncated")
        self.assertFalse(self.sol.exists())
        self.assertIn("Complementarity", self.solve(model().replace("r\n4 3", "r\n5 1 1"), status=1))
        self.assertIn("logical", self.solve(model().replace("3 1 1 0 1", "3 1 1 0 1 1"), status=1))

    def test_errors_of_evaluation(self) -> None:
        logarithm_of_negative = model(first="o43 v1")
        self.solve(logarithm_of_negative)
        self.assertIn("objno 0 550", self.sol.read_text())
        self.assertEqual(self.sol.read_text().splitlines()[12], "NaN", "the dual is not known")
        (self.here / "m.row").write_text("balance\ncost\n")
        (self.here / "m.col").write_text("a\nb\nc\n")
        log = self.solve(logarithm_of_negative, "halt_on_ampl_error=yes", status=1)
        self.assertIn("Error evaluating objective cost: can't evaluate log(-2.02), where b = -2.02.", log)
        self.assertFalse(self.sol.exists())

    def test_scaling_factors_and_integers(self) -> None:
        factors = "S6 1 scaling_factor;0 10;S4 1 scaling_factor;1 4;S5 1 scaling_factor;0 0.5;"
        log = self.solve(model(segments=factors, integers=1), "nlp_scaling_method=user-scaling")
        self.assert_solved()
        self.assertIn("treated as continuous", log)
        scaled, unscaled = map(float, log.split("Objective...............:")[1].split()[:2])
        self.assertAlmostEqual(scaled, 10 * unscaled)

    def test_external_functions(self) -> None:
        text = model(segments="F0 0 1 square;", first="f0_1 v0")
        log = self.solve(text, AMPLFUNC=f"absent.so\n{FUNCTIONS}\n{FUNCTIONS}", SAY_FAREWELL="1")
        self.assert_solved()
        self.assertEqual(log.count("farewell"), 1)
        self.assertIn("function square not available", self.solve(text, status=1))
        self.assertIn("pressure(at least 3 real or symbolic", self.call("-i", FUNCTIONS, "-u"))

    def test_flags_name_other_files_and_wantsol_prints(self) -> None:
        (self.here / "m.nl").write_text(model())
        (self.here / "text").write_text("Bounds, x; arith 0\n3\n2 3 4\n-Infinity -3 -2\n-9 0 9\n")
        binary = struct.pack("<i9d", 3, 2, 3, 4, -1e20, -3, -2, -9, 0, 9)
        (self.here / "binary").write_bytes(b"Bounds, x; arith 1\n\0" + binary)
        for bounds in ["-btext", "-bbinary"]:
            log = self.call("-e", bounds, "-oanswer", "m", "outlev=0", "wantsol=15", "tol=?")
            self.assertRegex(log, r"^tol=1e-8\n\nvariable  value\n_svar\[1\]  2\.0000000")
            self.assertIn("_scon[1]    ", log)
            self.assertIn("objno 0 0", (self.here / "answer").read_text())

    def test_a_binary_model_gets_a_binary_answer(self) -> None:
        """Minimize 5 x subject to x >= 2."""
        header = b"b3 1 1 0\n1 0 1 0 0\n0 0\n0 0\n0 0 0\n0 0 1 1\n0 0 0 0 0\n0 1\n0 0\n0 0 0 0 0\n"
        body = struct.pack("<ciich2sdciciiid", b"O", 0, 0, b"s", 0, b"b2", 2, b"k", 0, b"G", 0, 1, 0, 5)
        (self.here / "m.nl").write_bytes(header + body)
        self.call("m", "-AMPL")
        rest, records = self.sol.read_bytes(), []
        while rest:
            (length,) = struct.unpack("i", rest[:4])
            self.assertEqual(rest[:4], rest[4 + length :][:4])
            records.append(rest[4:][:length])
            rest = rest[length + 8 :]
        options = b"Options" + struct.pack("8i", 3, 1, 1, 0, 0, 0, 1, 1)
        self.assertEqual([records[k] for k in [0, 2, 3, 4, 6]], [b"binary", b"", options, b"", bytes(8)])
        self.assertAlmostEqual(struct.unpack("d", records[5])[0], 2)
        self.assertIn(b"ipopt_zL_out", records[8])
        self.assertAlmostEqual(struct.unpack("d", records[8][-8:])[0], 5)

    def test_every_failure_has_a_message_and_a_status_even_without_a_log(self) -> None:
        cases = [
            (model(), "output_file=absent/log", 155, "absent/log"),
            (model(), "tol=-1", 1, "tol"),
            (model(), "option_file_name=.", 155, "cannot be read"),
            (model(), "checkpoint_resume=yes checkpoint_file=m.nl", 155, "m.nl"),
            (model(), os.fsdecode(b"option_file_name=caf\xe9"), 1, "not UTF-8"),
            (model().replace("b\n2 1", "b\n2 NaN"), "", 1, "NaN"),
        ]
        for text, options, status, cause in cases:
            with self.subTest(options):
                (self.here / "m.nl").write_text(text)
                self.assertIn(cause, self.call("-e", "m", "-AMPL", "print_level=0", options, status=status))
                self.assertFalse(self.sol.exists())

    def test_output_that_is_lost_is_a_failure_unless_there_is_a_file(self) -> None:
        (self.here / "m.nl").write_text(model())
        for arguments, status in [("--print-options", 1), ("m wantsol=2", 1), ("m wantsol=3", 0)]:
            log = run("sh", "-c", f'"$0" {arguments} >/dev/full', prefix() / "bin/ipopt", cwd=self.here, status=status)
            self.assertEqual("can't write the output" in log, status == 1)
        self.assert_solved()

    def signalled(self, signals: list[signal.Signals], *launcher: str, iterations: int = 10**8) -> str:
        """The objective falls without end along x0, in steps of one size. Returns the answer's code."""
        (self.here / "m.nl").write_text(model(first="o16 v0"))
        options = f"max_iter={iterations} max_wall_time=60 hessian_approximation=limited-memory"
        options += " diverging_iterates_tol=1e300 limited_memory_max_history=0 limited_memory_initialization=constant recovery=no"
        command = [*launcher, str(prefix() / "bin/ipopt"), "m", "-AMPL", options]
        with subprocess.Popen(command, cwd=self.here, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout and any(line.startswith("  20") for line in process.stdout)
            for number in signals:
                process.send_signal(number)
            process.stdout.read()
        self.assertEqual(process.returncode, 0)
        return self.sol.read_text().splitlines()[16]

    def test_ctrl_c_or_a_hang_up_ends_the_solve_with_an_answer(self) -> None:
        for signals in [[signal.SIGINT], [signal.SIGHUP], [signal.SIGHUP] * 50]:
            self.assertEqual(self.signalled(signals, "env", "--default-signal"), "objno 0 403")

    def test_under_nohup_the_solve_goes_on(self) -> None:
        """The log is longer than a pipe holds, so the signal comes before the end."""
        self.assertEqual(self.signalled([signal.SIGHUP], "nohup", iterations=2000), "objno 0 400")
