"""Installing, uninstalling, and building programs against the result."""

import os
import re
import shutil
import unittest
from functools import partial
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


def tree(*arguments: str | Path, status: int = 0, **variables: str | Path) -> str:
    return run(PROJECT / "interfaces/install/tree.sh", *arguments, cwd=PROJECT, status=status, **variables)


def files(root: Path) -> list[str]:
    return sorted(str(path.relative_to(root)) for path in root.rglob("*") if path.is_symlink() or path.is_file())


def plant(root: Path, name: str, text: str = "another program's file") -> None:
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    (root / name).unlink(missing_ok=True)
    (root / name).write_text(text)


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

    def test_the_tarball_needs_no_glibc_newer_than_2_17(self) -> None:
        for name in ["lib/libinexip.so", "lib/libipopt.so", "bin/inexip"]:
            versions = re.findall(r"GLIBC_(\d+)\.(\d+)", run("readelf", "--version-info", name, cwd=prefix()))
            self.assertLessEqual(max((int(major), int(minor)) for major, minor in versions), (2, 17), name)

    def test_the_tarball_exports_what_cargos_library_does(self) -> None:
        def symbols(library: Path) -> set[str]:
            return set(re.findall(r" T (\w+)", run("nm", "-D", "--defined-only", library, cwd=PROJECT)))

        built = PROJECT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/libinexip.so"
        self.assertEqual(symbols(prefix() / "lib/libipopt.so"), symbols(built))

    def test_the_tarball_carries_the_notices_of_the_crates_in_its_binaries(self) -> None:
        notices = (prefix() / "share/inexip/THIRD-PARTY-NOTICES").read_text("utf-8")
        current = run("python3", "-B", "interfaces/install/notices.py", cwd=PROJECT, CARGO_TERM_QUIET="true")
        self.assertTrue(notices == current, "Cargo.lock has changed: run `make notices`.")
        # The places of panics name the crates' folders.
        binaries = b"".join((prefix() / name).read_bytes() for name in ["lib/libinexip.so", "bin/inexip"])
        crates = set(re.findall(rb"/registry/src/[^/]+/([\w-]+)-(\d+\.\d+\.\d+)/", binaries))
        self.assertGreater(len(crates), 5)
        for name, version in crates:
            self.assertIn(f"\n{name.decode()} {version.decode()} (", notices)

    def test_each_system_gets_its_own_names(self) -> None:
        expected = {
            "macos": "bin/inexip bin/ipopt lib/libinexip.0.1.0.dylib lib/libinexip.0.dylib lib/libinexip.a"
            " lib/libinexip.dylib lib/libipopt.3.dylib lib/libipopt.dylib",
            "windows": "bin/inexip.dll bin/inexip.exe bin/ipopt.exe bin/libipopt-3.dll lib/libinexip.a"
            " lib/libinexip.dll.a lib/libipopt.dll.a",
        }
        for system, names in expected.items():
            linked, root = scratch(), scratch()
            for name in names.split():
                plant(linked, name if "bin/inexip" in name and ".dll" not in name else f"lib/{Path(name).name}", "inexip")
            in_system = partial(tree, SYSTEM=system, OUT=linked, WITH_AMPL="yes")
            in_system("stage", "0.1.0", "3.14.19")
            for _ in range(2):
                in_system("install", root, "inexip", "ipopt")
            self.assertEqual([name for name in files(root) if re.fullmatch("(bin|lib)/[^/]+", name)], names.split())
            self.assertEqual(any(path.is_symlink() for path in root.rglob("*")), system == "macos")
            in_system("uninstall", root)
            self.assertEqual(files(root), [])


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

    def test_only_our_own_name_leaves_room_for_another_ipopt(self) -> None:
        """As in Julia, which loads the library that a preference names, and then one that needs Ipopt's classes."""
        here = scratch()
        (here / "other.c").write_text("int a_class;")
        (here / "client.c").write_text("extern int a_class; int *used = &a_class;")
        run("cc", "-shared", "-fPIC", "other.c", "-Wl,-soname,libipopt.so.3", "-o", "libipopt.so.3", cwd=here)
        run("cc", "-shared", "-fPIC", "client.c", "libipopt.so.3", f"-Wl,-rpath,{here}", "-o", "client.so", cwd=here)
        load = ["python3", "-c", "import ctypes, sys; ctypes.CDLL(sys.argv[1]).IpoptSolve; ctypes.CDLL('./client.so')"]
        run(*load, prefix() / "lib/libinexip.so", cwd=here)
        self.assertIn("a_class", run(*load, prefix() / "lib/libipopt.so", cwd=here, status=1))

    def test_the_tarball_catches_exceptions_of_the_hosts_runtime(self) -> None:
        here, source = scratch(), PROJECT / "tests/interface/c/exceptions.cpp"
        run("c++", "-std=c++17", source, *pkg_config("--cflags", "--libs", "inexip"), cwd=here)
        run(here / "a.out", cwd=here)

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
