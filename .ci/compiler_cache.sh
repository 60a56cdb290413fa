# shellcheck shell=bash
# Lets the packaging checks compile the whole solver in seconds. ccache gives back an object only for the same flags
# and the same text of the source and its headers, so a package that lacks a file, or differs, is compiled and fails.
# The paths must agree too, so each build runs in `build` under its sources, and names them in CCACHE_BASEDIR.
export CCACHE_DIR=${CCACHE_DIR:-$LDM_BUILD_DIR/ccache} CCACHE_BASEDIR=$LDM_ROOT CCACHE_DEPEND=1 CCACHE_INODECACHE=1
export CCACHE_SLOPPINESS=pch_defines,time_macros,include_file_mtime,include_file_ctime
export CMAKE_CXX_COMPILER_LAUNCHER=ccache
