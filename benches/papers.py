"""Prints our counts beside those of the papers. Usage: papers.py LIBRARY [FOLDER_OF_LUKVLI_NL_FILES]"""

import sys
from pathlib import Path

from solving import Result, make_solver, solve

LIMIT = 600

# Bonettini and Ruggiero, tables 7 and 9: outer and inner iterations. Their problem is the one with our dimensions.
ELLIPTIC = {
    ("boundary2d:99", "TPB5-99"): {"hestenes": (28, 28), "pcg1": (31, 31), "pcg2": (28, 34)},
    ("boundary2d:199", "TPB5-199"): {"hestenes": (33, 33), "pcg1": (37, 37), "pcg2": (32, 42)},
    ("distributed2d:99", "TPD1-99"): {"hestenes": (23, 23), "pcg1": (26, 25), "pcg2": (24, 23)},
}
# Lukšan and Vlček, table 7 with strategy 2: iterations, CG iterations and failures, over 17 of the 18 problems.
LUKVLI = {"luksan-vlcek": (476, 5654, 1), "byrd-omojokun": (904, 10521, 1)}


def run(library: str, preset: str, problem: str) -> Result:
    return solve(make_solver(preset, library, [f"preset={preset}"], 2), [problem], LIMIT)


def main() -> None:
    library, *folder = sys.argv[1:]
    print(f"{'problem':<30}{'preset':<16}{'outer (inner)':<16}the paper's")
    for (problem, their_name), presets in ELLIPTIC.items():
        for preset, (outer, inner) in presets.items():
            result = run(library, preset, problem)
            ours = f"{result.iterations} ({result.krylov_total})" if result.solved else result.outcome
            print(f"{f'{problem} = {their_name}':<30}{preset:<16}{ours:<16}{outer} ({inner})", flush=True)
    files = sorted(Path(folder[0]).glob("LUKVLI*.nl")) if folder else []
    if not files:
        print("For Lukšan and Vlček's counts, set LUKVLI to a folder with LUKVLI1.nl to LUKVLI18.nl.")
        return
    for preset, (outer, inner, failures) in LUKVLI.items():
        solved = [result for file in files if (result := run(library, preset, str(file))).solved]
        best = sorted(solved, key=lambda result: result.iterations)[:17]
        ours = f"{sum(result.iterations for result in best)} ({sum(result.krylov_total for result in best)})"
        print(f"{f'LUKVLI, best {len(best)} of {len(solved)} solved':<30}{preset:<16}{ours:<16}{outer} ({inner}), {failures} of 17 failed")


if __name__ == "__main__":
    main()
