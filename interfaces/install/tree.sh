#!/bin/sh
# Lays out, installs and removes the files of an installation. install.mk calls it, from the project's root.
# It uses only what POSIX and every BSD have.
#
#     tree.sh stage VERSION IPOPT_VERSION   lays out $OUT/stage/inexip and $OUT/stage/ipopt
#     tree.sh stage-petsc VERSION LIBRARY   lays out $OUT/stage/petsc
#     tree.sh install ROOT TREE...          copies those trees into ROOT
#     tree.sh uninstall ROOT                removes what was installed there
set -eu
export LC_ALL=C
umask 022
: "${OUT:=build}"
stage=$OUT/stage
templates=interfaces/install
. $templates/system.sh
# Each installed tree lists its files here.
records=share/inexip

# fill TEMPLATE NAME VERSION HEADERS
fill() {
    sed -e "s/@NAME@/$2/; s/@VERSION@/$3/; s/@ABI@/${3%%.*}/; s/@HEADERS@/$4/; s/@PRIVATE@/$private_libraries/" \
        -e "s|@LIBRARY@|$runtime_directory/$(full_name "$3")|; s/@LINK_NAME@/$(link_name "$2")/" \
        -e "s/@RUNTIME_NAME@/$(runtime_name "$2" "${3%%.*}")/" "$templates/$1"
}

# alias_of TARGET FILE: a link, or a copy on Windows, where links need privileges. TARGET is relative to FILE's directory.
alias_of() {
    if [ "$SYSTEM" != windows ]; then ln -s "$1" "$2"; else cp "$stage/inexip/$(dirname "${2#"$tree"/}")/$1" "$2"; fi
}

# stage_library NAME ABI FILE
stage_library() {
    runtime=$(runtime_name "$1" "$2")
    mkdir -p "$tree/$runtime_directory" "$tree/lib/pkgconfig"
    cp "$OUT/lib/$runtime" "$tree/$runtime_directory/$3"
    if [ "$SYSTEM" = windows ]; then cp "$OUT/lib/$(link_name "$1")" "$tree/lib" && return; fi
    if [ "$3" != "$runtime" ]; then ln -s "$3" "$tree/lib/$runtime"; fi
    ln -s "$3" "$tree/lib/$(link_name "$1")"
}

stage_inexip() {
    tree=$stage/inexip
    mkdir -p "$tree/lib/cmake/inexip" "$tree/include/inexip" "$tree/$records" "$tree/bin"
    stage_library inexip "${1%%.*}" "$(full_name "$1")"
    cp "$OUT/lib/libinexip.a" "$tree/lib"
    cp include/* interfaces/cpp/*.hpp "$tree/include/inexip"
    fill inexip.pc.in inexip "$1" inexip >"$tree/lib/pkgconfig/inexip.pc"
    for file in inexipConfig.cmake inexipConfigVersion.cmake; do
        fill $file inexip "$1" inexip >"$tree/lib/cmake/inexip/$file"
    done
    cp LICENSE-* $templates/THIRD-PARTY-NOTICES "$tree/$records"
    cp -R interfaces/matlab "$tree/$records"
    if [ "$WITH_AMPL" = yes ]; then cp "$OUT/bin/inexip$executable_suffix" "$tree/bin"; fi
}

# include/coin and the number 1 are those of Ipopt up to 3.12.
stage_ipopt() {
    tree=$stage/ipopt
    mkdir -p "$tree/include/coin-or" "$tree/include/coin" "$tree/$records" "$tree/bin"
    stage_library ipopt 3 "$(runtime_name ipopt 3)"
    if [ "$SYSTEM" = linux ]; then ln -s libipopt.so.3 "$tree/lib/libipopt.so.1"; fi
    for directory in coin-or coin; do
        mkdir "$stage/inexip/include/$directory"
        for header in "$stage"/inexip/include/inexip/*; do
            alias_of "../inexip/${header##*/}" "$tree/include/$directory/${header##*/}"
        done
    done
    fill inexip.pc.in ipopt "$1" coin-or >"$tree/lib/pkgconfig/ipopt.pc"
    if [ "$WITH_AMPL" = yes ]; then alias_of "inexip$executable_suffix" "$tree/bin/ipopt$executable_suffix"; fi
}

files_of() { (cd "$stage/$1" && find . ! -type d | cut -c3- | sort); }

# Whatever we install under one of Ipopt's names has our name in it, or is one of our headers.
is_foreign() {
    [ -e "$1" ] && ! grep -qi inexip "$1" && ! cmp -s "$1" "${1%/*}/../inexip/${1##*/}"
}

refuse_real_ipopt() {
    { files_of ipopt && (cd "$1" && ls -d lib*/libipopt.* lib/*/libipopt.* bin/ipopt bin/*ipopt*.dll 2>/dev/null || true); } |
        while read -r file; do
            if [ "$file" != $records/ipopt.files ] && is_foreign "$1/$file"; then
                echo "$1/$file belongs to another Ipopt, so nothing was installed. Choose another PREFIX." >&2
                exit 1
            fi
        done
}

# remove ROOT TREE: a real Ipopt that was installed over ours stays.
remove() {
    [ -f "$1/$records/$2.files" ] || return 0
    files=$(cat "$1/$records/$2.files")
    for file in $files; do
        if [ "$2" != ipopt ] || ! is_foreign "$1/$file"; then rm -f "$1/$file"; fi
    done
    rm -f "$1/$records/$2.files"
    for directory in $records/matlab/private $records/matlab $records lib/cmake/inexip include/inexip \
        include/coin include/coin-or; do
        rmdir "$1/$directory" 2>/dev/null || true
    done
}

copy() {
    remove "$1" "$2"
    for file in $(files_of "$2"); do
        mkdir -p "$1/${file%/*}"
        rm -f "$1/$file"
        cp -RP "$stage/$2/$file" "$1/$file"
    done
}

action=$1
shift
case $action in
stage)
    rm -rf "$stage"
    stage_inexip "$1"
    stage_ipopt "$2"
    for tree in inexip ipopt; do
        files=$(files_of $tree)
        echo "$files" >"$stage/$tree/$records/$tree.files"
    done
    ;;
stage-petsc)
    tree=$stage/petsc
    mkdir -p "$tree/lib/pkgconfig" "$tree/$records"
    cp "$2" "$tree/lib"
    sed "s/@VERSION@/$1/" interfaces/petsc/inexip-tao.pc.in >"$tree/lib/pkgconfig/inexip-tao.pc"
    files=$(files_of petsc | grep -v "^$records/")
    echo "$files" >"$tree/$records/petsc.files"
    ;;
install)
    root=$1
    shift
    mkdir -p "$root"
    case " $* " in *" ipopt "*) refuse_real_ipopt "$root" ;; esac
    for tree; do copy "$root" "$tree"; done
    echo "Installed in $root."
    ;;
uninstall)
    remove "$1" petsc
    remove "$1" ipopt
    remove "$1" inexip
    ;;
esac
