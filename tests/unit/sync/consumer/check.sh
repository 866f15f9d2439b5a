#!/bin/sh
# Uses the library as an outsider would. Usage: check.sh HOW SOURCE_ROOT LIBRARY_BUILD_FOLDER
# CC, CXX and CMAKE name the tools. Exits with 77 if one that is needed is missing.
set -eux
how=$1 root=$2 library=$3
here=$(dirname "$0")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# The tree is moved after the install, to show that it holds no absolute path.
install_library() {
  "$CMAKE" --install "$library" --component sync --prefix "$work/first"
  mv "$work/first" "$work/prefix"
}

build_and_run() {
  rm -rf "$work/build"
  "$CMAKE" -S "$here" -B "$work/build" "$@"
  "$CMAKE" --build "$work/build" --parallel 2
  "$work/build/consumer"
}

case $how in
  find_package)
    install_library
    build_and_run -DLANGUAGES=CXX -DCMAKE_PREFIX_PATH="$work/prefix"
    build_and_run -DLANGUAGES=C -DCMAKE_PREFIX_PATH="$work/prefix"
    ;;
  fetch_content)
    command -v git || exit 77
    # The working files, which may not be committed or even in a repository. The tool's folders are left out,
    # so the test fails if a consumer's build needs them.
    unset GIT_DIR GIT_WORK_TREE GIT_INDEX_FILE
    mkdir -p "$work/origin/runtime"
    cp "$root/CMakeLists.txt" "$work/origin"
    cp -R "$root/runtime/arch.h" "$root/runtime/support" "$root/runtime/sync" "$work/origin/runtime"
    git -C "$work/origin" init --quiet --initial-branch=main
    git -C "$work/origin" add .
    git -C "$work/origin" -c user.name=test -c user.email=test@localhost -c commit.gpgsign=false commit -qm test
    build_and_run -DLANGUAGES=CXX -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0 -DREPOSITORY="file://$work/origin"
    ;;
  pkg_config)
    command -v pkg-config || exit 77
    install_library
    PKG_CONFIG_PATH=$(dirname "$(find "$work/prefix" -name unknot.pc)")
    export PKG_CONFIG_PATH
    "$CC" -Wall -Wextra -Wpedantic -Werror "$here/consumer.c" $(pkg-config --cflags --libs unknot) -o "$work/consumer"
    "$work/consumer"
    ;;
  annotations)
    flags="-Wall -Wextra -Werror -I$root/runtime/sync/include"
    "$CC" $flags -DRECORDER -shared -fPIC "$here/annotated.c" -o "$work/recorder.so"
    for compile in "$CC -fPIE -pie" "$CC -fno-pie -no-pie" "$CC -fPIC -no-pie -O2" "$CXX -x c++ -fno-pie -no-pie -O2"; do
      $compile $flags "$here/annotated.c" -o "$work/program"
      "$work/program"
      test "$(LD_PRELOAD="$work/recorder.so" "$work/program")" = heard
    done
    ;;
  posix_needs_only_libc)
    # All that the archive leaves undefined, less the two symbols that libunknot.so supplies, is in libc.
    "$CC" -shared -nodefaultlibs -Wl,--no-undefined,--defsym=__gxx_personality_v0=0,--defsym=_Unwind_Resume=0 \
      -Wl,--whole-archive "$library/posix/libunknot_sync_posix.a" -Wl,--no-whole-archive -lc -o "$work/posix.so"
    test -z "$(nm --dynamic "$work/posix.so" | grep -E 'alloc|tls_get_addr|pthread_mutex|unknot_annotate| syscall|6unknot')"
    test -z "$(nm "$work/posix.so" | grep _GLOBAL__sub_I)"
    ;;
  *) exit 2 ;;
esac
