# make install        installs the libraries, the headers, inexip.pc and a CMake package into $(DESTDIR)$(PREFIX),
#                     and the executable if the AMPL solver library is there
# make install-ipopt  the same, and Ipopt's names for it all; WITH_AMPL=no leaves out the executable
# make uninstall      removes both
# make dist           packs both into build/inexip-VERSION-SYSTEM.tar.gz, which works wherever it is unpacked
# make executable     builds build/bin/inexip

PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
SONAME = libinexip.so.$(firstword $(subst ., ,$(VERSION)))
IPOPT_VERSION := $(shell sed -n 's/.*define IPOPT_VERSION "\(.*\)"/\1/p' include/IpoptConfig.h)
DIST = inexip-$(VERSION)-linux-$(shell uname -m)
TREE = interfaces/install/tree.sh

ASL_HEADERS = /usr/include/ampl-netlib-solvers
ASL_LIBS = -l:libamplsolver.a
ASL_NOTICE = /usr/share/doc/libamplsolver-dev/copyright
ifeq ($(MAKECMDGOALS),install)
WITH_AMPL ?= $(if $(wildcard $(ASL_HEADERS)),yes,no)
endif
WITH_AMPL ?= yes

.PHONY: install install-ipopt uninstall dist stage executable

# `sudo make install` has no Cargo on its path, and takes the library as it was last built.
$(LIBRARY_DIR)/libinexip.a: $(if $(shell command -v $(firstword $(CARGO))),library) ;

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

build/bin/inexip: $(wildcard interfaces/ampl/* include/*.h) build/lib/$(SONAME)
	$(call need,test -d $(ASL_HEADERS),libamplsolver-dev)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(WARNINGS) -DINEXIP_VERSION='"$(VERSION)"' -Iinclude -isystem $(ASL_HEADERS) $(LDFLAGS) \
	    $(filter %.c,$^) build/lib/$(SONAME) -Wl,-rpath,'$$ORIGIN/../lib' $(ASL_LIBS) -lm -ldl -o $@

stage: build/lib/$(SONAME) build/lib/libipopt.so.3 $(if $(filter yes,$(WITH_AMPL)),executable)
	@WITH_AMPL=$(WITH_AMPL) ASL_NOTICE=$(ASL_NOTICE) $(TREE) stage $(VERSION) $(IPOPT_VERSION)

# The shell does not expand PREFIX=~/dir.
ROOT = $(DESTDIR)$(if $(filter ~/%,$(PREFIX)),$(HOME)$(PREFIX:~%=%),$(PREFIX))

install: stage
	@$(TREE) install "$(ROOT)" inexip
	@$(if $(filter yes,$(WITH_AMPL)),,echo "The executable was left out. It needs libamplsolver-dev.")

install-ipopt: stage
	@$(TREE) install "$(ROOT)" inexip ipopt

uninstall:
	$(TREE) uninstall "$(ROOT)"

dist: stage
	rm -rf build/$(DIST)
	@$(TREE) install build/$(DIST) inexip ipopt
	tar -C build --owner=0 --group=0 -czf build/$(DIST).tar.gz $(DIST)
