# make bench         times the library beside Ipopt; benches/README.md has the other uses
# make bench-papers  prints our counts beside the papers'; a plain `make bench` ends with it
# make plot          draws saved results
# make pictures      redraws the examples' solutions

BENCH = versus pde-small
BENCH_SOURCES = benches/driver.cpp $(wildcard benches/models/*.cpp)
BENCH_OBJECTS = $(patsubst benches/%.cpp,build/bench/%.o,$(BENCH_SOURCES))
ASL_HEADERS = /usr/include/ampl-netlib-solvers
PLOT_PYTHON = build/plot-venv/bin/python

.PHONY: bench bench-papers bench-tools plot pictures test-bench
test: test-bench

bench: library
	python3 benches/bench.py $(BENCH) --library $(LIBRARY_DIR)/libinexip.so
	$(if $(filter file,$(origin BENCH)),@$(MAKE) --no-print-directory bench-papers)

bench-papers: library
	python3 benches/papers.py $(LIBRARY_DIR)/libinexip.so $(LUKVLI)

bench-tools:
	$(call need,$(CXX) --version,g++)
	$(call need,test -d $(ASL_HEADERS),libamplsolver-dev)

build/bench/%.o: benches/%.cpp $(wildcard benches/models/*.hpp) | bench-tools
	@mkdir -p $(@D)
	$(CXX) -O2 -std=c++17 $(WARNINGS) -Ibenches/models -isystem $(ASL_HEADERS) -c $< -o $@

build/bench/driver: $(BENCH_OBJECTS)
	$(CXX) $^ -lamplsolver -ldl -o $@

build/bench/pardiso_bridge.so: benches/pardiso_bridge.c
	@mkdir -p $(@D)
	$(CC) -O2 $(WARNINGS) -shared -fPIC $< -ldl -o $@

# Every generated model at a tiny size, both ways; the driver checks each answer from the model alone.
test-bench: library
	python3 benches/bench.py compare tiny -o inexact_algorithm=yes --against inexact_algorithm=no --strict \
		--library $(LIBRARY_DIR)/libinexip.so

build/plot-venv/ready:
	$(call need,python3 -c 'import ensurepip',python3-venv)
	python3 -m venv $(@D)
	$(PLOT_PYTHON) -m pip install --quiet matplotlib
	touch $@

# For example: make plot PLOT="profile results.json --output profile.png"
plot: build/plot-venv/ready
	$(PLOT_PYTHON) benches/plot.py $(PLOT)

# Solves the four applications, and redraws docs/pictures/.
PICTURED = radiation server_room hyperthermia groundwater
PICTURE_SIZE_radiation = 20
PICTURE_SIZE_server_room = 40
PICTURE_SIZE_hyperthermia = 33
PICTURE_SIZE_groundwater = 24

build/%.vtk: build/%
	$< $(PICTURE_SIZE_$*) print_level=0 tol=1e-6 vtk=$@

pictures: $(PICTURED:%=build/%.vtk) build/plot-venv/ready
	$(PLOT_PYTHON) benches/pictures.py $(PICTURED:%=build/%.vtk) --folder docs/pictures
