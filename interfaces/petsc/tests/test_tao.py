"""The TAO solver, from C and from petsc4py. `make test-petsc` builds and installs what this needs."""

import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

from launch import BUILD, ROOT, boundary, figures, is_within_budget, output

PREFIX = BUILD / "petsc" / "prefix"
APPEND: list[str | Path] = ["-dll_append", PREFIX / "lib" / "libinexip_tao.so"]
NATIVE = "-tao_inexip_solver native"
# TAO's reasons.
GATOL, GRTOL, GTTOL, MINF, USER = 3, 4, 5, 7, 8
MAXITS, NAN, MAXFCN, LS_FAILURE, FAILED = -2, -4, -5, -6, -8


def texts(ranks: int, cases: list[str]) -> list[str]:
    """What each case prints. All ranks must end each with the same reason and the same error code."""
    found = output(ranks, BUILD / "tao_cases", *cases).split("\n--\n")[:-1]
    assert len(found) == len(cases) and all("alike 1" in text for text in found), found
    return [text + "\n" for text in found]


def results(ranks: int, cases: list[str]) -> list[dict[str, float]]:
    return [figures(text) for text in texts(ranks, cases)]


def tutorial(name: str, package: str) -> Path:
    """Builds one of PETSc's installed programs, with the flags of a pkg-config package."""
    source, program = Path(os.environ["PETSC_EXAMPLES"]) / "src" / "tao" / name, BUILD / "petsc" / "tutorial"
    environment = os.environ | {"PKG_CONFIG_PATH": f"{PREFIX}/lib/pkgconfig:{os.environ.get('PKG_CONFIG_PATH', '')}"}
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", package], env=environment, text=True)
    subprocess.run(["mpicc", "-Wno-deprecated-declarations", source, *flags.split(), "-lm", "-o", program], check=True)
    return program


class Solutions(unittest.TestCase):
    def check(self, ranks: int, problem: str, ways: dict[str, str]) -> None:
        """Each way reaches the optimum of the one-process solver, and -tao_view says what it should of it."""
        [expected] = results(1, [f"{problem} {NATIVE}"])
        for (way, sign), text in zip(ways.items(), texts(ranks, [f"{problem} {way} -tao_view" for way in ways]), strict=True):
            with self.subTest(problem=problem, way=way):
                found = figures(text)
                self.assertEqual(found["reason"], GATOL)
                self.assertLess(found["error"], 1e-8)
                self.assertAlmostEqual(found["objective"] / expected["objective"], 1, delta=1e-7)
                self.assertRegex(text, sign)

    def test_every_way_to_give_the_problem(self) -> None:
        state, whole = "steps: the state solver", "steps: the whole Newton matrix"
        self.check(3, "", {
            "": f"(?s){whole}.*mumps",
            "-idle": whole,
            "-repeat": whole,
            "-no_hessian": f"{whole}, without the Hessian",
            "-no_hessian -name_states": f"{state}, without the Hessian",
            "-name_states": f"(?s){state}.*BoomerAMG",
            "-name_states -idle": state,
            "-name_states -twice": state,
            "-name_states -tao_inexip_solver newton": whole,
            "-tao_inexip_hessian_approximation finite-difference-products": "without the Hessian",
            "-name_states -own_multigrid": f"(?s){state}.*type: gamg.*has attached near null space",
            "-last_rank_names_states": state,
            "-tao_inexip_solver state -idle": state,
            "-shells -name_states": f"(?s){state}.*type: composite",
            "-shells -stand_ins -name_states": f"(?s){state}.*BoomerAMG",
            "-shells -stand_ins": whole,
        })
        self.check(2, "-side 4", {"-shells": "steps: no preconditioner"})

    def test_an_active_nonlinear_inequality(self) -> None:
        self.check(2, "-budget 20", {"": "whole", "-offset 5": "whole", "-name_states": "state solver", "-shells -name_states": "state solver"})

    def test_differences_of_the_objective_do_not_pass_for_the_lagrangians_hessian(self) -> None:
        problem, sign = "-side 5 -budget 5", "with differences of the Lagrangian's gradient"
        ways = [f"{given} -tao_{kind}_hessian" for kind in ("fd", "mf") for given in ("", "-no_hessian")]
        self.check(2, problem, dict.fromkeys(ways, sign))
        exact, *differenced = results(1, [f"{problem} {way}" for way in ["", *ways, f"{ways[0]} {NATIVE}"]])
        for found in differenced:
            self.assertEqual(found["reason"], GATOL)
            self.assertLessEqual(found["iterations"], exact["iterations"] + 5)

    def test_the_solvers_of_an_unsymmetric_equation(self) -> None:
        ways = {f"-tao_inexip_state_pc_type {name}": f"type: {name}" for name in ("gamg", "hypre", "bjacobi")}
        ways["-tao_inexip_state_pc_type lu -tao_inexip_state_pc_factor_mat_solver_type mumps"] = "mumps"
        ways["-tao_inexip_state_pc_type fieldsplit -tao_inexip_state_pc_fieldsplit_block_size 2"] = "FieldSplit with"
        self.check(2, "-wind 30 -name_states", ways)

    def test_a_state_solver_that_stalls_gives_way(self) -> None:
        useless = "-tao_inexip_state_pc_type none -tao_inexip_state_ksp_type preonly -tao_inexip_pardiso_max_iter 100"
        self.check(2, "-side 40 -name_states", {useless: "steps: the whole Newton matrix"})

    def test_a_wave_equation_is_factorized(self) -> None:
        self.check(2, "-absorption -150 -name_states", {"": r"(?s)state solver.*PC Object: \(tao_inexip_state_\) 2 MPI processes\s+type: lu"})


