# make test-interfaces  tests the installation, the C++ classes and the executable; a part of `make test`
# make test-clients     installs cyipopt, Pyomo, PyOptInterface and Octave, and tests each against an installation

.PHONY: test-interfaces test-clients client-prefix test-cyipopt test-pyomo test-octave
test: test-interfaces

test-interfaces: dist test-tools
	$(call need,cmake --version,cmake)
	$(call need,pkg-config --version,pkg-config)
	INEXIP_TARBALL=build/$(DIST).tar.gz ASL_HEADERS=$(ASL_HEADERS) python3 -B -m unittest discover -s interfaces/tests

CLIENTS = $(abspath build/clients)
AS_CLIENT = cd $(CLIENTS) && PATH="$(CLIENTS)/prefix/bin:$(CLIENTS)/venv/bin:$$PATH" \
    LD_LIBRARY_PATH=$(CLIENTS)/prefix/lib PKG_CONFIG_PATH=$(CLIENTS)/prefix/lib/pkgconfig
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

test-cyipopt: client-prefix $(CLIENTS)/venv/ready
	$(PYTEST) --pyargs cyipopt

test-pyomo: client-prefix $(CLIENTS)/venv/ready
	$(PYTEST) $(abspath interfaces/clients/test_modelling.py)
	$(PYTEST) --pyargs pyomo.contrib.solver.tests.solvers -k ipopt -rs

test-octave: client-prefix
	$(call need,mkoctfile --version,--no-install-recommends octave octave-dev)
	cd $(CLIENTS) && octave-cli --norc --no-history --path $(CLIENTS)/prefix/share/inexip/matlab \
	    --path $(abspath interfaces/clients) --eval 'build_ipopt; test_mex'
