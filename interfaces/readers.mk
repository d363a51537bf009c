# make fuzz-readers  feeds the readers of checkpoints and of option files damaged ones, for FUZZ_SECONDS each

.PHONY: fuzz-readers
FUZZ_SECONDS ?= 600

fuzz-readers:
	FUZZ_SECONDS=$(FUZZ_SECONDS) $(CARGO) test --release --test solver --test interface -- --nocapture damaged_
