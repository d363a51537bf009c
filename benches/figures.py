"""The figures that a benchmark prints: a line for each solve, and a summary."""

from statistics import geometric_mean, mean

from solving import Result, Results

WORSE = 1e-4  # an objective this much above the rival's, relatively, counts as higher


def describe(result: Result) -> str:
    if result.status is None:
        return f"{result.outcome} {result.detail or f'after {result.seconds:.1f} s'}"
    unknowns = result.n + result.m
    line = (f"{result.outcome:<8} status {result.status:<2} {result.iterations:>4} it  f={result.objective:<15.9g} "
            f"error {result.error:.0e} {result.solver_seconds:9.3f} s {result.megabytes:7.1f} MB")
    if unknowns >= 1000:
        microseconds = 1e6 * result.solver_seconds / max(result.iterations, 1) / unknowns
        line += f"  per unknown {microseconds:.2f} us/it {2**20 * result.megabytes / unknowns:.0f} B"
    if result.krylov:
        line += f"  krylov mean {mean(result.krylov):.1f} late {max(result.krylov[-3:])} ({len(result.krylov)} steps)"
    return line


def best(rivals: list[Result]) -> Result:
    """The fastest that solved the problem, or else one that ran out of time, or else the first."""
    return min(rivals, key=lambda r: (not r.solved, r.outcome != "timeout", r.solver_seconds if r.solved else 0))


def speedup(ours: Result, theirs: Result) -> float | None:
    """Their time over ours, without callbacks. If they were stopped, a lower bound with callbacks."""
    if ours.solved and theirs.solved:
        return theirs.solver_seconds / ours.solver_seconds
    if ours.solved and theirs.outcome == "timeout" and theirs.seconds > ours.loading:
        return (theirs.seconds - ours.loading) / ours.seconds
    return None


def geomean(values: list[float]) -> float | None:
    return round(geometric_mean(values), 3) if values else None


def summary(results: Results) -> dict[str, float | None]:
    rows = [list(row.values()) for row in results.values()]
    outcomes = [row[0].outcome for row in rows]
    figures: dict[str, float | None] = {
        "problems": len(rows),
        "solved": outcomes.count("solved"),
        "false_claims": outcomes.count("false-claim"),
        "crashes": outcomes.count("crash"),
    }
    if krylov := [row[0].krylov for row in rows if row[0].krylov]:
        figures["worst_mean_krylov"] = round(max(mean(steps) for steps in krylov), 1)
        figures["worst_late_krylov"] = max(max(steps[-3:]) for steps in krylov)
    pairs = [(row[0], best(row[1:])) for row in rows if len(row) > 1]
    if not pairs:
        return figures
    both = [(ours, theirs) for ours, theirs in pairs if ours.solved and theirs.solved]
    ratios = [ratio for ours, theirs in pairs if (ratio := speedup(ours, theirs))]
    return figures | {
        "rival_solved": sum(theirs.solved for _, theirs in pairs),
        "lost": sum(theirs.solved and not ours.solved for ours, theirs in pairs),
        "higher_objective": sum(a.objective > b.objective + WORSE * max(abs(b.objective), 1e-2) for a, b in both),
        "iteration_ratio": geomean([(a.iterations + 1) / (b.iterations + 1) for a, b in both]),
        "speedup": geomean(ratios),
        "least_speedup": round(min(ratios), 3) if ratios else None,
        "lower_bounds": len(ratios) - len(both),
        "memory_saving": geomean([max(b.megabytes, 1) / max(a.megabytes, 1) for a, b in both]),
    }
