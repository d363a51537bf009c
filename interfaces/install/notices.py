"""Prints the licence notices of the crates that Cargo.lock puts into the library, the executable and the wheel.

`make notices` writes them to THIRD-PARTY-NOTICES, so that installing needs neither Cargo nor Python.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[2]
# Those of docs/platforms.md.
TARGETS = [
    "x86_64-unknown-linux-gnu",
    "aarch64-unknown-linux-gnu",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-gnu",
    "x86_64-pc-windows-msvc",
]
NOTICE = re.compile("licen[cs]e|copying|copyright|notice", re.IGNORECASE)
OTHER_CHOICE = re.compile("apache|zlib|unlicense", re.IGNORECASE)
INTRODUCTION = """\
inexip's library, executable and Python module hold code of the Rust crates below; each binary has some of them. The
source of each is in Cargo's registry, under its name and version. Where a crate offers a choice that includes the MIT
licence, that one is taken. `make notices` generates this file from Cargo.lock."""
STANDARD_LIBRARY = {"name": "Rust's standard library", "authors": ["The Rust Project Contributors"], "license": "MIT"}


def cargo(*arguments: str) -> str:
    command = [*shlex.split(os.environ.get("CARGO", "cargo")), *arguments, "--locked"]
    return subprocess.check_output(command, cwd=PROJECT, encoding="utf-8")


def linked_crates() -> list[dict[str, Any]]:
    """Without what runs only in a build or a test, and without our own."""
    tree = ["tree", "--workspace", "--edges=normal,no-proc-macro", "--prefix=none", "--format={p}"]
    lines = cargo(*tree, *(f"--target={target}" for target in TARGETS)).splitlines()
    linked = {tuple(line.split()[:2]) for line in lines}
    metadata = cargo("metadata", "--format-version=1", *(f"--filter-platform={target}" for target in TARGETS))
    crates = [crate for crate in json.loads(metadata)["packages"] if crate["source"]]
    crates = [crate for crate in crates if (crate["name"], "v" + crate["version"]) in linked]
    return sorted(crates, key=lambda crate: (crate["name"], crate["version"]))


def text_of(file: Path) -> str:
    return "\n".join(line.rstrip() for line in file.read_text("utf-8").splitlines()).strip("\n")


def stated_notice(crate: dict[str, Any]) -> str:
    """For a crate whose package has no file with its own licence."""
    if "MIT" not in re.split(" OR |/", crate["license"] or ""):
        sys.exit(f"{crate['name']} has no licence file, and its licence is {crate['license']}.")
    holders = ", ".join(author.split(" <")[0] for author in crate["authors"]) or f"the authors of {crate['name']}"
    terms = text_of(PROJECT / "LICENSE-MIT")
    return f"Copyright (c) {holders}\n\n{terms[terms.index('Permission is hereby') :]}"


def notices_of(crate: dict[str, Any]) -> list[str]:
    folder = Path(crate["manifest_path"]).parent
    files = sorted(file for file in folder.iterdir() if file.is_file() and NOTICE.search(file.name))
    if "AND" not in (crate["license"] or "") and any("mit" in file.name.lower() for file in files):
        files = [file for file in files if not OTHER_CHOICE.search(file.name)]
    # A file like COPYING.LAPACK.BSD is about code that the crate has taken from others.
    has_own = any(re.match(r"licen[cs]e|copying$", file.name, re.IGNORECASE) for file in files)
    return ([] if has_own else [stated_notice(crate)]) + [text_of(file) for file in files]


def document() -> str:
    users = defaultdict(list, {stated_notice(STANDARD_LIBRARY): [str(STANDARD_LIBRARY["name"])]})
    for crate in linked_crates():
        for notice in notices_of(crate):
            users[notice].append(f"{crate['name']} {crate['version']} ({crate['license']})")
    rule = "=" * 80
    sections = ["\n".join([rule, *names, rule, "", notice]) for notice, names in users.items()]
    return "\n\n".join([INTRODUCTION, *sections]) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(document().encode())
