# make test-julia  runs the Julia example, errors in callbacks, and tasks on several threads. It installs conda-forge's
#                  Julia with micromamba, unless JULIA names one.

JULIA_INSTALLED = $(abspath build/julia)/bin/julia
JULIA = $(JULIA_INSTALLED)

.PHONY: test-julia

$(JULIA_INSTALLED):
	micromamba create -y -q -p $(abspath build/julia) -c conda-forge julia

test-julia: library $(filter $(JULIA_INSTALLED),$(JULIA))
	LD_LIBRARY_PATH=$(LIBRARY_DIR) $(JULIA) --startup-file=no --threads=4 interfaces/julia/tests/runtests.jl
