# make wheel        builds build/wheels/inexip-VERSION-cp310-abi3-manylinux_2_17_MACHINE.whl, linked by Zig for old glibc
# make test-python  tests a wheel made of the library as it is built here, also with cyipopt's and SciPy's own suites;
#                   a part of `make test-clients`
# make test-wheel   installs that of `make wheel`, and one that pip builds from git, into new environments, and tests both
# make bench-python times the package beside cyipopt on the same library

.PHONY: wheel test-python test-wheel bench-python client-wheel python-test-tools
test-clients: test-python

WHEEL_TOOLS = $(abspath build/wheel-tools)
PYTHON_TESTS = $(abspath interfaces/python/tests)
IN_PLUGINS = PYTHONPATH=$(abspath interfaces/clients) pytest -q -p no:cacheprovider -W ignore

# The first four ask for SciPy's own refusals, fields and words. The others want an exact zero, or one to 1e-10, where
# an interior point stops at its tolerance.
SCIPY_EXCEPTIONS = test_raise_exception test_gh20665_too_many_constraints test_issue_9044 test_callback \
    test_infeasible_initial test_new_bounds_type test_nested_minimization

$(WHEEL_TOOLS)/ready:
	$(call need,python3 -c 'import ensurepip',python3-venv)
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet 'maturin>=1.16,<2' ziglang==0.17.1 auditwheel
	touch $@

wheel: $(WHEEL_TOOLS)/ready
	rm -rf build/wheels
	PATH="$(WHEEL_TOOLS)/bin:$$PATH" maturin build --release --zig --compatibility manylinux2014 --out build/wheels

python-test-tools: test-tools
	$(call need,mpirun --version,--no-install-recommends libopenmpi-dev openmpi-bin)

client-wheel: $(CLIENTS)/venv/ready library cargo-executable
	rm -rf $(CLIENTS)/wheels
	INEXIP_PREBUILT=$(LIBRARY_DIR) $(CLIENTS)/venv/bin/maturin build --quiet --release --out $(CLIENTS)/wheels
	$(CLIENTS)/venv/bin/pip install --quiet --force-reinstall --no-deps $(CLIENTS)/wheels/*.whl

test-python: client-wheel python-test-tools
	$(PYTEST) $(PYTHON_TESTS)
	rm -rf $(CLIENTS)/cyipopt_tests
	cp -R $(CLIENTS)/venv/lib/python3*/site-packages/cyipopt/tests $(CLIENTS)/cyipopt_tests
	$(AS_CLIENT) $(IN_PLUGINS) -p as_cyipopt $(CYIPOPT_TESTS) cyipopt_tests
	$(AS_CLIENT) $(IN_PLUGINS) -p as_scipy -k 'not NelderMead $(SCIPY_EXCEPTIONS:%=and not %)' \
	    --pyargs $(addprefix scipy.optimize.tests.test_,minimize_constrained slsqp constraint_conversion)

test-wheel: wheel python-test-tools
	$(WHEEL_TOOLS)/bin/auditwheel show build/wheels/*.whl | tr '\n' ' ' | grep -o 'platform tag: "manylinux_2_17[^"]*"'
	set -e; for source in "$(CURDIR)"/build/wheels/*.whl "git+file://$(CURDIR)@$$(git rev-parse HEAD)"; do \
	    new=$$(mktemp -d); python3 -m venv $$new; \
	    $$new/bin/pip install --quiet "$$source" matplotlib mpi4py pyomo pytest scikit-fem; \
	    (cd $$new && bin/pytest -q -p no:cacheprovider $(PYTHON_TESTS)); rm -rf $$new; \
	done

bench-python: client-wheel client-prefix
	$(AS_CLIENT) python $(abspath interfaces/clients/versus_cyipopt.py)
