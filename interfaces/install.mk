# make install        installs the libraries, the headers, inexip.pc, a CMake package and the executable into
#                     $(DESTDIR)$(PREFIX); WITH_AMPL=no leaves out the executable
# make install-ipopt  the same, and Ipopt's names for it all
# make uninstall      removes both
# make dist           packs both into build/inexip-VERSION-SYSTEM.tar.gz, which works wherever it is unpacked
# make executable     builds build/bin/inexip

PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
SONAME = libinexip.so.$(firstword $(subst ., ,$(VERSION)))
IPOPT_VERSION := $(shell sed -n 's/.*define IPOPT_VERSION "\(.*\)"/\1/p' include/IpoptConfig.h)
DIST = inexip-$(VERSION)-linux-$(shell uname -m)
TREE = interfaces/install/tree.sh

WITH_AMPL ?= yes

.PHONY: install install-ipopt uninstall dist stage executable cargo-executable

# `sudo make install` has no Cargo on its path, and takes what was last built.
HAS_CARGO := $(shell command -v $(firstword $(CARGO)))
$(LIBRARY_DIR)/libinexip.a: $(if $(HAS_CARGO),library) ;
$(LIBRARY_DIR)/inexip: $(if $(HAS_CARGO),cargo-executable) ;

cargo-executable:
	$(CARGO) build --release -p inexip-ampl

build/lib/libinexip.a: $(LIBRARY_DIR)/libinexip.a
	@mkdir -p $(@D)
	objcopy --strip-debug --remove-section=.llvmbc --remove-section=.llvmcmd $< $@

# Cargo's shared library has no soname. These have its code and its symbols, and their file's name as the soname.
build/lib/$(SONAME) build/lib/libipopt.so.3: build/lib/libinexip.a
	nm -D --defined-only $(LIBRARY_DIR)/libinexip.so | awk '{ names = names " " $$3; list = list $$3 "; " } \
	    END { print "EXTERN(" names ") VERSION { { global: " list "local: *; }; }" }' >$@.ld
	$(CC) -shared $(LDFLAGS) -Wl,-soname,$(@F),--gc-sections,-z,defs,-z,now,-z,noexecstack \
	    $@.ld $< -lm -lpthread -ldl -o $@

executable: build/bin/inexip

# It loads the library from ../lib when it starts.
build/bin/inexip: $(LIBRARY_DIR)/inexip build/lib/$(SONAME)
	@mkdir -p $(@D)
	objcopy --strip-debug $< $@

stage: build/lib/$(SONAME) build/lib/libipopt.so.3 $(if $(filter yes,$(WITH_AMPL)),executable)
	@WITH_AMPL=$(WITH_AMPL) $(TREE) stage $(VERSION) $(IPOPT_VERSION)

# The shell does not expand PREFIX=~/dir.
ROOT = $(DESTDIR)$(if $(filter ~/%,$(PREFIX)),$(HOME)$(PREFIX:~%=%),$(PREFIX))

install: stage
	@$(TREE) install "$(ROOT)" inexip

install-ipopt: stage
	@$(TREE) install "$(ROOT)" inexip ipopt

uninstall:
	$(TREE) uninstall "$(ROOT)"

dist: stage
	rm -rf build/$(DIST)
	@$(TREE) install build/$(DIST) inexip ipopt
	tar -C build --owner=0 --group=0 -czf build/$(DIST).tar.gz $(DIST)
