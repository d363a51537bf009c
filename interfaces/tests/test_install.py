"""Installing, uninstalling, and building programs against the result."""

import re
import shutil
import unittest
from pathlib import Path

from support import PROJECT, TESTS, WARNINGS, pkg_config, prefix, run, scratch

CMAKE_PROJECT = """
cmake_minimum_required(VERSION 3.16)
project(radiation C)
find_package(inexip 0.1 REQUIRED)
add_executable(shared radiation.c)
target_link_libraries(shared inexip::inexip)
add_executable(static radiation.c)
target_link_libraries(static inexip::static)
"""


def tree(*arguments: str | Path, status: int = 0) -> str:
    return run(PROJECT / "interfaces/install/tree.sh", *arguments, cwd=PROJECT, status=status)


def files(root: Path) -> list[str]:
    return sorted(str(path.relative_to(root)) for path in root.rglob("*") if path.is_symlink() or path.is_file())


def plant(root: Path, name: str) -> None:
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).unlink(missing_ok=True)
    (root / name).write_text("another program's file")


class Install(unittest.TestCase):
    def test_make_honours_destdir_and_uninstalls(self) -> None:
        root = scratch() / "with space"
        plant(root, "opt/x/include/coin/CbcModel.hpp")
        for target in ["install", "install-ipopt", "install-ipopt"]:
            run("make", "-o", "stage", target, f"DESTDIR={root}", "PREFIX=/opt/x", cwd=PROJECT)
            self.assertEqual((root / "opt/x/lib/libipopt.so.3").exists(), target == "install-ipopt")
        self.assertIn("Ipopt 3.14", run(root / "opt/x/bin/ipopt", "--version", cwd=root))
        run("make", "uninstall", f"DESTDIR={root}", "PREFIX=/opt/x", cwd=PROJECT)
        self.assertEqual(files(root), ["opt/x/include/coin/CbcModel.hpp"])

    def test_a_real_ipopt_is_never_overwritten(self) -> None:
        for name in ["lib/libipopt.so.3.14.19", "lib64/libipopt.so", "bin/ipopt", "include/coin-or/IpTNLP.hpp"]:
            root = scratch()
            plant(root, name)
            self.assertIn("belongs to another Ipopt", tree("install", root, "inexip", "ipopt", status=1))
            self.assertEqual(files(root), [name])

    def test_a_real_ipopt_is_never_removed(self) -> None:
        root = scratch()
        tree("install", root, "inexip", "ipopt")
        plant(root, "lib/libipopt.so")
        tree("uninstall", root)
        self.assertEqual(files(root), ["lib/libipopt.so"])

    def test_the_libraries_have_sonames_and_do_not_need_ampl(self) -> None:
        for name, soname in [("libinexip.so", r"libinexip\.so\.\d+"), ("libipopt.so", r"libipopt\.so\.3")]:
            dynamic = run("readelf", "-d", name, cwd=prefix() / "lib")
            self.assertRegex(dynamic, rf"SONAME.*\[{soname}\]")
            self.assertNotIn("ampl", dynamic)


class Programs(unittest.TestCase):
    def test_radiation_builds_with_pkg_config_and_with_cmake(self) -> None:
        here = scratch()
        shutil.copytree(PROJECT / "c-examples", here, dirs_exist_ok=True)
        for module in ["inexip", "ipopt"]:
            run("cc", "radiation.c", *pkg_config("--cflags", "--libs", module), "-o", module, cwd=here)
        (here / "CMakeLists.txt").write_text(CMAKE_PROJECT)
        run("cmake", f"-DCMAKE_PREFIX_PATH={prefix()}", ".", cwd=here)
        run("cmake", "--build", ".", cwd=here)
        logs = [run(here / name, "4", "print_level=0", cwd=here) for name in ["inexip", "ipopt", "shared", "static"]]
        answers = {log.split("seconds")[0] for log in logs}
        self.assertEqual(len(answers), 1, answers)
        self.assertIn("status 0", answers.pop())

    def test_a_linked_program_switches_by_the_library_path(self) -> None:
        here, source = scratch(), PROJECT / "fortran-examples/hs071.f"
        routines = {name.lower() for name in re.findall(r"\bIP[A-Z]+\b(?= *\()", source.read_text())}
        (here / "other.c").write_text("".join(f"void {name}_(void) {{ __builtin_exit(7); }}\n" for name in routines))
        for soname in ["libipopt.so.1", "libipopt.so.3"]:
            run("cc", "-shared", "-fPIC", "other.c", f"-Wl,-soname,{soname}", "-o", soname, cwd=here)
            run("gfortran", source, *pkg_config("--cflags", "ipopt"), soname, f"-Wl,-rpath,{here}", cwd=here)
            run(here / "a.out", cwd=here, status=7)
            self.assertIn("f = 17.014017", run(here / "a.out", cwd=here, LD_LIBRARY_PATH=prefix() / "lib"))

    def test_the_cpp_classes(self) -> None:
        here = scratch()
        flags = [*WARNINGS, "-Wpedantic", *pkg_config("--cflags", "--libs", "ipopt")]
        # Two translation units show that the headers define nothing twice; the second mixes C and C++.
        headers = sorted(path.name for path in (prefix() / "include/coin").glob("*.hpp"))
        includes = "".join(f"#include <coin/{name}>\n" for name in ["IpStdCInterface.h", *headers])
        (here / "all.cpp").write_text(includes + "using namespace Ipopt;\nIndex i = Solve_Succeeded;\n")
        run("c++", "-std=c++11", "-g", TESTS / "classes.cpp", "all.cpp", *flags, cwd=here)
        # Leaks and stray accesses, which are what an exception could cause.
        valgrind = ["valgrind", "-q", "--leak-check=full", "--undef-value-errors=no", "--error-exitcode=9"]
        self.assertEqual(run(*valgrind, here / "a.out", cwd=here), "passed\n")
        run("c++", "-std=c++20", "-O2", PROJECT / "interfaces/cpp/example/hs071.cpp", *flags, cwd=here)
        log = run(here / "a.out", cwd=here)
        self.assertEqual(log.count("EXIT: Optimal Solution Found."), 1)
        self.assertIn("f = 17.014017", log)
