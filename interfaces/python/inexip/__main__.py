"""`python -m inexip`: the flags for C and Fortran programs, and the name `ipopt` for the executable."""

import argparse
import os
import re
import sys
import sysconfig
from pathlib import Path

from ._files import EXECUTABLE, INCLUDE_DIRECTORY, LIBRARY_DIRECTORY


def _naming(directory: str, joined: str, apart: str) -> str:
    """Flags that end in a directory, for `$(...)` as for `eval` and `make`.

    A shell splits a command's output at blanks and keeps its quotes, but it does expand patterns there. So a character
    that would need quotes becomes a pattern, which must then be a word of its own.
    """
    path = Path(directory).as_posix()
    pattern = re.sub(r"""[!"#$&'()*,;<>?[\\\]^`{|}]""", "[[:punct:]]", path)
    pattern = re.sub(r"\s", "[[:space:]]", pattern, flags=re.ASCII)
    return f"{joined}{path}" if pattern == path else f"{apart} {pattern}"


FLAGS = {
    "cflags": [_naming(INCLUDE_DIRECTORY, "-I", "-I")],
    "libs": [
        _naming(LIBRARY_DIRECTORY, "-L", "-L"),
        _naming(LIBRARY_DIRECTORY, "-Wl,-rpath,", "-Xlinker -rpath -Xlinker"),
        "-linexip -lm",
    ],
}
PATHS = {"includedir": INCLUDE_DIRECTORY, "libdir": LIBRARY_DIRECTORY, "executable": EXECUTABLE}


def _print_config(chosen: list[str]) -> None:
    flags = [flag for name in chosen or FLAGS for flag in FLAGS.get(name, [])]
    lines = [" ".join(flags)] * bool(flags) + [PATHS[name] for name in chosen if name in PATHS]
    # A path need not be text in the encoding of the output.
    sys.stdout.buffer.write(os.fsencode("".join(line + os.linesep for line in lines)))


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
