# make test-interfaces  tests the installation, the C++ classes and the executable; a part of `make test`
# make test-nl          tests the .nl reader against the AMPL solver library; a part of `make test`
# make fuzz-nl          feeds it damaged files for FUZZ_SECONDS, within 2 GB of memory
# make compare-nl       compares its results and times on FILES with that library's
# make test-clients     installs cyipopt, Pyomo, PyOptInterface and Octave, and tests each against an installation

.PHONY: test-interfaces test-nl fuzz-nl compare-nl test-clients client-prefix test-cyipopt test-pyomo test-octave
test: test-interfaces test-nl

# The AMPL solver library is the tests' oracle. Nothing that is installed uses it.
ASL_HEADERS = /usr/include/ampl-netlib-solvers
ASL_LIBS = -l:libamplsolver.a
NL_TOOLS = build/nl-oracle build/nl-functions.so
WITH_NL_TOOLS = NL_ORACLE=$(abspath build/nl-oracle) NL_FUNCTIONS=$(abspath build/nl-functions.so)
FUZZ_SECONDS = 600

build/nl-oracle: interfaces/nl/tests/oracle.c
	$(call need,test -d $(ASL_HEADERS),libamplsolver-dev)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(WARNINGS) -isystem $(ASL_HEADERS) $< $(ASL_LIBS) -lm -ldl -o $@

build/nl-functions.so: interfaces/tests/functions.c | build/nl-oracle
	$(CC) $(CFLAGS) $(WARNINGS) -isystem $(ASL_HEADERS) -shared -fPIC $< -lm -o $@

# Unoptimized, so that it is quick to build and an integer's overflow is a panic.
test-nl: $(NL_TOOLS)
	$(WITH_NL_TOOLS) $(CARGO) test -p inexip-nl

fuzz-nl: $(NL_TOOLS)
	CARGO_PROFILE_TEST_OPT_LEVEL=2 FUZZ_SECONDS=$(FUZZ_SECONDS) $(WITH_NL_TOOLS) $(CARGO) test -p inexip-nl --test nl \
	    --config "target.'cfg(unix)'.runner = 'prlimit --as=2000000000'" -- --nocapture damage

compare-nl: $(NL_TOOLS)
	@$(WITH_NL_TOOLS) $(CARGO) run --quiet --release -p inexip-nl --example compare -- $(FILES)

test-interfaces: dist test-tools $(NL_TOOLS)
	$(call need,cmake --version,cmake)
	$(call need,pkg-config --version,pkg-config)
	INEXIP_TARBALL=build/$(DIST).tar.gz $(WITH_NL_TOOLS) python3 -B -m unittest discover -s interfaces/tests

CLIENTS = $(abspath build/clients)
AS_CLIENT = cd $(CLIENTS) && PATH="$(CLIENTS)/prefix/bin:$(CLIENTS)/venv/bin:$$PATH" \
    LD_LIBRARY_PATH=$(CLIENTS)/prefix/lib PKG_CONFIG_PATH=$(CLIENTS)/prefix/lib/pkgconfig $(WITH_NL_TOOLS)
PYTEST = $(AS_CLIENT) pytest -q -p no:cacheprovider

test-clients: test-cyipopt test-pyomo test-octave

client-prefix: stage
	@$(TREE) install $(CLIENTS)/prefix inexip ipopt

$(CLIENTS)/venv/ready: interfaces/clients/requirements.txt | client-prefix
	$(call need,python3 -c 'import ensurepip',python3-venv)
	$(call need,python3-config --includes,python3-dev)
	$(call need,pkg-config --version,pkg-config)
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet -r $<
	$(AS_CLIENT) pip install --quiet --no-cache-dir --no-binary cyipopt cyipopt==1.7.0
	touch $@

# Three tests demand that a solve fails at the first derivative that cannot be evaluated. Here the step is shortened.
CYIPOPT_TESTS = -k 'not grad_obj_eval_error and not jacobian_eval_error and not hessian_eval_error'

test-cyipopt: client-prefix $(CLIENTS)/venv/ready
	$(PYTEST) $(CYIPOPT_TESTS) --pyargs cyipopt

test-pyomo: client-prefix $(CLIENTS)/venv/ready $(NL_TOOLS)
	$(PYTEST) $(abspath interfaces/clients/test_modelling.py)
	$(PYTEST) --pyargs pyomo.contrib.solver.tests.solvers -k ipopt -rs
	$(PYTEST) --pyargs pyomo.contrib.mpc

test-octave: client-prefix
	$(call need,mkoctfile --version,--no-install-recommends octave octave-dev)
	cd $(CLIENTS) && octave-cli --norc --no-history --path $(CLIENTS)/prefix/share/inexip/matlab \
	    --path $(abspath interfaces/clients) --eval 'build_ipopt; test_mex'
