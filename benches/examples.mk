# make test-examples  solves each PDE example at a tiny size, with direct and inexact steps, and checks the objectives

.PHONY: test-examples
test: test-examples

test-examples: build/radiation build/server_room build/hyperthermia build/groundwater build/matrix_free
	python3 benches/check_examples.py build
