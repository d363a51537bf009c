# make mpi-examples    builds the two MPI examples into build/, and installs Open MPI if mpicc finds no mpi.h
# make test-processes  runs them on several ranks, and kills solves that write checkpoints; a part of `make test`

MPICC = mpicc
MPIFC = mpifort

.PHONY: mpi-examples mpi-tools test-processes
test: test-processes

mpi-examples: build/mpi_design build/mpi_poisson

mpi-tools:
	$(call need,echo 'int main;' | $(MPICC) -include mpi.h -E -x c -,--no-install-recommends libopenmpi-dev openmpi-bin)

build/mpi_%: mpi-examples/%.c mpi-examples/ranks.h c-examples/example.h $(wildcard include/*.h) | library mpi-tools
	@mkdir -p build
	$(MPICC) $(CFLAGS) $(WARNINGS) -Iinclude $< $(LINK_INEXIP) -o $@

build/mpi_faults: include/inexip_mpi.f90 tests/processes/faults.f90 build/inexip.o | library mpi-tools
	$(MPIFC) $(FFLAGS) $(FORTRAN_WARNINGS) -Jbuild $^ $(LINK_INEXIP) -o $@

test-processes: mpi-examples build/mpi_faults build/topology build/radiation
	python3 -B -m unittest discover -s tests/processes
