#!/bin/sh
# Builds CasADi's Ipopt plugin, unchanged, against our C++ headers. casadi.mk calls it, from the project's root.
#
#     build.sh DIRECTORY ARCHIVE PYTHON [SOURCE]   writes DIRECTORY/plugin; ARCHIVE is libinexip.a
set -eu
work=$1 archive=$2 python=$3 source=${4:-}
installed=$("$python" -c 'import casadi; print(casadi.__path__[0])')
version=$("$python" -c 'import casadi; print(casadi.__version__)')
rm -rf "$work/source" "$work/generated"
mkdir -p "$work/source" "$work/plugin" "$work/generated/casadi/interfaces/ipopt"

if [ -z "$source" ]; then
    source=$work/casadi-$version.tar.gz
    [ -f "$source" ] || "$python" -m pip download --quiet --no-deps --no-binary casadi --dest "$work" "casadi==$version"
fi
if [ -f "$source" ]; then
    tar -xzf "$source" -C "$work/source" --strip-components 1
    source=$work/source
fi
given=$(sed -n 's/^set(CASADI_[A-Z]*_VERSION \([0-9][0-9]*\))/\1/p' "$source/CMakeLists.txt" | head -n 3 | paste -s -d . -)
if [ "$given" != "$version" ]; then
    echo "The source is of CasADi \"$given\", but $python has CasADi $version." >&2
    exit 1
fi
plugin=$source/casadi/interfaces/ipopt

# The two headers that CasADi's own build generates.
echo '#define CASADI_NLPSOL_IPOPT_EXPORT __attribute__((visibility("default")))' \
    >"$work/generated/casadi/interfaces/ipopt/casadi_nlpsol_ipopt_export.h"
cmake -D OUTPUT="$work/generated/ipopt_runtime_str.h" -D SOURCES="$plugin/ipopt_runtime.hpp" \
    -P "$source/casadi/generate_runtime.cmake"

# The layout of CasADi's classes depends on the macros, and on the kind of std::string, that the wheel was built with.
macros=$(grep CASADI_COMPILER_FLAGS "$installed/include/casadi/config.h" | tr ' "' '\n\n' | grep '^-D')
if ! grep -q '6casadi.*__cxx11' "$installed/libcasadi.so"; then macros="$macros -D_GLIBCXX_USE_CXX11_ABI=0"; fi
# Nothing of inexip is exported, since the wheel's other plugins load the real Ipopt, which has the same names.
echo '{ global: casadi_*; extern "C++" { casadi::*; }; local: *; };' >"$work/generated/exports"
printf '#include "%s"\n' ipopt_interface.cpp ipopt_nlp.cpp ipopt_interface_meta.cpp >"$work/generated/plugin.cpp"

${CXX:-c++} ${CXXFLAGS:-} -std=c++17 -shared -fPIC -pthread -fvisibility=hidden $macros -DWITH_IPOPT_CALLBACK \
    -I"$plugin" -I"$work/generated" -I"$source" -I"$installed/include" -I"$installed/include/casadi/core" \
    -Iinclude -Iinterfaces/cpp "$work/generated/plugin.cpp" "$archive" -L"$installed" -lcasadi -ldl \
    -Wl,--version-script,"$work/generated/exports",--gc-sections,-z,defs,-rpath,"$installed" \
    -o "$work/plugin/libcasadi_nlpsol_ipopt.so"
echo "The plugin is in $(cd "$work/plugin" && pwd). Put that folder first in CasADi's path: docs/switching-from-ipopt.md."
