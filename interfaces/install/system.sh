# What each system calls its libraries. tree.sh and link.sh read this, with SYSTEM set to linux, macos or windows.
#
#     runtime_name NAME ABI   the file that programs load; NAME is inexip or ipopt
#     link_name NAME          the file that -lNAME finds
#     full_name VERSION       the file that inexip's two other names link to
#     $runtime_directory, $executable_suffix, and $private_libraries, which the static library needs

: "${SYSTEM:=linux}"
runtime_directory=lib executable_suffix=
case $SYSTEM in
linux)
    runtime_name() { echo "lib$1.so.$2"; }
    link_name() { echo "lib$1.so"; }
    full_name() { echo "libinexip.so.$1"; }
    private_libraries='-lpthread -ldl'
    ;;
macos)
    runtime_name() { echo "lib$1.$2.dylib"; }
    link_name() { echo "lib$1.dylib"; }
    full_name() { echo "libinexip.$1.dylib"; }
    private_libraries=
    ;;
windows)
    runtime_name() { if [ "$1" = inexip ]; then echo inexip.dll; else echo "lib$1-$2.dll"; fi; }
    link_name() { echo "lib$1.dll.a"; }
    full_name() { echo inexip.dll; }
    runtime_directory=bin executable_suffix=.exe
    private_libraries='-lntdll -luserenv -lws2_32 -ldbghelp'
    ;;
*)
    echo "SYSTEM is \"$SYSTEM\", but must be linux, macos or windows." >&2
    exit 1
    ;;
esac
