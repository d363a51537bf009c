"""`python -m inexip`: the flags for C and Fortran programs, and the name `ipopt` for the executable."""

import argparse
import shlex
import sys
import sysconfig
from pathlib import Path

from ._files import EXECUTABLE, INCLUDE_DIRECTORY, LIBRARY_DIRECTORY

FLAGS = {
    "cflags": [f"-I{INCLUDE_DIRECTORY}"],
    "libs": [f"-L{LIBRARY_DIRECTORY}", f"-Wl,-rpath,{LIBRARY_DIRECTORY}", "-linexip", "-lm"],
}
PATHS = {"includedir": INCLUDE_DIRECTORY, "libdir": LIBRARY_DIRECTORY, "executable": EXECUTABLE}


def _print_config(chosen: list[str]) -> None:
    flags = [flag for name in chosen or FLAGS for flag in FLAGS.get(name, [])]
    lines = [shlex.join(flags)] if flags else []
    print(*lines, *(PATHS[name] for name in chosen if name in PATHS), sep="\n")


def _link_ipopt(directory: Path, remove: bool) -> None:
    link = directory / Path(EXECUTABLE).with_stem("ipopt").name
    is_ours = link.is_symlink() and link.readlink().parts[-3:] == Path(EXECUTABLE).parts[-3:]
    if not is_ours and (link.exists() or link.is_symlink()):
        sys.exit(f"{link} is another Ipopt's, and was left alone.")
    link.unlink(missing_ok=True)
    if not remove:
        link.symlink_to(EXECUTABLE)
    print(f"{link} is gone." if remove else f"{link} now runs inexip.")


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m inexip")
    commands = parser.add_subparsers(dest="command", required=True)
    config = commands.add_parser("config", help="print the flags that compile and link a program, or a path")
    for name in [*FLAGS, *PATHS]:
        config.add_argument(f"--{name}", dest="chosen", action="append_const", const=name)
    link = commands.add_parser("link-ipopt", help="make the command `ipopt` run inexip")
    link.add_argument("directory", nargs="?", type=Path, default=sysconfig.get_path("scripts"))
    link.add_argument("--remove", action="store_true", help="undo it")
    arguments = parser.parse_args()
    if arguments.command == "config":
        _print_config(arguments.chosen or [])
        return
    try:
        _link_ipopt(arguments.directory, arguments.remove)
    except OSError as error:
        sys.exit(f"The link cannot be changed: {error}")


if __name__ == "__main__":
    _main()
