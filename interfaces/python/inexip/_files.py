"""The files that the wheel carries. The command `inexip` starts here, so this imports little."""

import os
import sys

ROOT = os.path.dirname(os.path.abspath(__file__))
INCLUDE_DIRECTORY = os.path.join(ROOT, "include")
LIBRARY_DIRECTORY = os.path.join(ROOT, "lib")
EXECUTABLE = os.path.join(ROOT, "bin", "inexip.exe" if os.name == "nt" else "inexip")


def run_executable() -> None:
    """Becomes the executable that AMPL and Pyomo call."""
    command = [EXECUTABLE, *sys.argv[1:]]
    if os.name == "nt":  # There `exec` would not wait for it.
        import subprocess

        sys.exit(subprocess.call(command))
    os.execv(EXECUTABLE, command)
