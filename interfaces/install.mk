# make install        installs the libraries, the headers, inexip.pc, a CMake package and the executable into
#                     $(DESTDIR)$(PREFIX); WITH_AMPL=no leaves out the executable
# make install-ipopt  the same, and Ipopt's names for it all
# make uninstall      removes both
# make dist           packs both into build/inexip-VERSION-SYSTEM.tar.gz, which works wherever it is unpacked;
#                     on Linux it is linked for glibc 2.17, by the ziglang that it installs with pip
# make executable     builds build/bin/inexip
# make notices        rewrites the licence notices of the crates in the binaries, after Cargo.lock has changed

PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
ABI = $(firstword $(subst ., ,$(VERSION)))
IPOPT_VERSION := $(shell sed -n 's/.*define IPOPT_VERSION "\(.*\)"/\1/p' include/IpoptConfig.h)
KERNEL := $(shell uname -s)
SYSTEM = $(if $(filter Darwin,$(KERNEL)),macos,$(if $(filter MINGW% MSYS% CYGWIN%,$(KERNEL)),windows,linux))
EXE = $(if $(filter windows,$(SYSTEM)),.exe)
DIST = inexip-$(VERSION)-$(SYSTEM)-$(shell uname -m)
# Where the libraries are linked and the trees are laid out.
OUT = build
FOR_SYSTEM = SYSTEM=$(SYSTEM) OUT=$(OUT)
TREE = $(FOR_SYSTEM) interfaces/install/tree.sh

WITH_AMPL ?= yes

.PHONY: install install-ipopt uninstall dist dist-stage stage executable cargo-executable notices

# `sudo make install` has no Cargo on its path, and takes what was last built.
HAS_CARGO := $(if $(CARGO),$(shell command -v $(firstword $(CARGO))))
$(LIBRARY_DIR)/libinexip.a: $(if $(HAS_CARGO),library) ;
$(LIBRARY_DIR)/inexip$(EXE): $(if $(HAS_CARGO),cargo-executable) ;

cargo-executable:
	$(CARGO) build --release -p inexip-ampl

# Where there is an objcopy for it, the archive loses what no linker needs.
OBJCOPY = $(if $(filter linux,$(SYSTEM)),objcopy,false)
$(OUT)/lib/libinexip.a: $(LIBRARY_DIR)/libinexip.a
	@mkdir -p $(@D)
	$(OBJCOPY) --strip-debug --remove-section=.llvmbc --remove-section=.llvmcmd $< $@ 2>/dev/null || cp $< $@

# The libraries' names depend on the system, so these files stand for them.
$(OUT)/lib/inexip.linked $(OUT)/lib/ipopt.linked: $(OUT)/lib/%.linked: $(OUT)/lib/libinexip.a interfaces/install/link.sh
	$(FOR_SYSTEM) interfaces/install/link.sh $< $* $(if $(filter ipopt,$*),3,$(ABI)) $(CC) $(LDFLAGS)
	@touch $@

executable: $(OUT)/bin/inexip$(EXE)

# It loads the library from ../lib, or on Windows from its own directory, when it starts.
BUILT_EXECUTABLE = $(LIBRARY_DIR)/inexip$(EXE)
$(OUT)/bin/inexip$(EXE): $(BUILT_EXECUTABLE) $(OUT)/lib/inexip.linked
	@mkdir -p $(@D) && rm -f $@
	cp $< $@
	$(if $(EXE),cp $(OUT)/lib/inexip.dll $(@D))

stage: $(OUT)/lib/inexip.linked $(OUT)/lib/ipopt.linked $(if $(filter yes,$(WITH_AMPL)),executable)
	@WITH_AMPL=$(WITH_AMPL) $(TREE) stage $(VERSION) $(IPOPT_VERSION)

notices:
	@mkdir -p build
	CARGO="$(CARGO)" python3 -B interfaces/install/notices.py >build/notices
	mv build/notices interfaces/install/THIRD-PARTY-NOTICES

# The shell does not expand PREFIX=~/dir.
ROOT = $(DESTDIR)$(if $(filter ~/%,$(PREFIX)),$(HOME)$(PREFIX:~%=%),$(PREFIX))

install: stage
	@$(TREE) install "$(ROOT)" inexip

install-ipopt: stage
	@$(TREE) install "$(ROOT)" inexip ipopt

uninstall:
	$(TREE) uninstall "$(ROOT)"

ifeq ($(KERNEL),Linux)
DIST_OUT = build/dist
OLD_GLIBC_CC = $(abspath interfaces/install/old-glibc-cc.sh)
export ZIG_PYTHON = $(abspath build/zig/bin/python)

build/zig/ready:
	$(call need,python3 -c 'import ensurepip',python3-venv)
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet ziglang==0.17.1
	@touch $@

# The same code as in `stage`, linked again. Cargo's own copy of the executable is put back.
build/dist-inexip: $(LIBRARY_DIR)/inexip | build/zig/ready
	$(CARGO) rustc --release -p inexip-ampl --bin inexip -- -C linker=$(OLD_GLIBC_CC)
	cp $< $@
	$(CARGO) build --release -p inexip-ampl

dist-stage: stage build/zig/ready $(if $(filter yes,$(WITH_AMPL)),build/dist-inexip)
	@$(MAKE) --no-print-directory stage OUT=$(DIST_OUT) CC=$(OLD_GLIBC_CC) BUILT_EXECUTABLE=build/dist-inexip HAS_CARGO=
else
DIST_OUT = $(OUT)
dist-stage: stage
endif

# The flags that make root the owner are GNU tar's, or BSD's.
dist: dist-stage
	rm -rf build/$(DIST)
	@SYSTEM=$(SYSTEM) OUT=$(DIST_OUT) interfaces/install/tree.sh install build/$(DIST) inexip ipopt
	cd build && for owner in '--owner=0 --group=0' '--uid 0 --gid 0' ''; do \
	    tar $$owner -cf $(DIST).tar $(DIST) 2>/dev/null && break; done && gzip -f $(DIST).tar
