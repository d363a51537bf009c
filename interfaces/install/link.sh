#!/bin/sh
# Links a shared library from the static one, since Cargo's has no soname and no second name. install.mk calls it, from
# the project's root.
#
#     link.sh ARCHIVE NAME ABI COMPILER [FLAG...]   writes the library beside ARCHIVE
set -eu
. interfaces/install/system.sh
archive=$1 name=$2 file=$(runtime_name "$2" "$3") abi=$3
shift 3
directory=${archive%/*}
exports=$directory/$name.exports
symbols=$(sed -n '/unsafe(no_mangle)/{n;s/.*fn \([A-Za-z_]*\).*/\1/p;}' src/ffi/*.rs)
# each FORMAT: the symbols, as printf shows them.
each() { for symbol in $symbols; do printf -- "$1" "$symbol"; done; }

case $SYSTEM in
linux)
    # It is never unloaded, since the handlers that it registers for forks would outlive it in an old glibc.
    echo "{ global: $(each '%s; ') local: *; };" >"$exports"
    set -- "$@" -shared "-Wl,-soname,$file,--version-script,$exports,--gc-sections,-z,defs,-z,now,-z,noexecstack" \
        -Wl,-z,nodelete $(each '-Wl,-u,%s ')
    ;;
macos)
    each '_%s\n' >"$exports"
    set -- "$@" -dynamiclib "-Wl,-install_name,@rpath/$file,-exported_symbols_list,$exports,-dead_strip" \
        "-Wl,-compatibility_version,$((abi + 1)).0.0" "-Wl,-current_version,$((abi + 1)).0.0" $(each '-Wl,-u,_%s ')
    ;;
windows)
    { echo EXPORTS && each '%s\n'; } >"$exports.def"
    set -- "$@" -shared -static-libgcc "$exports.def" "-Wl,--gc-sections,--out-implib,$directory/$(link_name "$name")"
    ;;
esac
"$@" "$archive" -lm $private_libraries -o "$directory/$file"
