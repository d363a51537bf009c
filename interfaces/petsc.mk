# make petsc          builds the TAO solver, build/petsc/libinexip_tao.so, and its C example, build/tao_boundary
# make install-petsc  does `make install`, and adds that library and inexip-tao.pc
# make test-petsc     tests it from C and from petsc4py; a part of `make test`
# make test-petsc-conda  installs conda-forge's newest PETSc with micromamba, and tests it too; CONDA_PETSC=3.22 names another
# make check-petsc    checks the counts of the C example on up to 8 ranks and up to 100^3 nodes, in some minutes
#
# pkg-config finds PETSc, under PETSC_DIR and PETSC_ARCH if those are set. If it finds none, Debian's is installed.

PETSC_CONFIG = PKG_CONFIG_PATH="$(if $(PETSC_DIR),$(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig:)$$PKG_CONFIG_PATH" pkg-config
PETSC_CC = $(MPICC) $(CFLAGS) $(WARNINGS) $$($(PETSC_CONFIG) --cflags PETSc | sed 's/\(^\| \)-I/ -isystem /g')
PETSC_LIBS = $$($(PETSC_CONFIG) --libs PETSc) -Wl,-rpath,$$($(PETSC_CONFIG) --variable=libdir PETSc) -lm
PETSC_PYTHON = /usr/bin/python3
PETSC_EXAMPLES = /usr/share/petsc/*/share/petsc/examples
TAO_SOURCES = $(wildcard interfaces/petsc/*.c)
TAO_HEADERS = $(wildcard interfaces/petsc/*.h)
# Where the library and its programs go.
TAO_OUT = build
TAO_LIBRARY = $(TAO_OUT)/petsc/libinexip_tao.so
LINK_TAO = -L$(TAO_OUT)/petsc -Wl,-rpath,$(abspath $(TAO_OUT)/petsc) -Wl,--push-state,--no-as-needed,-linexip_tao,--pop-state
# $(call link_tao,FLAGS) links it with the libinexip that FLAGS name.
link_tao = $(PETSC_CC) -Iinclude -shared -fPIC -fvisibility=hidden -Wl,-z,defs,-z,nodelete,-soname,libinexip_tao.so \
    $(TAO_SOURCES) $(1) $(PETSC_LIBS) -ldl -o $@

.PHONY: petsc petsc-tools install-petsc test-petsc test-petsc-conda check-petsc
test: test-petsc

petsc: $(TAO_LIBRARY) $(TAO_OUT)/tao_boundary

petsc-tools: mpi-tools
	$(call need,$(PETSC_CONFIG) --exists PETSc,--no-install-recommends pkg-config libpetsc-real-dev)

$(TAO_LIBRARY): $(TAO_SOURCES) $(TAO_HEADERS) include/inexip.h | library petsc-tools
	@mkdir -p $(@D)
	$(call link_tao,$(LINK_INEXIP))

$(TAO_OUT)/tao_boundary: mpi-examples/tao_boundary.c | $(TAO_LIBRARY)
	$(PETSC_CC) $< $(LINK_TAO) $(PETSC_LIBS) -o $@

$(TAO_OUT)/tao_cases: interfaces/petsc/tests/cases.c interfaces/petsc/versions.h | $(TAO_LIBRARY)
	$(PETSC_CC) $< $(LINK_TAO) $(PETSC_LIBS) -o $@

# The installed copy finds libinexip beside itself.
$(TAO_OUT)/petsc/installed/libinexip_tao.so: $(TAO_SOURCES) $(TAO_HEADERS) build/lib/inexip.linked | petsc-tools
	@mkdir -p $(@D)
	$(call link_tao,build/lib/libinexip.so.$(ABI) -Xlinker -rpath -Xlinker '$$ORIGIN')

install-petsc: install $(TAO_OUT)/petsc/installed/libinexip_tao.so
	@$(TREE) stage-petsc $(VERSION) $(TAO_OUT)/petsc/installed/libinexip_tao.so
	@$(TREE) install "$(ROOT)" petsc

test-petsc: petsc $(TAO_OUT)/tao_cases
	$(call need,$(PETSC_PYTHON) -c 'import petsc4py',--no-install-recommends python3-petsc4py python3-petsc4py-real)
	$(call need,ls $(PETSC_EXAMPLES)/src/tao,--no-install-recommends $$(apt-cache pkgnames libpetsc | grep -m1 -e -dev-examples))
	@$(MAKE) --no-print-directory install-petsc PREFIX=$(abspath $(TAO_OUT)/petsc/prefix) DESTDIR= WITH_AMPL=no
	TAO_OUT=$(abspath $(TAO_OUT)) PETSC_PYTHON=$(PETSC_PYTHON) PETSC_EXAMPLES=$$(echo $(PETSC_EXAMPLES)) \
	    python3 -B interfaces/petsc/tests/test_tao.py

CONDA_PETSC = newest
CONDA_PETSC_OUT = $(abspath build/petsc-$(CONDA_PETSC))

# Left to itself, micromamba may prefer an older PETSc.
$(CONDA_PETSC_OUT)/env/bin/mpicc:
	version=$(if $(filter newest,$(CONDA_PETSC)),$$(micromamba search --json -c conda-forge petsc4py | \
	    sed -n 's/^ *"version": "\(.*\)".*/\1/p' | sort -V | tail -n 1),$(CONDA_PETSC)); \
	micromamba create -y -q -p $(CONDA_PETSC_OUT)/env -c conda-forge "petsc=$${version:?}=real*" petsc4py pkg-config

# That package has no tutorials, so Debian's serve.
test-petsc-conda: $(CONDA_PETSC_OUT)/env/bin/mpicc
	PATH="$(<D):$$PATH" OMPI_CC=$(CC) MPICH_CC=$(CC) $(MAKE) --no-print-directory test-petsc \
	    PETSC_DIR=$(CONDA_PETSC_OUT)/env PETSC_PYTHON=$(<D)/python TAO_OUT=$(CONDA_PETSC_OUT)

check-petsc: petsc
	python3 -B interfaces/petsc/tests/scaling.py
