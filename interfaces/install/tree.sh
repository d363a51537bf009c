#!/bin/sh
# Lays out, installs and removes the files of an installation. install.mk calls it, from the project's root.
#
#     tree.sh stage VERSION IPOPT_VERSION   lays out build/stage/inexip and build/stage/ipopt
#     tree.sh install ROOT TREE...          copies those trees into ROOT
#     tree.sh uninstall ROOT                removes what was installed there
set -eu
export LC_ALL=C
umask 022
stage=build/stage
templates=interfaces/install
# Each installed tree lists its files here.
records=share/inexip

# fill TEMPLATE NAME VERSION HEADERS
fill() {
    sed -e "s/@NAME@/$2/; s/@VERSION@/$3/; s/@ABI@/${3%%.*}/; s/@HEADERS@/$4/" "$templates/$1"
}

stage_inexip() {
    tree=$stage/inexip
    mkdir -p $tree/lib/pkgconfig $tree/lib/cmake/inexip $tree/include/inexip $tree/$records/matlab/private
    cp build/lib/libinexip.so."${1%%.*}" "$tree/lib/libinexip.so.$1"
    ln -s "libinexip.so.$1" "$tree/lib/libinexip.so.${1%%.*}"
    ln -s "libinexip.so.$1" $tree/lib/libinexip.so
    cp build/lib/libinexip.a $tree/lib
    cp include/* interfaces/cpp/*.hpp $tree/include/inexip
    fill inexip.pc.in inexip "$1" inexip >$tree/lib/pkgconfig/inexip.pc
    for file in inexipConfig.cmake inexipConfigVersion.cmake; do
        fill $file inexip "$1" inexip >$tree/lib/cmake/inexip/$file
    done
    cp LICENSE-* $tree/$records
    cp -R interfaces/matlab $tree/$records
    if [ "$WITH_AMPL" = yes ]; then install -D build/bin/inexip $tree/bin/inexip; fi
}

stage_ipopt() {
    tree=$stage/ipopt
    mkdir -p $tree/lib/pkgconfig $tree/include/coin-or $tree/include/coin $tree/$records
    cp build/lib/libipopt.so.3 $tree/lib
    ln -s libipopt.so.3 $tree/lib/libipopt.so
    ln -s libipopt.so.3 $tree/lib/libipopt.so.1 # up to Ipopt 3.12, as is include/coin
    for header in "$stage"/inexip/include/inexip/*; do
        ln -s "../inexip/${header##*/}" $tree/include/coin-or
        ln -s "../inexip/${header##*/}" $tree/include/coin
    done
    fill inexip.pc.in ipopt "$1" coin-or >$tree/lib/pkgconfig/ipopt.pc
    if [ "$WITH_AMPL" = yes ]; then mkdir $tree/bin && ln -s inexip $tree/bin/ipopt; fi
}

files_of() { (cd "$stage/$1" && find . ! -type d | cut -c3- | sort); }

# Whatever we install under one of Ipopt's names has our name in it, or is a link to one of our files.
is_foreign() { [ -e "$1" ] && ! grep -qi inexip "$1" && ! readlink "$1" | grep -q '^\.\./inexip/'; }

refuse_real_ipopt() {
    { files_of ipopt && (cd "$1" && ls -d lib*/libipopt.* lib/*/libipopt.* bin/ipopt 2>/dev/null || true); } |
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
        if [ "$2" = inexip ] || ! is_foreign "$1/$file"; then rm -f "$1/$file"; fi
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
        cp -P --remove-destination "$stage/$2/$file" "$1/$file"
    done
}

action=$1
shift
case $action in
stage)
    rm -rf $stage
    stage_inexip "$1"
    stage_ipopt "$2"
    for tree in inexip ipopt; do
        files=$(files_of $tree)
        echo "$files" >$stage/$tree/$records/$tree.files
    done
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
    remove "$1" ipopt
    remove "$1" inexip
    ;;
esac
