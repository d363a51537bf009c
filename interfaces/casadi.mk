# make casadi       builds CasADi's Ipopt plugin over inexip into build/casadi/plugin, for the CasADi of CASADI_PYTHON.
#                   CASADI_SOURCE is that version's source package, packed or not; by default pip fetches it.
# make test-casadi  installs CasADi's wheel, builds the plugin, and compares it with the wheel's own Ipopt;
#                   a part of `make test-clients`

CASADI_PYTHON = python3
CASADI_SOURCE =
CASADI_TESTED = 3.7.2
CASADI_VENV = $(abspath build/casadi/venv)

.PHONY: casadi test-casadi
test-clients: test-casadi

casadi: build/lib/libinexip.a
	$(call need,cmake --version,cmake)
	$(call need,$(CXX) --version,g++)
	CXX="$(CXX)" CXXFLAGS="$(or $(CXXFLAGS),-O2)" interfaces/casadi/build.sh build/casadi $< $(CASADI_PYTHON) $(CASADI_SOURCE)

$(CASADI_VENV)/ready:
	$(call need,python3 -c 'import ensurepip',python3-venv)
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet casadi==$(CASADI_TESTED)
	@touch $@

test-casadi: $(CASADI_VENV)/ready
	@$(MAKE) --no-print-directory casadi CASADI_PYTHON=$(CASADI_VENV)/bin/python CXXFLAGS=-O0
	CASADI_PLUGIN=$(abspath build/casadi/plugin) $(CASADI_VENV)/bin/python -B interfaces/casadi/test_plugin.py
