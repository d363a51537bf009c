"""Draws results that bench.py saved: time against size for one model, or a performance profile."""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from figures import best
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from solving import PEERS, Result, load

NAMES = {"ipopt": "Ipopt, MUMPS", "ipopt-tuned": "Ipopt, MUMPS with METIS and MKL", "ipopt-pardiso": "Ipopt, PARDISO"}
PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}")

# Solver's name -> problem -> result.
Series = dict[str, dict[str, Result]]


def read(paths: list[Path]) -> Series:
    """Several builds of Ipopt in one run become one series, since all but the fastest may have been cut short."""
    series: Series = {}
    for path in paths:
        for problem, row in load(path).items():
            if len(peers := [label for label in row if label in PEERS]) > 1:
                row[f"Ipopt, the fastest of {len(peers)} builds"] = best([row.pop(label) for label in peers])
            for label, result in row.items():
                series.setdefault(NAMES.get(label, label), {})[problem] = result
    return series


def draw_scaling(axes: Axes, series: Series, model: str | None) -> None:
    sizes = {name: r.n + r.m for results in series.values() for name, r in results.items() if r.n}
    models = {name.split(":")[0] for name in sizes}
    model = model or (min(models) if len(models) == 1 else None)
    if model not in models:
        sys.exit(f"choose one of {', '.join(sorted(models))} with --model")
    names = sorted((name for name in sizes if name.split(":")[0] == model), key=lambda name: sizes[name])
    for label, results in series.items():
        solved = [name for name in names if name in results and results[name].solved]
        stopped = [name for name in names if name in results and results[name].outcome == "timeout"]
        seconds = [results[name].solver_seconds for name in solved]
        (line,) = axes.loglog([sizes[name] for name in solved], seconds, "o-", label=label)
        if stopped:
            axes.loglog([sizes[n] for n in stopped], [results[n].seconds for n in stopped], "^", fillstyle="none",
                        color=line.get_color(), label="stopped unfinished")
    axes.set(title=model, xlabel="variables and constraints", ylabel="seconds, without callbacks")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.yaxis.set_major_formatter(PLAIN)
    axes.legend(loc="upper left")


def draw_profile(axes: Axes, series: Series) -> None:
    """Dolan and Moré (2002), over the problems that every solver tried."""
    problems = set.intersection(*(set(results) for results in series.values()))
    if not problems:
        sys.exit("no problem was tried by every solver")
    times = {label: {p: results[p].solver_seconds for p in problems if results[p].solved}
             for label, results in series.items()}
    ratios = {label: sorted(t / min(other[p] for other in times.values() if p in other) for p, t in own.items())
              for label, own in times.items()}
    end = 2 * max((ratio for own in ratios.values() for ratio in own), default=1)
    for label, own in ratios.items():
        shares = [100 * count / len(problems) for count in [*range(len(own) + 1), len(own)]]
        axes.step([1, *own, end], shares, where="post", label=f"{label}: {len(own)} solved")
    axes.set_xscale("log", base=2 if end < 100 else 10)
    axes.set(title=f"{len(problems)} problems", xlim=(1, end), ylim=(0, 101),
             xlabel="time, as a multiple of the fastest solver's", ylabel="% of problems solved within that time")
    axes.legend(loc="lower right")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["scaling", "profile"])
    parser.add_argument("results", nargs="+", type=Path, help="files from bench.py --save; a later one overrides")
    parser.add_argument("--output", required=True, type=Path, help="the picture to write")
    parser.add_argument("--model", help="scaling: which model, if the results have several")
    parser.add_argument("--title")
    args = parser.parse_args()
    figure, axes = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    if args.kind == "scaling":
        draw_scaling(axes, read(args.results), args.model)
    else:
        draw_profile(axes, read(args.results))
    axes.set_title(args.title or axes.get_title())
    axes.xaxis.set_major_formatter(PLAIN)
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(which="both", alpha=0.2)
    figure.savefig(args.output, dpi=120)


if __name__ == "__main__":
    main()
