# make run       builds the library, and solves the radiation problem with direct and with inexact steps
# make examples  builds every example into build/
# make test      runs every linter and test, after installing the tools that they lack
# make generate  rewrites include/inexip.h and docs/options.md

# The grid of `make run`.
SIZE = 20

CARGO ?= cargo
FC = gfortran
CFLAGS ?= -O2
FFLAGS ?= -O2
WARNINGS = -Wall -Wextra -Werror
# Ipopt fixes the callbacks' arguments and the list of return codes.
FORTRAN_WARNINGS = $(WARNINGS) -Wno-unused-dummy-argument -Wno-unused-parameter

LIBRARY_DIR = $(abspath $(or $(CARGO_TARGET_DIR),target)/release)
LINK_INEXIP = -L$(LIBRARY_DIR) -Wl,-rpath,$(LIBRARY_DIR) -linexip -lm

C_EXAMPLES = $(patsubst c-examples/%.c,build/%,$(wildcard c-examples/*.c))
FORTRAN_EXAMPLES = $(patsubst fortran-examples/%,build/%_fortran,$(basename $(wildcard fortran-examples/*.f*)))
PYTHON_SOURCES = $(shell find . \( -name target -o -name build -o -name .git \) -prune -o -name '*.py' -print)
VENV = build/venv

# $(call need,COMMAND,PACKAGES) installs Debian's PACKAGES unless COMMAND succeeds.
SUDO = $(if $(filter 0,$(shell id -u)),,sudo)
need = @$(1) >/dev/null 2>&1 || { $(SUDO) apt-get update -qq && $(SUDO) apt-get install -y -qq $(2); }

.PHONY: library run examples c-examples fortran-examples generate test test-tools lint lint-python test-rust test-memory clean

library:
	$(CARGO) build --release

run: build/radiation
	@echo "Radiation control, size $(SIZE), with direct steps:"
	@build/radiation $(SIZE) print_level=0 inexact_algorithm=no
	@echo "The same with inexact steps:"
	@build/radiation $(SIZE) print_level=0 inexact_algorithm=yes

examples: c-examples fortran-examples
c-examples: $(C_EXAMPLES)
fortran-examples: $(FORTRAN_EXAMPLES)

build/%: c-examples/%.c $(wildcard c-examples/*.h include/*.h) | library
	@mkdir -p build
	$(CC) $(CFLAGS) $(WARNINGS) -Iinclude $< $(LINK_INEXIP) -o $@

build/inexip.o: include/inexip.f90 include/IpReturnCodes.inc
	$(call need,$(FC) --version,gfortran)
	@mkdir -p build
	$(FC) $(FFLAGS) $(FORTRAN_WARNINGS) -Jbuild -c $< -o $@

LINK_FORTRAN = $(FC) $(FFLAGS) $(FORTRAN_WARNINGS) -Iinclude -Jbuild $^ $(LINK_INEXIP) -o $@

build/%_fortran: fortran-examples/%.f build/inexip.o | library
	$(LINK_FORTRAN)

build/%_fortran: fortran-examples/%.f90 build/inexip.o | library
	$(LINK_FORTRAN)

generate:
	INEXIP_GENERATE=1 $(CARGO) test --release --test interface generated

test: lint lint-python test-rust test-loom examples

test-tools:
	$(call need,$(FC) --version,gfortran)
	$(call need,$(CXX) --version,g++)
	$(call need,valgrind --version,valgrind)
	@$(CARGO) fmt --version >/dev/null 2>&1 || rustup component add rustfmt
	@$(CARGO) clippy --version >/dev/null 2>&1 || rustup component add clippy

lint: test-tools
	$(CARGO) fmt --all --check
	$(CARGO) clippy --release --all-targets -- -D warnings
	$(CARGO) clippy --release --all-targets --workspace --exclude inexip -- -D warnings

test-rust: test-tools
	$(CARGO) test --release

test-memory: ; $(CARGO) test --release --test interface memory -- --include-ignored

test-loom: ; $(CARGO) test --release -p inexip-loom

ifneq ($(PYTHON_SOURCES),)
lint-python: $(VENV)/bin/mypy
	$(VENV)/bin/ruff check --no-cache --line-length 120 $(PYTHON_SOURCES)
	$(VENV)/bin/mypy --cache-dir build/mypy --disallow-untyped-defs --ignore-missing-imports \
	    $(filter-out ./interfaces/python/tests/%,$(PYTHON_SOURCES))
endif

$(VENV)/bin/mypy:
	$(call need,python3 -c 'import ensurepip',python3-venv)
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet ruff mypy numpy

clean:
	rm -rf build
	$(CARGO) clean

-include interfaces/*.mk benches/*.mk mpi-examples/*.mk
