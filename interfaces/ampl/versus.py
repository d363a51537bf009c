"""Times two AMPL executables from file to answer, in turns: versus.py FIRST SECOND FILE.nl... [name=value...]"""

import os
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

# Each file is run until this many seconds are spent on it, and at most this often. The fastest run counts.
PATIENCE, MOST_RUNS = 2.0, 7


class Run(NamedTuple):
    seconds: float
    megabytes: float
    iterations: str
    objective: str


def run(executable: str, file: str, options: list[str]) -> Run:
    start = time.perf_counter()
    with subprocess.Popen([executable, file, *options], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        log = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - start
    found = [re.findall(pattern, log) or ["-"] for pattern in (r"Iterations\.+: (\d+)", r"Objective\.+: +\S+ +(\S+)")]
    return Run(seconds, usage.ru_maxrss / 1024, found[0][-1], found[1][-1])


def main(first: str, second: str, *arguments: str) -> None:
    options, ratios = [argument for argument in arguments if "=" in argument], []
    print(f"{'file':30} ratio" + f" | {'seconds':>8} {'MB':>6} {'iter':>5} {'objective':>23}" * 2)
    for file in (argument for argument in arguments if "=" not in argument):
        turns: list[list[Run]] = []
        while len(turns) < MOST_RUNS and sum(one.seconds for turn in turns for one in turn) < PATIENCE:
            turns.append([run(executable, file, options) for executable in (first, second)])
        best = [min(runs) for runs in zip(*turns, strict=True)]
        ratios.append(best[0].seconds / best[1].seconds)
        columns = "".join(
            f" | {one.seconds:8.4f} {one.megabytes:6.1f} {one.iterations:>5} {one.objective:>23}" for one in best
        )
        print(f"{Path(file).stem:30} {ratios[-1]:5.2f}{columns}", flush=True)
    print(f"The second is {statistics.geometric_mean(ratios):.2f} times as fast, and at least {min(ratios):.2f}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
