"""The C example's counts, over ranks and over sizes. `make check-petsc` runs this."""

import unittest

from launch import boundary, is_within_budget


def shown(ranks: int, options: str) -> dict[str, float]:
    found = boundary(ranks, options, seconds=900)
    print(f"{ranks} ranks, {options}:", *(f"{name} {found[name]:.12g}" for name in ("objective", "iterations", "inner_iterations", "reductions")), flush=True)
    return found


class Scaling(unittest.TestCase):
    def test_ranks(self) -> None:
        alone = shown(1, "-size 30 -tao_inexip_solver native")
        runs = [shown(ranks, "-size 30") for ranks in (1, 2, 4, 8)]
        for found in runs:
            self.assertAlmostEqual(found["objective"] / alone["objective"], 1, delta=1e-6)
            self.assertLessEqual(abs(found["iterations"] - alone["iterations"]), 2)
            self.assertLessEqual(found["inner_iterations"], 1.3 * min(run["inner_iterations"] for run in runs))
            self.assertTrue(is_within_budget(found))

    def test_sizes(self) -> None:
        small, large = (found["inner_iterations"] / found["iterations"] for found in (shown(2, f"-size {size}") for size in (30, 100)))
        self.assertLessEqual(large, 1.5 * small)


if __name__ == "__main__":
    unittest.main()
