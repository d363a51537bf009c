# make test-ports  on Debian for x86-64: builds and installs for aarch64 and for Windows, runs both under emulation, and
#                  has Cargo check for macOS and for MSVC. It takes about twenty minutes of one core, so CI leaves it out.

# Debian's compiler comes with its sources, so the standard library can be built for any target.
PORT_RUSTC = /usr/bin/rustc
PORTS = $(abspath build/ports)
PORT_CARGO = RUSTC=$(PORT_RUSTC) RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=$(PORTS) CARGO_PROFILE_RELEASE_OPT_LEVEL=1 \
    CARGO_PROFILE_RELEASE_LTO=off CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc $(CARGO)
PORT_BUILD = --release -Zbuild-std -p inexip -p inexip-ampl --target

.PHONY: test-ports check-ports port-tools port-aarch64 port-windows

port-tools:
	$(call need,test -d /usr/lib/rustlib/src/rust/library,--no-install-recommends rustc-web rust-web-src)
	$(call need,aarch64-linux-gnu-g++ --version,--no-install-recommends g++-aarch64-linux-gnu)
	$(call need,x86_64-w64-mingw32-g++ --version,--no-install-recommends g++-mingw-w64-x86-64-win32)
	$(call need,qemu-aarch64 --version,--no-install-recommends qemu-user)
	$(call need,command -v wine,--no-install-recommends wine wine64)

# $(call port,TARGET,SYSTEM,COMPILER) installs into $(PORTS)/TARGET/prefix.
port = $(PORT_CARGO) build $(PORT_BUILD) $(1) && $(MAKE) --no-print-directory install-ipopt SYSTEM=$(2) CC=$(3) CARGO= \
    LIBRARY_DIR=$(PORTS)/$(1)/release OUT=$(PORTS)/$(1)/linked PREFIX=$(PORTS)/$(1)/prefix

port-aarch64: port-tools
	$(call port,aarch64-unknown-linux-gnu,linux,aarch64-linux-gnu-gcc)

port-windows: port-tools
	$(call port,x86_64-pc-windows-gnu,windows,x86_64-w64-mingw32-gcc)

check-ports: port-tools
	$(PORT_CARGO) check $(PORT_BUILD) aarch64-apple-darwin
	$(PORT_CARGO) check $(PORT_BUILD) x86_64-pc-windows-msvc

test-ports: port-aarch64 port-windows check-ports c-examples
	python3 -B -m unittest discover -s interfaces/ports
