#!/bin/sh
# A C compiler that links for glibc 2.17, whatever this machine has. ZIG_PYTHON is a Python with the package ziglang.
# Zig has an unwinder of its own in place of libgcc's.
exec "$ZIG_PYTHON" -m ziglang cc -target "$(uname -m)-linux-gnu.2.17" -s "$@" -lunwind
