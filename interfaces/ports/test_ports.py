"""Builds programs against the installations of `make test-ports`, and runs them under qemu-user and under Wine."""

import os
import re
import shutil
import subprocess
import unittest
from dataclasses import dataclass
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
PORTS = PROJECT / "build/ports"
CASES = PROJECT / "tests/interface/c"
WARNINGS = ["-Wall", "-Wextra", "-Werror"]
BOTH_WAYS = ["inexact_algorithm=no", "inexact_algorithm=yes"]
SIZES = {"radiation": 6, "server_room": 10, "hyperthermia": 8, "groundwater": 5}
EXAMPLES = [
    *([name, str(size), way, "threads=2"] for name, size in SIZES.items() for way in BOTH_WAYS),
    ["matrix_free", "8"],
    ["topology", "4"],
    ["hs071"],
]
# Minimize x^2 subject to x >= 1.
MODEL = "g3 1 1 0\n 1 0 1 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 0 1\n 0 0 0 0 0\n 0 1\n 0 0\n 0 0 0 0 0\n"
MODEL += "O0 0\no5\nv0\nn2\nb\n2 1\nk0\nG0 1\n0 0\n"


def output(*command: str | Path, cwd: Path) -> str:
    variables = os.environ | {"WINEPREFIX": str(PORTS / "wine"), "WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree,mshtml="}
    done = subprocess.run(command, cwd=cwd, env=variables, capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, f"{command} ended with {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stdout


def objective(log: str) -> float:
    return float(re.findall(r"^Objective\.+: +\S+ +(\S+)", log, re.MULTILINE)[-1])


@dataclass
class Port:
    target: str
    tools: str
    launcher: list[str]
    suffix: str
    case_files: list[str]

    def __post_init__(self) -> None:
        self.prefix, self.work = PORTS / self.target / "prefix", PORTS / self.target / "work"
        shutil.rmtree(self.work, ignore_errors=True)
        shutil.copytree(self.prefix, self.work, symlinks=True)
        self.bin = self.work / "bin"
        if self.suffix:
            stand_in = Path(__file__).with_name("process_prng.c")
            output(f"{self.tools}-gcc", *WARNINGS, "-shared", stand_in, "-o", "bcryptprimitives.dll", cwd=self.bin)

    def build(self, name: str, *sources: Path, library: str = "inexip") -> str:
        compiler = f"{self.tools}-{'g++' if sources[0].suffix == '.cpp' else 'gcc'}"
        runtime = ["-static-libgcc", "-static-libstdc++"] if self.suffix else ["-pthread", "-Wl,-rpath,$ORIGIN/../lib"]
        flags = ["-O1", *WARNINGS, "-I../include/coin-or", "-L../lib", f"-l{library}", "-lm", *runtime]
        output(compiler, *sources, *flags, "-o", name + self.suffix, cwd=self.bin)
        return name

    def run(self, name: str, *arguments: str) -> str:
        return output(*self.launcher, f"./{name}{self.suffix}", *arguments, cwd=self.bin)


class Ports(unittest.TestCase):
    ports: list[Port]

    @classmethod
    def setUpClass(cls) -> None:
        qemu, everywhere = ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"], ["solving", "faults", "jumps", "arithmetic"]
        cls.ports = [
            Port("aarch64-unknown-linux-gnu", "aarch64-linux-gnu", qemu, "", [*everywhere, "ranks"]),
            Port("x86_64-pc-windows-gnu", "x86_64-w64-mingw32", ["wine"], ".exe", everywhere),
        ]

    def test_the_examples_find_the_same_objectives(self) -> None:
        for port in self.ports:
            for name in sorted({example[0] for example in EXAMPLES}):
                port.build(name, PROJECT / f"c-examples/{name}.c", library="ipopt" if name == "hs071" else "inexip")
            for name, *arguments in EXAMPLES:
                with self.subTest(target=port.target, example=name, arguments=arguments):
                    native = objective(output(PROJECT / "build" / name, *arguments, cwd=port.bin))
                    difference = abs(objective(port.run(name, *arguments)) - native)
                    print(port.target, name, *arguments, f"differs by {difference:.1e}")
                    self.assertLess(difference, 1e-8 * min(1, abs(native)))

    def test_the_executable_writes_a_solution(self) -> None:
        for port in self.ports:
            with self.subTest(target=port.target):
                (port.bin / "model.nl").write_text(MODEL)
                self.assertAlmostEqual(objective(port.run("ipopt", "model", "-AMPL")), 1, delta=1e-7)
                self.assertIn("Optimal Solution Found", (port.bin / "model.sol").read_text())

    def test_a_checkpoint_of_this_machine_is_resumed(self) -> None:
        for port in self.ports:
            with self.subTest(target=port.target):
                options = ["6", "inexact_algorithm=no", "checkpoint_file=state", "checkpoint_interval=5"]
                native = objective(output(PROJECT / "build/radiation", *options, cwd=port.bin))
                port.build("radiation", PROJECT / "c-examples/radiation.c")
                log = port.run("radiation", *options[:3], "checkpoint_interval=1", "checkpoint_resume=yes")
                self.assertIn("Going on from the checkpoint", log)
                self.assertAlmostEqual(objective(log), native, delta=1e-8)

    def test_the_cases_of_the_interface(self) -> None:
        for port in self.ports:
            port.build("cases", *(CASES / f"{name}.c" for name in ["main", "hs071", "poisson", *port.case_files]))
            for case in "".join(port.run("cases", "list", f"{name}.c") for name in port.case_files).split():
                with self.subTest(target=port.target, case=case):
                    self.assertEqual(port.run("cases", "case", case), "")

    def test_exceptions_and_the_cpp_classes(self) -> None:
        for port in self.ports:
            with self.subTest(target=port.target):
                self.assertEqual(port.run(port.build("exceptions", CASES / "exceptions.cpp")), "")
                self.assertEqual(port.run(port.build("classes", PROJECT / "interfaces/tests/classes.cpp")), "passed\n")
