"""Runs inexip on generated problems and .nl files: alone, beside Ipopt, or beside itself. See benches/README.md."""

import argparse
import json
import subprocess
import sys
import tomllib
from pathlib import Path

from figures import best, describe, speedup, summary
from solving import HERE, PEERS, Result, Results, Solver, invocation, make_solver, save, solve

SUITES = tomllib.loads((HERE / "suites.toml").read_text())


def nl_files(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(path.glob("*.nl"))
    return [path] if path.suffix == ".nl" and path.exists() else []


def select(names: list[str], options: list[str]) -> dict[str, list[str]]:
    """Each problem's name, and the driver's arguments for it."""
    chosen: dict[str, list[str]] = {}
    for name in names:
        if name in SUITES:
            chosen |= {p: [p, *SUITES[name]["options"].split(), *options] for p in SUITES[name]["problems"].split()}
        elif files := nl_files(Path(name)):
            chosen |= {f"{file.resolve().parent.name}/{file.stem}": [str(file), *options] for file in files}
        elif ":" in name:
            chosen[name] = [name, *options]
        else:
            sys.exit(f"{name} is no suite ({', '.join(SUITES)}), model:size, .nl file or folder of .nl files")
    return chosen


def rivals(args: argparse.Namespace) -> list[Solver]:
    if args.command == "versus":
        return [make_solver(peer, peer, [], args.threads) for peer in args.peer or PEERS]
    if args.command == "compare":
        label = " ".join(args.against + ([f"threads={args.against_threads}"] if args.against_threads else []))
        if not label:
            sys.exit("compare needs --against or --against-threads")
        return [make_solver(label, args.library, args.option + args.against, args.against_threads or args.threads)]
    return []


def race(ours: Solver, others: list[Solver], problem: list[str], args: argparse.Namespace) -> dict[str, Result]:
    """Solves one problem with each solver in turn. A rival is stopped once it cannot be the fastest rival."""
    first = solve(ours, problem, args.limit)
    row = {ours.label: first}
    limit = min(args.limit, args.cap * first.seconds + first.loading + 1) if args.cap and first.solved else args.limit
    for other in others:
        result = row[other.label] = solve(other, problem, limit)
        if result.solved:
            limit = min(limit, 1.2 * result.seconds + result.loading + 1)
    return row


def report(name: str, row: dict[str, Result]) -> None:
    ours, *others = row.values()
    ratio = speedup(ours, best(others)) if others else None
    verdict = f"  {'' if best(others).solved else 'more than '}{ratio:.2f}x as fast" if ratio else ""
    print(f"{name}{f'  n={ours.n} m={ours.m}' if ours.n else ''}{verdict}")
    for label, result in row.items():
        print(f"  {label:<{max(map(len, row))}}  {describe(result)}", flush=True)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("command", choices=["run", "versus", "compare", "log"])
    add("problems", nargs="+", help=f"suites ({', '.join(SUITES)}), model:size[:shuffled], .nl files, or their folders")
    add("--library", default=str(HERE.parent / "target/release/libinexip.so"), help=f"a path, or one of {PEERS}")
    add("-o", "--option", action="append", default=[], help="name=value for the library")
    add("--both", action="append", default=[], help="name=value for every solver")
    add("--peer", action="append", help="versus: only this build of Ipopt, or this other library")
    add("--against", action="append", default=[], help="compare: name=value that the second solve adds")
    add("--against-threads", type=int, help="compare: the second solve's threads")
    add("--threads", type=int, default=2, help="threads for one solve (2)")
    add("--limit", type=float, default=60, help="seconds for one solve (60)")
    add("--cap", type=float, help="stop a rival after this many times our time")
    add("--save", type=Path, help="write every result to this JSON file, for plot.py")
    add("--strict", action="store_true", help="exit with 1 unless every solver solves every problem")
    return parser.parse_intermixed_args()


def main() -> None:
    args = arguments()
    problems = select(args.problems, args.both)
    ours = make_solver(args.library if args.library in PEERS else "inexip", args.library, args.option, args.threads)
    if args.command == "log":
        command, environment = invocation(ours, next(iter(problems.values())), quiet=False)
        sys.exit(subprocess.run(command, env=environment, check=False).returncode)
    others = rivals(args)
    results: Results = {}
    for name, problem in problems.items():
        results[name] = race(ours, others, problem, args)
        report(name, results[name])
        if args.save:
            save(args.save, results)
    print(json.dumps(summary(results)))
    sys.exit(args.strict and not all(result.solved for row in results.values() for result in row.values()))


if __name__ == "__main__":
    main()