class Endings(unittest.TestCase):
    def test_a_routine_that_fails_on_one_rank_ends_all(self) -> None:
        routines = ["objective", "gradient", "equalities", "jacobian", "hessian", "monitor", "update"]
        routines += [f"{product} -shells" for product in ("product", "jacobian_product", "transpose")]
        ways = ["-name_states -first_fault 3", "-name_states -budget 20 -first_fault 8", "-idle"]
        for found in results(3, [f"-faulty {routine} {way}" for routine in routines for way in ways]):
            self.assertEqual((found["reason"], found["code"]), (FAILED, 0))

    def test_reasons(self) -> None:
        expected = {
            "-faulty stop -first_fault 3": USER,
            "-faulty objective -not_finite -first_fault 3": NAN,
            "-faulty objective -not_finite -first_fault 3 -faults 1": GATOL,
            "-tao_max_it 2": MAXITS,
            "-tao_inexip_max_iter 2": MAXITS,
            "-tao_max_funcs 5": MAXFCN,
            "-tao_gatol 0 -tao_grtol 1e-6": GRTOL,
            "-tao_gatol 0 -tao_grtol 0 -tao_gttol 1e-7": GTTOL,
            "-tao_fmin 0.05 -tao_catol 1e-3": MINF,
            "-tao_inexip_tol 1e-5": USER,
        }
        self.assertEqual([found["reason"] for found in results(2, list(expected))], list(expected.values()))

    def test_what_is_not_known_is_nan(self) -> None:
        for text in texts(2, ["-faulty objective -not_finite", "-faulty gradient"]):
            self.assertRegex(text, r"(?i)objective -?nan\.?  residual -?nan")

    def test_the_tolerances_act(self) -> None:
        loose, tight = results(2, [f"-tao_gatol {tolerance} -tao_catol {tolerance} -tao_grtol 0" for tolerance in (1e-3, 1e-11)])
        self.assertLess(tight["error"], 1e-11)
        self.assertTrue(1e-8 < loose["error"] < 1e-3)

    def test_monitors_see_every_iterate(self) -> None:
        [text] = texts(2, ["-tao_monitor"])
        self.assertEqual(len(re.findall(r"\d+ TAO,", text)), figures(text)["iterations"] + 1)

    def test_bad_input_is_an_error_on_all_ranks(self) -> None:
        cases = ["-crossed", "-tao_inexip_tol -1", "-name_states -state_stride 0", "-name_states -state_stride 3", "-name_states -repeat",
                 "-shells -tao_inexip_solver state", "-shells -tao_inexip_solver newton", "-tao_inexip_preset mma", NATIVE]
        for case, found in zip(cases, results(2, cases), strict=True):
            self.assertTrue(found["code"] > 0 and found["reason"] <= 0, case)

    def test_recovery_confirms_an_infeasible_problem(self) -> None:
        [text] = texts(2, ["-side 4 -budget -1 -tao_view"])
        self.assertIn("locally infeasible", text)
        self.assertEqual(figures(text)["reason"], LS_FAILURE)
        self.assertGreaterEqual(figures(text)["recoveries"], 1)

    def test_a_checkpoint_resumes_a_solve(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            kept = f"-name_states -tao_inexip_checkpoint_file {folder}/state -tao_inexip_checkpoint_interval 3"
            straight = figures(texts(2, ["-name_states", f"{kept} -faulty hessian -first_fault 8"])[0])
            [text] = texts(2, [f"{kept} -tao_inexip_checkpoint_resume yes -tao_monitor"])
        self.assertEqual(re.findall(r"(\d+) TAO,", text)[0], "6")
        self.assertEqual([figures(text)[name] for name in ("reason", "iterations")], [GATOL, straight["iterations"]])
        self.assertAlmostEqual(figures(text)["objective"] / straight["objective"], 1, delta=1e-9)


class Examples(unittest.TestCase):
    def test_boundary_control_finds_its_states_on_any_ranks(self) -> None:
        alone = boundary(1, f"-size 16 {NATIVE}")
        runs = [boundary(ranks, "-size 16") for ranks in (1, 2, 4)]
        for found in runs:
            self.assertAlmostEqual(found["objective"] / alone["objective"], 1, delta=1e-6)
            self.assertLessEqual(abs(found["iterations"] - alone["iterations"]), 2)
            self.assertLessEqual(found["inner_iterations"], 1.3 * runs[0]["inner_iterations"])
            self.assertEqual(found["state_set_ups"], 1)
            self.assertTrue(is_within_budget(found), found)
        self.assertEqual(boundary(2, "-size 16 -name_states")["objective"], runs[1]["objective"])

    def test_bounds_on_the_states_take_no_more_steps_than_in_one_process(self) -> None:
        alone, shared = boundary(1, f"-size 16 -state_max 3.65 {NATIVE}"), boundary(2, "-size 16 -state_max 3.65")
        self.assertAlmostEqual(shared["objective"] / alone["objective"], 1, delta=1e-6)
        self.assertLessEqual(shared["iterations"], alone["iterations"] + 2)

    def test_python(self) -> None:
        python: list[str | Path] = [os.environ["PETSC_PYTHON"], "-B"]
        program = [*python, ROOT / "mpi-examples" / "tao_heating.py", *APPEND, "-size", "16"]
        alone, shared = figures(output(1, *program, *NATIVE.split())), figures(output(2, *program))
        self.assertAlmostEqual(shared["objective"], alone["objective"], delta=1e-8)
        self.assertEqual(output(2, *python, Path(__file__).with_name("raising.py"), *APPEND), "Error -8\nZeroDivisionError -8\n")

    def test_a_tutorial_with_bounds_alone_ends_where_tron_does(self) -> None:
        program = tutorial("bound/tutorials/jbearing2.c", "PETSc")
        ways = ["tron", "inexip", "inexip -tao_inexip_hessian_approximation limited-memory"]
        views = [output(2, program, *APPEND, "-mx", "8", "-my", "8", "-tao_view", "-tao_type", *way.split()) for way in ways]
        self.assertTrue(all("Solution converged" in view for view in views))
        self.assertEqual(len({re.findall(r"Objective value=(\S+)", view)[0] for view in views}), 1)

    def test_the_constrained_tutorial_linked_and_appended(self) -> None:
        for package, naming in [("inexip-tao", []), ("PETSc", APPEND)]:
            program = tutorial("constrained/tutorials/ex1.c", package)
            for ranks, extra, answer in [(1, [], [1.0, 1.0]), (2, [], [1.0, 1.0]), (2, ["-no_eq"], [3**0.5, 2.0])]:
                text = output(ranks, program, *naming, "-tao_type", "inexip", "-tao_converged_reason", *extra)
                self.assertIn("CONVERGED_GATOL", text)
                for value, expected in zip(re.findall(r"(?m)^[\d.]+$", text), answer, strict=True):
                    self.assertAlmostEqual(float(value), expected, delta=1e-4)

    def test_the_library_itself_links_neither_mpi_nor_petsc(self) -> None:
        needed = subprocess.check_output(["ldd", PREFIX / "lib" / "libinexip.so"], text=True)
        self.assertNotRegex(needed, "libmpi|libpetsc")


if __name__ == "__main__":
    unittest.main()
