"""What the tests share: the tarball of `make dist`, unpacked outside the project, and a way to run commands."""

import atexit
import functools
import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path
from subprocess import PIPE, STDOUT

PROJECT = Path(__file__).resolve().parents[2]
TESTS = PROJECT / "interfaces/tests"
WARNINGS = ["-Wall", "-Wextra", "-Werror"]


def scratch() -> Path:
    """A new empty directory, removed at the end."""
    directory = Path(tempfile.mkdtemp(prefix="inexip-test-"))
    atexit.register(shutil.rmtree, directory)
    return directory


def run(*command: str | Path, cwd: Path, status: int = 0, **variables: str | Path) -> str:
    """The output of a command that must end with `status`."""
    environment = {name: value for name, value in os.environ.items() if name != "LD_LIBRARY_PATH"}
    environment.update({name: str(value) for name, value in variables.items()})
    result = subprocess.run(
        command, cwd=cwd, env=environment, stdout=PIPE, stderr=STDOUT, text=True, timeout=300, check=False
    )
    assert result.returncode == status, f"{command} ended with {result.returncode}:\n{result.stdout}"
    return result.stdout


@functools.cache
def prefix() -> Path:
    directory = scratch()
    run("tar", "--strip-components=1", "-xf", Path(os.environ["INEXIP_TARBALL"]).resolve(), cwd=directory)
    return directory


def pkg_config(*arguments: str) -> list[str]:
    return shlex.split(run("pkg-config", *arguments, cwd=prefix(), PKG_CONFIG_PATH=prefix() / "lib/pkgconfig"))
